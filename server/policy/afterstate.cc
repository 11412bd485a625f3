#include "server/policy/afterstate.h"

#include <algorithm>
#include <cmath>

#include "support/status.h"

namespace reelgym {

absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> AfterstatePolicy::Create(
    InstancePtr instance, const AfterstateWeights& weights) {
  ASSIGN_OR_RETURN(QuantizedNetwork network, QuantizedNetwork::Create(*instance, weights));
  return std::make_shared<const AfterstatePolicy>(std::move(instance), std::move(network));
}

AfterstatePolicy::AfterstatePolicy(InstancePtr instance, QuantizedNetwork network)
    : Policy(std::move(instance)), network_(std::move(network)) {
  for (size_t j = 0; j < problem().weights().size(); ++j) {
    distribution_.push_back({problem().jobs()[j], problem().probabilities()[j]});
  }
}

void AfterstatePolicy::Score(const Observation& seen, std::span<double> scores) const {
  using Tile = QuantizedNetwork::Tile;
  const Reels reels = seen.reels;
  const Job job = problem().JobOf(seen.job);
  const auto cell_after = [&](int grams) {
    return network_.cells[problem().Remaining(grams, job)];
  };
  std::array<int32_t, kMaxReels> changes = {};
  for (int tile = 0; tile < network_.tiles; ++tile) {
    const auto row = [&](QuantizedNetwork::Cell cell) -> const auto& {
      return network_.embedding[cell.row + tile].units;
    };
    Tile sum = network_.bias[tile];
    for (int grams : reels) {
      const auto& held = row(network_.cells[grams]);
      for (int k = 0; k < Tile::kUnits; ++k)
        sum.units[k] = static_cast<int16_t>(sum.units[k] + held[k]);
    }
    for (size_t n = 0; n < reels.size(); ++n) {
      const auto& before = row(network_.cells[reels[n]]);
      const auto& after = row(cell_after(reels[n]));
      for (int k = 0; k < Tile::kUnits; ++k) {
        const auto changed = static_cast<int16_t>(sum.units[k] - before[k] + after[k]);
        changes[n] += network_.output[tile].units[k] *
                      (std::max<int16_t>(changed, 0) - std::max<int16_t>(sum.units[k], 0));
      }
    }
  }
  for (size_t n = 0; n < reels.size(); ++n) {
    const int32_t change = changes[n] + cell_after(reels[n]).value - network_.cells[reels[n]].value;
    scores[n] = Discarded(reels[n], job) + std::ldexp(change, -network_.shift);
  }
}

size_t AfterstatePolicy::bytes() const {
  return network_.embedding.size() * sizeof(QuantizedNetwork::Tile) +
         network_.cells.size() * sizeof(QuantizedNetwork::Cell);
}

}  // namespace reelgym
