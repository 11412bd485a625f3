#include "training/advice/job_model.h"

#include <random>

#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

// Four parts make up `recurring` of the fresh jobs, and the others are all different.
std::vector<int> MadeUpHistory(int count, double recurring, double repeat) {
  std::mt19937 random(count);
  const auto happens = [&](double chance) { return std::bernoulli_distribution(chance)(random); };
  std::vector<int> jobs;
  while (std::ssize(jobs) < count) {
    const int fresh = happens(recurring) ? std::array{47, 123, 172, 306}[random() % 4]
                                         : std::uniform_int_distribution(100, 400)(random);
    jobs.push_back(!jobs.empty() && happens(repeat) ? jobs.back() : fresh);
  }
  return jobs;
}

training::Counts Smoothed(const std::vector<int>& jobs, double repeat = 0) {
  return training::Smooth(training::CountDraws(training::DrawsOf(jobs, repeat)), 980);
}

TEST(JobModel, FindsRepeatsAndDoesNotTakeChanceForThem) {
  for (double recurring : {0.0, 1.0}) {
    EXPECT_NEAR(training::FitRepeat(MadeUpHistory(2000, recurring, 0.35)), 0.35, 0.04);
    EXPECT_EQ(training::FitRepeat(MadeUpHistory(2000, recurring, 0)), 0);
  }
  EXPECT_EQ(training::FitRepeat(std::vector(50, 123)), 0);
}

TEST(JobModel, KeepsPartsThatRecurAndSpreadsTheRest) {
  EXPECT_EQ(Smoothed(MadeUpHistory(100, 1, 0)).size(), 4);
  training::Counts mixed = Smoothed(MadeUpHistory(300, 0.6, 0));
  EXPECT_NEAR(mixed[47] + mixed[123] + mixed[172] + mixed[306], 0.6, 0.1);
  // The truth is 1/301 for each weight, and a run of one job does not make it a recurring part.
  for (double repeat : {0.0, 0.6}) {
    training::Counts different = Smoothed(MadeUpHistory(150, 0, repeat), repeat);
    for (int grams = 150; grams <= 350; ++grams) EXPECT_NEAR(different[grams] * 301, 1, 0.9);
  }
}

TEST(JobModel, TakesTheJobErrorAndThePaceFromTheRecords) {
  std::vector<client::JobRecord> records;
  for (int i = 0; i < 200; ++i) {
    records.push_back({.grams = i == 0 ? 150 : 100 + (i % 5 - 2) * 0.6,
                       .estimate = 100,
                       .time = absl::UnixEpoch() + absl::Hours(24 * (i / 2))});
  }
  EXPECT_EQ(training::FitJobError(records), 1.5);
  EXPECT_NEAR(training::JobsPerYear(records).value(), 730.5, 1e-6);
  EXPECT_EQ(training::FitJobError(std::span(records).first(10)), std::nullopt);
  EXPECT_EQ(training::JobsPerYear(std::span(records).first(10)), std::nullopt);
}

}  // namespace
}  // namespace reelgym::testing
