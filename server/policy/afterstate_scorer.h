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

// Takes the reel with the least discarded grams plus change in the network's value. Within it,
// doubles hold whole numbers of the network's units.
struct AfterstateScorer {
  constexpr bool is_random() const { return false; }
  constexpr int Choose(const Observation& seen, Stream& /*noise*/) const {
    return BestScored(*this, seen);
  }
  constexpr void Score(const Observation& seen, std::span<double> scores) const {
    const Sums sums(network, seen.reels, seen.busy, seen.LastKnownJob());
    const int32_t now = sums.Output(0, 0);
    ScoreInUnits(seen, sums, scores);
    for (double& score : scores) score = InGrams(score - now);
  }
  constexpr double Value(const Shop& shop) const {
    const Sums sums(network, shop.reels(), problem.Has(kBusy) ? BusyIn(shop) : 0, shop.last_job);
    double value = sums.job_value + sums.Output(0, 0);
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
        const Sums sums(network, shop.reels(), busy, estimate);
        ScoreInUnits({shop.reels(), estimate, {}, busy}, sums, scores);
        const double least = scores[FirstLeast(scores, busy)] + sums.job_value;
        if (!problem.Has(kBusy)) return least;
        return least + MeanLeast(scores, stays, scores[FirstLeast(scores, still_busy[1 - draw])]);
      };
      if (repeat > 0) total += repeat * after_job(shop.last_job);
      for (JobSample next = jobs; next.Next();)
        total += (share - repeat) * next.probability() * after_job(next.job().estimate);
      for (int n = 0; n < shop.count; ++n)
        total += share * network.cells[CellOf(network, shop.grams[n], Has(busy, n))].value;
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

  // The network may have been trained for other rules than these.
  Dynamics problem;
  QuantizedNetwork network;

 private:
  static constexpr int CellOf(const QuantizedNetwork& network, int grams, bool is_busy) {
    return grams + (is_busy ? network.busy_cells : 0);
  }

  // The inputs of the hidden units.
  struct Sums {
    constexpr Sums(const QuantizedNetwork& given, Reels reels, ReelSet busy, int job) : net(given) {
      for (size_t k = 0; k < net.bias.size(); ++k) hidden[k] = net.bias[k];
      for (size_t n = 0; n < reels.size(); ++n)
        Add(net.cells[cells[n] = CellOf(net, reels[n], Has(busy, n))]);
      if (net.job_cells.empty()) return;
      Add(net.job_cells[job]);
      job_value = net.job_cells[job].value;
    }
    constexpr const int16_t* Row(QuantizedNetwork::Cell cell) const {
      return &net.embedding[static_cast<size_t>(cell.row) * QuantizedNetwork::Tile::kUnits];
    }
    constexpr void Add(QuantizedNetwork::Cell cell) {
      const int16_t* row = Row(cell);
      for (size_t k = 0; k < net.bias.size(); ++k)
        hidden[k] = static_cast<int16_t>(hidden[k] + row[k]);
    }
    // The output layer, were a reel to go from one cell to another.
    constexpr int32_t Output(int from, int to) const {
      const int16_t* before = Row(net.cells[from]);
      const int16_t* after = Row(net.cells[to]);
      int32_t sum = 0;
      for (size_t k = 0; k < net.output.size(); ++k) {
        const auto input = static_cast<int16_t>(hidden[k] - before[k] + after[k]);
        sum += net.output[k] * std::max<int16_t>(input, 0);
      }
      return sum;
    }

    const QuantizedNetwork& net;
    int32_t job_value = 0;
    std::array<int, kMaxReels> cells;
    std::array<int16_t, kMaxWidth> hidden;
  };

  // These scores leave out the present values of the reels and of the job, which all actions share.
  constexpr void ScoreInUnits(const Observation& seen, const Sums& sums,
                              std::span<double> scores) const {
    const Job job = problem.JobOf(seen.job);
    const int outer = QuantizedNetwork::OuterPoint(job.spread);
    for (size_t n = 0; n < scores.size(); ++n) {
      const int grams = seen.reels[n];
      const int from = sums.cells[n];
      const auto after = static_cast<int32_t>(problem.MeanAfter(grams, job, [&](int left) {
        const int to = CellOf(network, left, Has(seen.BusyAfter(n), n));
        if (!problem.Has(kJobError)) return network.cells[to].value + sums.Output(from, to);
        return QuantizedNetwork::MeanAfter(
            network.SumOfValues(to, job.spread), QuantizedNetwork::Share(job.spread),
            sums.Output(from, to - outer) + sums.Output(from, to) + sums.Output(from, to + outer));
      }));
      scores[n] = (Discarded(grams, job) << network.shift) + after - network.cells[from].value;
    }
  }
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_POLICY_AFTERSTATE_SCORER_H_
