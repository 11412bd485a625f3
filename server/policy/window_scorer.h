// The scores, values and backups of an afterstate network that was trained for a window.
#ifndef REELGYM_SERVER_POLICY_WINDOW_SCORER_H_
#define REELGYM_SERVER_POLICY_WINDOW_SCORER_H_

#include <algorithm>
#include <array>
#include <limits>
#include <span>

#include "server/policy/afterstate_scorer.h"

namespace reelgym {

// Writes the score of each pair of a job that may be taken and a reel outside `skipped`, in the
// network's units, and without the present values of the reels. `Hidden` is `HiddenSums`, or a type
// with the same members.
template <typename Hidden>
REELGYM_CALLED constexpr void ScorePairs(const Dynamics& problem, const QuantizedNetwork& network,
                                         const Observation& seen, ReelSet skipped,
                                         int32_t* scores) {
  const size_t reels = seen.reels.size();
  Hidden hidden(network);
  std::array<int, kMaxReels> cells;
  for (size_t n = 0; n < reels; ++n)
    hidden.Add(network.cells[cells[n] = network.CellOf(seen.reels[n], Has(seen.busy, n))]);
  int32_t of_jobs = 0;
  const auto add = [&](QuantizedNetwork::Cell cell, int times) {
    hidden.Add(cell, times);
    of_jobs += times * cell.value;
  };
  if (!network.job_cells.empty()) add(network.job_cells[seen.LastKnownJob()], 1);
  const int count = seen.job_count();
  for (int i = 1; i < count; ++i) add(network.WaitingCell(seen.waiting[i], seen.passes[i]), 1);
  // It expects as many jobs as it was trained for.
  if (count != network.window) add(network.waiting_cells.back(), network.window - count);

  for (int place = 0, choices = seen.jobs_to_choose(); place < choices; ++place, scores += reels) {
    const int estimate = seen.JobAt(place);
    if (place > 0) {
      add(network.WaitingCell(seen.waiting[place - 1], PassedOver(seen.passes[place - 1])), 1);
      add(network.WaitingCell(estimate, seen.passes[place]), -1);
    }
    // Of two jobs of one weight, the older is always the better one to take.
    int twin = 0;
    while (seen.JobAt(twin) != estimate) ++twin;
    if (twin < place) {
      for (size_t n = 0; n < reels; ++n) scores[n] = (scores - (place - twin) * reels)[n];
      continue;
    }
    const Job job = problem.JobOf(estimate);
    for (size_t n = 0; n < reels; ++n) {
      scores[n] = Has(skipped, n) ? 0
                                  : of_jobs + ScoreInUnits(problem, network, hidden, seen.reels[n],
                                                           cells[n], job, /*is_busy_after=*/true);
    }
  }
}

struct PlainPairs {
  static constexpr void Score(const Dynamics& problem, const QuantizedNetwork& network,
                              const Observation& seen, ReelSet skipped, int32_t* scores) {
    ScorePairs<HiddenSums>(problem, network, seen, skipped, scores);
  }
};

// Takes the job and the reel with the least discarded grams plus value. `Pairs` is `PlainPairs`, or
// a faster way to the same numbers.
template <typename Pairs>
struct BasicWindowScorer : AfterstateScorer {
  constexpr int Choose(const Observation& seen, Stream& /*noise*/) const {
    std::array<int32_t, kMaxActions> units;
    Pairs::Score(problem, network, seen, seen.busy, units.data());
    const int reels = static_cast<int>(seen.reels.size());
    int best = FirstOf(~seen.busy);
    for (int first = 0, end = seen.jobs_to_choose() * reels; first < end; first += reels) {
      for (int n = 0; n < reels; ++n)
        best = units[first + n] < units[best] && !Has(seen.busy, n) ? first + n : best;
    }
    return best;
  }
  // Counted from that of the oldest job on the first reel.
  constexpr void Score(const Observation& seen, std::span<double> scores) const {
    std::array<int32_t, kMaxActions> units = {};
    Pairs::Score(problem, network, seen, 0, units.data());
    for (size_t action = 0; action < scores.size(); ++action)
      scores[action] = InGrams(1.0 * units[action] - units[0]);
  }

  // Each reel stands for its best job, and the rest is as without a window.
  constexpr double Backup(Shop& shop, const JobSample& jobs) const {
    Waiting waiting = shop.waiting;
    waiting.Add(0, problem.passes());
    const int choices = JobsToChoose(waiting.passes_left());
    return BackupBy(shop, jobs, [&](int estimate, ReelSet busy, std::span<double> scores) {
      waiting.jobs[waiting.count - 1] = estimate;
      std::array<int32_t, kMaxActions> units;
      Pairs::Score(problem, network, Seen(shop.reels(), waiting, busy), 0, units.data());
      for (int n = 0; n < shop.count; ++n) {
        int32_t least = units[n];
        for (int place = 1; place < choices; ++place)
          least = std::min(least, units[place * shop.count + n]);
        scores[n] = least;
      }
      return 0;
    });
  }
};

struct WindowScorer : BasicWindowScorer<PlainPairs> {};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_WINDOW_SCORER_H_
