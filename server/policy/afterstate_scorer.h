// The afterstate network's scores, values and backups, for one chain.
#ifndef REELGYM_SERVER_POLICY_AFTERSTATE_SCORER_H_
#define REELGYM_SERVER_POLICY_AFTERSTATE_SCORER_H_

#include <algorithm>
#include <array>
#include <span>

#include "server/model/shop.h"
#include "server/policy/choice.h"
#include "server/policy/quantized_network.h"

namespace reelgym {

// The jobs that a backup averages over. Copy it to go through them again.
class JobSample {
 public:
  // The whole distribution.
  constexpr explicit JobSample(const Dynamics& problem)
      : jobs_(problem.jobs()), chances_(problem.probabilities()), left_(jobs_.size()) {}
  // If that has more than `most` jobs, where 0 is no limit, then equally likely jobs at evenly
  // spaced quantiles from a random offset, which is an unbiased sample of it.
  constexpr JobSample(const Dynamics& problem, size_t most, Stream& stream) : JobSample(problem) {
    if (most == 0 || most >= left_) return;
    left_ = most;
    share_ = 1 / static_cast<double>(most);
    quantile_ = stream.Uniform() * share_;
  }

  // Moves on to the next job, or to the first. False if there is none.
  constexpr bool Next() {
    if (left_ == 0) return false;
    if (share_ == 0) place_ = jobs_.size() - left_;
    while (share_ > 0 && place_ + 1 < jobs_.size() && below_ + chances_[place_] <= quantile_)
      below_ += chances_[place_++];
    quantile_ += share_;
    --left_;
    return true;
  }
  constexpr const Job& job() const { return jobs_[place_]; }
  constexpr double probability() const { return share_ == 0 ? chances_[place_] : share_; }

 private:
  std::span<const Job> jobs_;
  std::span<const double> chances_;
  size_t left_;
  size_t place_ = 0;
  double share_ = 0;
  double quantile_ = 0;
  double below_ = 0;
};

// The inputs of a network's hidden units.
class HiddenSums {
 public:
  constexpr explicit HiddenSums(const QuantizedNetwork& network) : network_(network) {
    for (size_t k = 0; k < network.bias.size(); ++k) hidden_[k] = network.bias[k];
  }

  REELGYM_CALLED constexpr void Add(QuantizedNetwork::Cell cell, int times = 1) {
    const int16_t* row = network_.Row(cell);
    for (size_t k = 0; k < network_.bias.size(); ++k)
      hidden_[k] = static_cast<int16_t>(hidden_[k] + times * row[k]);
  }
  // The sum of the output layer over the cells `to`, were a reel to go to each from the cell
  // `from`.
  template <size_t kCount>
  constexpr int32_t Outputs(int from, const std::array<int, kCount>& to) const {
    const int16_t* before = network_.Row(network_.cells[from]);
    int32_t sum = 0;
    for (const int cell : to) {
      const int16_t* after = network_.Row(network_.cells[cell]);
      for (size_t k = 0; k < network_.output.size(); ++k) {
        const auto input = static_cast<int16_t>(hidden_[k] - before[k] + after[k]);
        sum += network_.output[k] * std::max<int16_t>(input, 0);
      }
    }
    return sum;
  }

 private:
  const QuantizedNetwork& network_;
  std::array<int16_t, kMaxWidth> hidden_;
};

// Of the job on a reel of `grams`, which is in the cell `from`. It leaves out the present values of
// the reels and of the jobs.
REELGYM_CALLED constexpr int32_t ScoreInUnits(const Dynamics& problem,
                                              const QuantizedNetwork& network, const auto& hidden,
                                              int grams, int from, const Job& job,
                                              bool is_busy_after) {
  const int outer = QuantizedNetwork::OuterPoint(job.spread);
  const auto after = static_cast<int32_t>(problem.MeanAfter(grams, job, [&](int left) {
    const int to = network.CellOf(left, is_busy_after);
    if (!problem.Has(kJobError))
      return network.cells[to].value + hidden.Outputs(from, std::array{to});
    return QuantizedNetwork::MeanAfter(
        network.SumOfValues(to, job.spread), QuantizedNetwork::Share(job.spread),
        hidden.Outputs(from, std::array{to - outer, to, to + outer}));
  }));
  return (Discarded(grams, job) << network.shift) + after - network.cells[from].value;
}

// Takes the reel with the least discarded grams plus change in the network's value. Within it,
// doubles hold whole numbers of the network's units.
struct AfterstateScorer {
  constexpr bool is_random() const { return false; }
  constexpr int Choose(const Observation& seen, Stream& /*noise*/) const {
    return BestScored(*this, seen);
  }
  REELGYM_CALLED constexpr void Score(const Observation& seen, std::span<double> scores) const {
    const Sums sums(network, seen.reels, seen.busy, seen.LastKnownJob());
    const int32_t now = sums.Output();
    ScoreReels(seen, sums, scores);
    for (double& score : scores) score = InGrams(score - now);
  }
  REELGYM_CALLED constexpr double Value(const Shop& shop) const {
    Sums sums(network, shop.reels(), problem.Has(kBusy) ? BusyIn(shop) : 0, shop.last_job);
    if (network.window > 1) {
      const Waiting& waiting = shop.waiting;
      for (int i = 0; i < waiting.count; ++i)
        sums.AddJob(network.WaitingCell(waiting.jobs[i], waiting.passes[i]));
      sums.AddJob(network.waiting_cells.back(), network.window - 1 - waiting.count);
    }
    double value = sums.job_value + sums.Output();
    for (int n = 0; n < shop.count; ++n) value += network.cells[sums.cells[n]].value;
    return InGrams(value);
  }

