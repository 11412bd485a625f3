#include "server/policy/afterstate.h"

#include <algorithm>
#include <cmath>

#include "support/status.h"

namespace reelgym {

absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> AfterstatePolicy::Create(
    InstancePtr instance, const AfterstateWeights& weights, InstancePtr trained_for) {
  if (trained_for == nullptr) trained_for = instance;
  ASSIGN_OR_RETURN(QuantizedNetwork network, QuantizedNetwork::Create(*trained_for, weights));
  return std::make_shared<const AfterstatePolicy>(std::move(instance), std::move(trained_for),
                                                  std::move(network));
}

AfterstatePolicy::AfterstatePolicy(InstancePtr instance, InstancePtr trained_for,
                                   QuantizedNetwork network)
    : Policy(std::move(instance)),
      trained_for_(std::move(trained_for)),
      network_(std::move(network)) {
  for (size_t j = 0; j < problem().weights().size(); ++j) {
    distribution_.push_back({problem().jobs()[j], problem().probabilities()[j]});
  }
}

void AfterstatePolicy::Score(const Observation& seen, std::span<double> scores) const {
  ScoreFromValue(seen, scores);
}

// The kernel's arithmetic for a single chain, written plainly.
double AfterstatePolicy::ScoreFromValue(const Observation& seen, std::span<double> scores) const {
  using Cell = QuantizedNetwork::Cell;
  constexpr int kUnits = QuantizedNetwork::Tile::kUnits;
  std::array<int16_t, kMaxWidth> hidden;
  const int width = network_.tiles * kUnits;
  const auto units = [](const QuantizedNetwork::Tile& first) {
    return reinterpret_cast<const int16_t*>(&first);
  };
  int64_t own_values = 0;
  const auto add = [&](Cell cell) {
    const int16_t* row = units(network_.embedding[cell.row]);
    for (int k = 0; k < width; ++k) hidden[k] = static_cast<int16_t>(hidden[k] + row[k]);
    own_values += cell.value;
  };
  const auto cell_of = [&](int grams, ReelSet busy, size_t n) {
    return grams + (Has(busy, n) ? network_.busy_cells : 0);
  };
  std::copy_n(units(network_.bias[0]), width, hidden.begin());
  for (size_t n = 0; n < scores.size(); ++n)
    add(network_.cells[cell_of(seen.reels[n], seen.busy, n)]);
  if (!network_.job_cells.empty()) add(network_.job_cells[seen.LastKnownJob()]);

  // The output layer, were a reel to go from one cell to another.
  const auto output = [&](int from, int to) {
    const int16_t* before = units(network_.embedding[network_.cells[from].row]);
    const int16_t* after = units(network_.embedding[network_.cells[to].row]);
    const int16_t* weights = units(network_.output[0]);
    int32_t sum = 0;
    for (int k = 0; k < width; ++k)
      sum +=
          weights[k] * std::max<int16_t>(static_cast<int16_t>(hidden[k] - before[k] + after[k]), 0);
    return sum;
  };
  const int32_t now = output(0, 0);
  const Job job = problem().JobOf(seen.job);
  const int outer = QuantizedNetwork::OuterPoint(job.spread);
  for (size_t n = 0; n < scores.size(); ++n) {
    const int grams = seen.reels[n];
    const int from = cell_of(grams, seen.busy, n);
    const auto after = static_cast<int32_t>(problem().MeanAfter(grams, job, [&](int left) {
      const int to = cell_of(left, seen.BusyAfter(n), n);
      if (!problem().Has(kJobError)) return network_.cells[to].value + output(from, to);
      return QuantizedNetwork::MeanAfter(
          network_.SumOfValues(to, job.spread), QuantizedNetwork::Share(job.spread),
          output(from, to - outer) + output(from, to) + output(from, to + outer));
    }));
    scores[n] = Discarded(grams, job) +
                std::ldexp(after - now - network_.cells[from].value, -network_.shift);
  }
  return std::ldexp(static_cast<double>(own_values + now), -network_.shift);
}

bool AfterstatePolicy::RollFast(Block& block, const EventRows& events,
                                const RollExtras& extras) const {
  if (!problem().HasOnly(kAfterstateKernelRules)) return false;
  RollAfterstate(problem(), network_, block, events, distribution_, extras);
  return true;
}

Releases AfterstatePolicy::DrawReleases(Block& block) const {
  Releases releases;
  if (!problem().Has(kBusy) || network_.busy_cells == 0) return releases;
  releases.count = 2;
  for (int lane = 0; lane < kLanes; ++lane) {
    const ReelSet busy = block.Busy(lane, problem().reels());
    for (PerChain<ReelSet>& still : releases.still_busy)
      still[lane] = instance().jobs.DrawStillBusy(block.noise[lane], busy);
  }
  return releases;
}

PerChain<double> AfterstatePolicy::Backup(Block& block, std::span<const WeightedJob> jobs) const {
  if (!problem().HasOnly(kAfterstateKernelRules)) return BackupPlainly(block, jobs);
  return BackUpAfterstate(problem(), network_, block, jobs, DrawReleases(block));
}

PerChain<double> AfterstatePolicy::BackupPlainly(Block& block,
                                                 std::span<const WeightedJob> jobs) const {
  const Releases releases = DrawReleases(block);
  Shop shop(problem().reels());
  std::array<double, kMaxReels> storage;
  const std::span scores = std::span(storage).first(shop.count);
  std::array<double, kMaxReels> chances;
  PerChain<double> backups = {};
  for (int lane = 0; lane < kLanes; ++lane) {
    block.Read(lane, shop);
    for (int n = 0; n < shop.count; ++n) chances[n] = shop.holds[n] > 0 ? problem().busy() : 0;
    const auto after_job = [&](int estimate) {
      double sum = 0;
      for (int draw = 0; draw < releases.count; ++draw) {
        const ReelSet seen = releases.still_busy[draw][lane];
        sum += ScoreFromValue({shop.reels(), estimate, {}, seen}, scores);
        sum += MeanLeast(scores, chances) + scores[FirstLeast(scores, seen)] -
               scores[FirstLeast(scores, releases.still_busy[1 - draw][lane])];
      }
      return sum / releases.count;
    };
    const double repeat = shop.last_job == 0 ? 0 : problem().repeat();
    if (repeat > 0) backups[lane] = repeat * after_job(shop.last_job);
    for (const auto& [job, probability] : jobs)
      backups[lane] += (1 - repeat) * probability * after_job(job.estimate);
  }
  return backups;
}

}  // namespace reelgym
