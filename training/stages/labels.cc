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
  if (all.levels.empty()) return absl::OkStatus();
  const bool are_whole = all.next_levels.empty();
  RETURN_IF_ERROR(
      copy(are_whole ? response.next_levels() : response.levels(), all.levels).status());
  if (!are_whole) RETURN_IF_ERROR(copy(response.next_levels(), all.next_levels).status());
  const size_t room = all.targets.size() / all.labels.size();
  const size_t actions = are_whole ? response.costs().size() / sizeof(float) / count : room;
  ASSIGN_OR_RETURN(const auto costs,
                   UnpackExactly<float>("costs", response.costs(), count * actions));
  ASSIGN_OR_RETURN(const auto values,
                   UnpackExactly<float>("action_values", response.action_values(), costs.size()));
  ASSIGN_OR_RETURN(const auto rollouts,
                   UnpackExactly<float>("rollouts", response.rollouts(), costs.size()));
  for (size_t sample = 0; sample < count; ++sample) {
    const size_t end = (first + sample + 1) * room;
    for (size_t i = sample * actions, to = end - room; i < (sample + 1) * actions && to < end;
         ++i) {
      // Only the actions that were tried have a whole afterstate.
      if (rollouts[i] == 0 && are_whole) continue;
      if (rollouts[i] == 0) all.next_levels[to] = -1;
      // An action far behind the winner only has to stay behind, so it counts for less.
      all.importance[to] = rollouts[i] / (1 + std::max(0.0F, values[i]) / close);
      // The network values what follows the action, so the action's own cost comes off.
      all.targets[to++] = values[i] - costs[i];
    }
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
  const FeatureShape shape = FeaturesOf(input.description.problem());
  if (input.settings.net != Net::kAfterstate) {
    features.resize(samples * shape.size());
    return;
  }
  const bool has_window = shape.window > 1;
  const int candidates = input.settings.candidates;
  const size_t actions =
      has_window && candidates > 0 ? std::min(candidates, shape.actions()) : shape.actions();
  levels.resize(samples * input.description.network_inputs() * (has_window ? actions : 1));
  next_levels.resize(has_window ? 0 : samples * actions);
  targets.resize(samples * actions);
  importance.resize(samples * actions);
}

absl::Status Labeller::Collect(const client::SharedPolicy& policy, int chunk, int round_chunks,
                               Labels& all) {
  const size_t place = static_cast<size_t>(chunk % round_chunks) * input_.settings.chunk;
  REELGYM_CHECK(place < all.labels.size());
  const size_t count = std::min<size_t>(input_.settings.chunk, all.labels.size() - place);
  v1::LabelRequest request = RequestFor(input_);
  request.set_chunk(chunk);
  request.set_samples(static_cast<int32_t>(count));
  request.set_chains(std::min<int>(input_.settings.chains, count / kSamplesOfAChain / 16 * 16));
  const auto ask = [&]() -> absl::StatusOr<std::string> {
    ASSIGN_OR_RETURN(const auto answer, input_.client.Label(std::move(request), policy));
    return answer.SerializeAsString();
  };
  ASSIGN_OR_RETURN(const std::string answer, input_.savepoint.Recall(chunk, ask));
  v1::LabelResponse response;
  if (!response.ParseFromString(answer)) return absl::DataLossError("saved labels are damaged");
  const auto close = static_cast<float>(Tuning(input_.description.problem()).close_share *
                                        ValueScale(input_.description));
  RETURN_IF_ERROR(StoreChunk(response, place, count, close, all));
  labelled_ += static_cast<double>(count) / static_cast<double>(input_.samples);
  input_.report("labelling", (labelled_ + fitted_) / 2);
  return absl::OkStatus();
}

absl::Status Labeller::EndStep(double share) {
  fitted_ = share;
  input_.report("fitting", (labelled_ + share) / 2);
  return input_.savepoint.Reach(input_.client.CheckInterrupted());
}

}  // namespace reelgym::training