  // One Bellman backup: the mean, over the reels that come free and over the next job, of the least
  // waste plus value. That job is a repeat, or one of `jobs`.
  //
  // A job that is forced onto a bad reel is rare and costs hundreds of grams, so the mean over
  // which reels are free must be exact. But a network that sees the busy reels also scores
  // differently for each such set, and those are too many. So it scores for two drawn sets, A and
  // B. With m(F, A) the least score outside F when the network sees A, it returns the mean over
  // both orders of
  //
  //   mean_F m(F, A) + m(A, A) - m(B, A).
  //
  // That has the mean of m(A, A), and only the noise of what the network sees. The order of the
  // sums is part of every seeded training.
  constexpr double Backup(Shop& shop, const JobSample& jobs) const {
    return BackupBy(shop, jobs, [&](int estimate, ReelSet busy, std::span<double> scores) {
      const Sums sums(network, shop.reels(), busy, estimate);
      ScoreReels({shop.reels(), estimate, {}, busy}, sums, scores);
      return sums.job_value;
    });
  }
  // `score` writes each reel's score in units for a next job, and returns what all of them lack.
  REELGYM_CALLED constexpr double BackupBy(Shop& shop, const JobSample& jobs,
                                           const auto& score) const {
    const std::array<ReelSet, 2> still_busy = DrawStillBusy(shop);
    std::array<float, kMaxReels> stays;
    for (int n = 0; n < shop.count; ++n)
      stays[n] = shop.holds[n] > 0 ? static_cast<float>(problem.busy()) : 0;
    std::array<double, kMaxReels> storage;
    const std::span<double> scores(storage.data(), shop.count);
    const double share = 1.0 / draws();
    const double repeat = shop.last_job == 0 ? 0 : share * problem.repeat();
    double total = 0;
    for (int draw = 0; draw < draws(); ++draw) {
      const ReelSet busy = still_busy[draw];
      const auto after_job = [&](int estimate) {
        const int32_t shared = score(estimate, busy, scores);
        const double least = scores[FirstLeast(scores, busy)] + shared;
        if (!problem.Has(kBusy)) return least;
        return least + MeanLeast(scores, stays, scores[FirstLeast(scores, still_busy[1 - draw])]);
      };
      if (repeat > 0) total += repeat * after_job(shop.last_job);
      for (JobSample next = jobs; next.Next();)
        total += (share - repeat) * next.probability() * after_job(next.job().estimate);
      for (int n = 0; n < shop.count; ++n)
        total += share * network.cells[network.CellOf(shop.grams[n], Has(busy, n))].value;
    }
    return InGrams(total);
  }

  // How many sets a backup draws. Where none is needed, one empty set stands for them.
  constexpr int draws() const { return problem.Has(kBusy) && network.busy_cells != 0 ? 2 : 1; }
  // Which of the reels that are busy just after a decision still are when the next job is placed.
  constexpr std::array<ReelSet, 2> DrawStillBusy(auto&& shop) const {
    std::array<ReelSet, 2> sets = {};
    if (draws() == 1) return sets;
    const auto stays_below = static_cast<uint32_t>(problem.busy() * 0x1p32);
    const ReelSet busy = BusyIn(shop);
    for (ReelSet& still : sets) {
      do {
        still = 0;
        for (int n = 0; n < shop.count; ++n)
          still |= static_cast<ReelSet>(shop.noise.Next() < stays_below) << n;
        still &= busy;
      } while (still == AllOf(shop.count));
    }
    return sets;
  }
  constexpr double InGrams(double units) const { return units * (1.0 / (1 << network.shift)); }
  auto arrays() { return std::tie(problem, network); }

  // The network may have been trained for other rules than these.
  Dynamics problem;
  QuantizedNetwork network;

 private:
  // Of some reels, and of the last job.
  struct Sums {
    constexpr Sums(const QuantizedNetwork& network, Reels reels, ReelSet busy, int job)
        : hidden(network) {
      for (size_t n = 0; n < reels.size(); ++n)
        hidden.Add(network.cells[cells[n] = network.CellOf(reels[n], Has(busy, n))]);
      if (!network.job_cells.empty()) AddJob(network.job_cells[job]);
    }
    constexpr void AddJob(QuantizedNetwork::Cell cell, int times = 1) {
      hidden.Add(cell, times);
      job_value += times * cell.value;
    }
    constexpr int32_t Output() const { return hidden.Outputs(0, std::array{0}); }

    HiddenSums hidden;
    int32_t job_value = 0;
    std::array<int, kMaxReels> cells;
  };

  constexpr void ScoreReels(const Observation& seen, const Sums& sums,
                            std::span<double> scores) const {
    const Job job = problem.JobOf(seen.job);
    for (size_t n = 0; n < scores.size(); ++n) {
      scores[n] = ScoreInUnits(problem, network, sums.hidden, seen.reels[n], sums.cells[n], job,
                               Has(seen.BusyAfter(n), n));
    }
  }
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_SCORER_H_
