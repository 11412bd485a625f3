// What is particular to the SIMD kernels. tests/conformance holds their results against plain code.
#include "server/engine/simd/kernels.h"
#include "tests/support/matchers.h"
#include "tests/support/problems.h"

namespace reelgym::testing {
namespace {

void ExpectSameJobs(int count, const char* target) {
  std::vector<int> weights;
  std::vector<double> probabilities;
  for (int i = 1; i <= count; ++i) {
    weights.push_back(3 * i);
    probabilities.push_back(2.0 * i / count / (count + 1));
  }
  const InstancePtr instance = MakeInstance(200, weights, probabilities, 2);
  const JobSampler& sampler = instance->jobs;
  BlockStream block({5}, 0);
  EventBuffer buffer(instance->problem, 53);
  std::vector<Lanes<int32_t>> rows;
  for (size_t size : {7, 53}) {
    DrawEvents(sampler, block, {}, buffer.Rows(size));
    std::copy_n(buffer.Rows(size).estimates, size, std::back_inserter(rows));
  }
  std::vector<Stream> plain(37);
  for (size_t i = 0; i < plain.size(); ++i) plain[i] = Stream::For({5}, i);
  std::vector<Stream> each = plain;
  std::vector<int32_t> jobs(each.size());
  for (const Lanes<int32_t>& row : rows) {
    DrawEach(sampler, each, buffer.Rows(3), jobs.data(), {}, nullptr);
    for (size_t i = 0; i < plain.size(); ++i) ASSERT_EQ(jobs[i], sampler.Draw(plain[i])) << target;
    ASSERT_TRUE(std::equal(row.begin(), row.end(), jobs.begin())) << target;
  }
}

TEST(DrawKernel, DrawsAsTheSamplerDoesFromTablesOfAnySize) {
  OnEverySimdTarget([](const char* target) {
    // Tables that fit a vector of each width, and one that fits none.
    for (int weights : {3, 7, 12, 40}) ExpectSameJobs(weights, target);
  });
}

TEST(BaselineKernel, CountsWasteBeyondThirtyTwoBits) {
  const InstancePtr instance = MakeInstance(50'000, {25'001}, {1}, 1);
  BlockStream jobs({1}, 0);
  EventBuffer events(instance->problem, 200'001);
  DrawEvents(instance->jobs, jobs, {}, events.Rows(events.size()));
  for (const PolicyPtr& policy : {Hosted("best-fit", instance), Hosted("index", instance)}) {
    Block block(1);
    RollBaseline(*policy->scorer<BaselineScorer>(), block, events.Rows(events.size()));
    EXPECT_EQ(block.waste[0], int64_t{200'000} * 24'999);
  }
}

TEST(StepKernel, WritesAFlagForEachReelAfterItsRow) {
  std::mt19937 random(1);
  for (size_t reels : {1, 2, 3, 4, 7, 9, kMaxReels}) {
    std::vector<int32_t> rows;
    std::vector<ReelSet> busy;
    std::vector<int32_t> expected;
    for (int env = 0; env < 41; ++env) {
      for (size_t n = 0; n <= reels; ++n)
        expected.push_back(rows.emplace_back(Between(random, 0, 999)));
      busy.push_back(random() & AllOf(reels));
      for (size_t n = 0; n < reels; ++n) expected.push_back(Has(busy.back(), n) ? 1 : 0);
    }
    OnEverySimdTarget([&](const char* target) {
      std::vector<int32_t> flagged(expected.size());
      WriteRowsWithFlags(rows.data(), busy, reels, flagged.data());
      EXPECT_EQ(flagged, expected) << target;
    });
  }
}

}  // namespace
}  // namespace reelgym::testing
