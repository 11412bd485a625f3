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

// The kernel's arithmetic for a single chain, written plainly.
void AfterstatePolicy::Score(const Observation& seen, std::span<double> scores) const {
  using Cell = QuantizedNetwork::Cell;
  constexpr int kUnits = QuantizedNetwork::Tile::kUnits;
  std::array<int16_t, kMaxWidth> hidden;
  const int width = network_.tiles * kUnits;
  const auto units = [](const QuantizedNetwork::Tile& first) {
    return reinterpret_cast<const int16_t*>(&first);
  };
  const auto add = [&](Cell cell) {
    const int16_t* row = units(network_.embedding[cell.row]);
    for (int k = 0; k < width; ++k) hidden[k] = static_cast<int16_t>(hidden[k] + row[k]);
  };
  std::copy_n(units(network_.bias[0]), width, hidden.begin());
  for (int grams : seen.reels) add(network_.cells[grams]);
  if (!network_.job_cells.empty()) add(network_.job_cells[seen.LastKnownJob()]);

  // The output layer, were a reel of `from` grams to hold `to`.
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
  for (size_t n = 0; int grams : seen.reels) {
    const int left = problem().Remaining(grams, job);
    const int32_t after =
        problem().has_job_error()
            ? QuantizedNetwork::MeanAfter(
                  network_.SumOfValues(left, job.spread), QuantizedNetwork::Share(job.spread),
                  output(grams, left - outer) + output(grams, left) + output(grams, left + outer))
            : network_.cells[left].value + output(grams, left);
    scores[n++] = Discarded(grams, job) +
                  std::ldexp(after - now - network_.cells[grams].value, -network_.shift);
  }
}

}  // namespace reelgym
