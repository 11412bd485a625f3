#include "training/stages/labels.h"

#include "support/check.h"
#include "support/packed.h"
#include "training/stages/afterstate_learner.h"

namespace reelgym::training {
namespace {

v1::LabelRequest RequestFor(const GenerationInput& input) {
  const Settings& settings = input.settings;
  v1::LabelRequest request;
  *request.mutable_problem() = input.description.problem();
  request.set_seed(settings.seed);
  request.set_generation(input.number);
  request.set_warmup(settings.warmup);
  request.set_horizon(settings.horizon);
  request.set_rollouts(settings.rollouts);
  request.set_close_with_value(settings.close_with_value);
  request.set_candidates(settings.candidates);
  request.set_features(settings.net != Net::kAfterstate);
  return request;
}

// Stores one chunk's answer at its place among the samples. An action within `close` grams of the
// winner is a close one.
absl::Status StoreChunk(const v1::LabelResponse& response, size_t first, size_t count, float close,
                        Labels& all) {
  const auto copy = [&]<typename T>(const std::string& bytes,
                                    std::vector<T>& table) -> absl::StatusOr<std::span<T>> {
    const size_t width = table.size() / all.labels.size();
    const std::span<T> rows = std::span(table).subspan(first * width, count * width);
    ASSIGN_OR_RETURN(const auto values,
                     UnpackExactly<T>("an array from the server", bytes, rows.size()));
    std::ranges::copy(values, rows.begin());
    return rows;
  };
  RETURN_IF_ERROR(copy(response.labels(), all.labels).status());
  RETURN_IF_ERROR(copy(response.policy_actions(), all.policy_actions).status());
  RETURN_IF_ERROR(copy(response.features(), all.features).status());
  RETURN_IF_ERROR(copy(response.levels(), all.levels).status());
  if (all.levels.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const auto next_levels, copy(response.next_levels(), all.next_levels));
  ASSIGN_OR_RETURN(const auto targets, copy(response.action_values(), all.targets));
  ASSIGN_OR_RETURN(const auto importance, copy(response.rollouts(), all.importance));
  ASSIGN_OR_RETURN(const auto costs,
                   UnpackExactly<float>("costs", response.costs(), targets.size()));
  for (size_t i = 0; i < targets.size(); ++i) {
    // An action far behind the winner only has to stay behind, so it counts for less.
    importance[i] /= 1 + std::max(0.0F, targets[i]) / close;
    // The network values what follows the action, so the action's own cost comes off.
    targets[i] -= costs[i];
    if (importance[i] == 0) next_levels[i] = -1;
  }
  return absl::OkStatus();
}

}  // namespace

double Labels::Overruled() const {
  double count = 0;
  for (size_t i = 0; i < labels.size(); ++i) count += labels[i] != policy_actions[i] ? 1 : 0;
  return count;
}

Labels::Labels(const GenerationInput& input, size_t samples)
    : labels(samples), policy_actions(samples) {
  const size_t reels = input.description.problem().reels();
  if (input.settings.net != Net::kAfterstate) {
    features.resize(samples * FeaturesOf(input.description.problem()).size());
    return;
  }
  levels.resize(samples * NetworkInputs(input.description));
  next_levels.resize(samples * reels);
  targets.resize(samples * reels);
  importance.resize(samples * reels);
}

absl::Status Labeller::Collect(const client::SharedPolicy& policy, int chunk, int round_chunks,
                               Labels& all) {
  const size_t place = static_cast<size_t>(chunk % round_chunks) * input_.settings.chunk;
  REELGYM_CHECK(place < all.labels.size());
  const size_t count = std::min<size_t>(input_.settings.chunk, all.labels.size() - place);
  v1::LabelRequest request = RequestFor(input_);
  request.set_chunk(chunk);
  request.set_samples(static_cast<int32_t>(count));
  ASSIGN_OR_RETURN(const auto response, input_.client.Label(std::move(request), policy));
  const auto close = static_cast<float>(0.1 * ValueScale(input_.description));
  RETURN_IF_ERROR(StoreChunk(response, place, count, close, all));
  labelled_ += static_cast<double>(count) / static_cast<double>(input_.samples);
  input_.report("labelling", (labelled_ + fitted_) / 2);
  return absl::OkStatus();
}

absl::Status Labeller::ReportFitting(double share) {
  fitted_ = share;
  input_.report("fitting", (labelled_ + share) / 2);
  return input_.client.CheckInterrupted();
}

}  // namespace reelgym::training
