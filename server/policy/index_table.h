// The index policy's scores, in integers.
#ifndef REELGYM_SERVER_POLICY_INDEX_TABLE_H_
#define REELGYM_SERVER_POLICY_INDEX_TABLE_H_

#include <cstdint>
#include <span>

#include "server/policy/choice.h"
#include "server/solve/instance.h"

namespace reelgym {

// A view.
struct IndexTable {
  // Scores are fixed-point with this many fractional bits, far finer than a tie.
  static constexpr int kBits = 32;
  static constexpr auto kMargin = static_cast<int64_t>(kTie * (int64_t{1} << kBits));

  IndexTable() = default;
  IndexTable(const Instance& instance, Storage& storage);

  constexpr int64_t Score(int grams, const Job& job) const {
    return (int64_t{Discarded(grams, job)} << kBits) + BiasAfter(grams, job) - bias[grams];
  }
  constexpr int64_t BiasAfter(int grams, const Job& job) const {
    const auto mean = [&](int left) { return static_cast<double>(MeanBias(left, job.spread)); };
    return static_cast<int64_t>(problem.MeanAfter(grams, job, mean));
  }
  constexpr int64_t MeanBias(int64_t grams, int spread) const {
    if (spread == 0) return bias[grams];
    return static_cast<int64_t>(reel_bias.Mean(static_cast<int>(grams), spread) *
                                (int64_t{1} << kBits));
  }
  auto arrays() { return std::tie(problem, reel_bias, bias, bias_of_new, first_rank, ranks); }

  Dynamics problem;
  ReelBias reel_bias;
  // The same in fixed point, by grams.
  std::span<const int64_t> bias;
  // By estimate: `BiasAfter` for a reel that the job replaces.
  std::span<const int64_t> bias_of_new;
  // For one job, only the order of the scores matters, and that fits a narrow lane. So
  // `ranks[first_rank[job] + grams]` stands for a score, and is the same for scores that tie. A job
  // without ranks has -1: it is not the problem's, or the table would be too large.
  std::span<const int32_t> first_rank;
  std::span<const uint16_t> ranks;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_INDEX_TABLE_H_
