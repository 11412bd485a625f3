#include "support/job_model.h"

#include <random>

#include "client/shop/advice/shop_model.h"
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

Counts Smoothed(const std::vector<int>& jobs, double repeat = 0) {
  return Smooth(CountDraws(DrawsOf(jobs, repeat)), 980);
}

TEST(JobModel, FindsRepeatsAndDoesNotTakeChanceForThem) {
  for (double recurring : {0.0, 1.0}) {
    EXPECT_NEAR(FitRepeat(MadeUpHistory(2000, recurring, 0.35)), 0.35, 0.04);
    EXPECT_EQ(FitRepeat(MadeUpHistory(2000, recurring, 0)), 0);
  }
  EXPECT_EQ(FitRepeat(std::vector(50, 123)), 0);
}

TEST(JobModel, KeepsPartsThatRecurAndSpreadsTheRest) {
  EXPECT_EQ(Smoothed(MadeUpHistory(100, 1, 0)).size(), 4);
  Counts mixed = Smoothed(MadeUpHistory(300, 0.6, 0));
  EXPECT_NEAR(mixed[47] + mixed[123] + mixed[172] + mixed[306], 0.6, 0.1);
  // The truth is 1/301 for each weight, and a run of one job does not make it a recurring part.
  for (double repeat : {0.0, 0.6}) {
    Counts different = Smoothed(MadeUpHistory(150, 0, repeat), repeat);
    for (int grams = 150; grams <= 350; ++grams) EXPECT_NEAR(different[grams] * 301, 1, 0.9);
  }
}

TEST(JobModel, ForgetsOnlyWhereProductsChange) {
  for (double recurring : {0.0, 0.6, 1.0}) {
    for (double repeat : {0.0, 0.5})
      EXPECT_EQ(FitHalfLife(DrawsOf(MadeUpHistory(1500, recurring, repeat), repeat)), std::nullopt);
  }
  std::vector<int> jobs = MadeUpHistory(1500, 1, 0);
  for (size_t i = 0; i < jobs.size(); ++i) jobs[i] += static_cast<int>(i / 300);
  const std::vector<Draw> draws = DrawsOf(jobs, 0);
  const std::optional<double> half_life = FitHalfLife(draws);
  EXPECT_LT(half_life.value_or(1e9), 100);
  Counts counts = CountDraws(draws, half_life);
  EXPECT_GT(counts[47 + 4], 5 * counts[47 + 3]);
}

// Jobs come at random, so a job meets as many prints as are under way on average: here 1.5.
TEST(JobModel, BusyFollowsFromThePrintTimes) {
  std::mt19937 random(1);
  std::vector<client::JobRecord> records;
  absl::Time now = absl::UnixEpoch();
  for (int i = 0; i < 20'000; ++i) {
    now += absl::Hours(std::exponential_distribution(0.5)(random));
    records.push_back({.time = now, .duration = absl::Hours(1 + 4 * (i % 2))});
  }
  EXPECT_NEAR(shop::FitBusy(records, 4383).value(), 1.5 / 2.5, 0.011);
  for (auto& job : records)
    job.time = absl::FromUnixSeconds(absl::ToUnixSeconds(*job.time) / 86'400 * 86'400);
  EXPECT_NEAR(shop::FitBusy(records, 4383).value(), 1.5 / 2.5, 0.011);
  for (auto& job : records) job.duration.reset();
  EXPECT_EQ(shop::FitBusy(records, 4383), std::nullopt);
}

TEST(JobModel, TakesTheJobErrorAndThePaceFromTheRecords) {
  std::vector<client::JobRecord> records;
  for (int i = 0; i < 200; ++i) {
    records.push_back({.grams = i == 0 ? 150 : 100 + (i % 5 - 2) * 0.6,
                       .estimate = 100,
                       .time = absl::UnixEpoch() + absl::Hours(24 * (i / 2))});
  }
  std::vector<std::string> notes;
  EXPECT_EQ(shop::FitJobError(std::span(records).first(30), notes), 1.5);
  EXPECT_THAT(notes, ::testing::ElementsAre(::testing::HasSubstr("150 g for 100")));
  EXPECT_NEAR(shop::JobsPerYear(records, notes).value(), 730.5, 1e-6);
  EXPECT_EQ(shop::FitJobError(std::span(records).first(10), notes), std::nullopt);
  EXPECT_EQ(shop::JobsPerYear(std::span(records).first(10), notes), std::nullopt);
}

TEST(JobModel, StrayDatesDoNotChangeThePaceAndHolidaysDo) {
  const auto daily = [](int days) {
    std::vector<client::JobRecord> records(days);
    for (size_t i = 0; i < records.size(); ++i)
      records[i] = {.time = absl::UnixEpoch() + absl::Hours(24 * i), .line = i + 1};
    return records;
  };
  for (int days : {20, 365, 700}) {
    for (const std::vector<int>& years : {std::vector{-20}, {-1}, {3}, {-9, 9}, {-2, -2}}) {
      std::vector<client::JobRecord> records = daily(days);
      for (size_t i = 0; i < years.size(); ++i)
        *records[5 + i].time += absl::Hours(24 * 365 * years[i]);
      std::vector<std::string> notes;
      EXPECT_DOUBLE_EQ(shop::JobsPerYear(records, notes).value(), 365.25);
      EXPECT_THAT(notes, ::testing::ElementsAre(::testing::HasSubstr("line 6 ")));
    }
  }
  std::vector<client::JobRecord> records = daily(365);
  *records.back().time += absl::Hours(24 * 21);
  std::vector<std::string> notes;
  EXPECT_DOUBLE_EQ(shop::JobsPerYear(records, notes).value(), 365.25 * 365 / 386);
  EXPECT_THAT(notes, ::testing::IsEmpty());
}

}  // namespace
}  // namespace reelgym::testing
