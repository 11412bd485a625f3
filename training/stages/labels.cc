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

// Stores one chunk's answer at its place among the samples.
class ChunkWriter {
 public:
  // An action within `close` grams of the winner is a close one.
  ChunkWriter(Labels& all, size_t first, size_t count, float close)
      : all_(all), first_(first), count_(count), close_(close) {}

  absl::Status Write(const v1::LabelResponse& response) {
    RETURN_IF_ERROR(Copy(response.labels(), all_.labels).status());
    RETURN_IF_ERROR(Copy(response.policy_actions(), all_.policy_actions).status());
    RETURN_IF_ERROR(Copy(response.features(), all_.features).status());
    if (all_.levels.empty()) return absl::OkStatus();
    if (all_.next_levels.empty()) return WriteCandidates(response);
    RETURN_IF_ERROR(Copy(response.levels(), all_.levels).status());
    ASSIGN_OR_RETURN(const auto next_levels, Copy(response.next_levels(), all_.next_levels));
    ASSIGN_OR_RETURN(const auto targets, Copy(response.action_values(), all_.targets));
    ASSIGN_OR_RETURN(const auto importance, Copy(response.rollouts(), all_.importance));
    ASSIGN_OR_RETURN(const auto costs,
                     UnpackExactly<float>("costs", response.costs(), targets.size()));
    for (size_t i = 0; i < targets.size(); ++i) {
      Weigh(targets[i], importance[i], costs[i]);
      if (importance[i] == 0) next_levels[i] = -1;
    }
    return absl::OkStatus();
  }

 private:
  void Weigh(float& target, float& importance, float cost) const {
    // An action far behind the winner only has to stay behind, so it counts for less.
    importance /= 1 + std::max(0.0F, target) / close_;
    // The network values what follows the action, so the action's own cost comes off.
    target -= cost;
  }

  absl::Status WriteCandidates(const v1::LabelResponse& response) {
    RETURN_IF_ERROR(Copy(response.next_levels(), all_.levels).status());
    const size_t actions = response.costs().size() / sizeof(float) / count_;
    ASSIGN_OR_RETURN(const auto costs,
                     UnpackExactly<float>("costs", response.costs(), count_ * actions));
    ASSIGN_OR_RETURN(const auto values,
                     UnpackExactly<float>("action_values", response.action_values(), costs.size()));
    ASSIGN_OR_RETURN(const auto rollouts,
                     UnpackExactly<float>("rollouts", response.rollouts(), costs.size()));
    const size_t candidates = all_.targets.size() / all_.labels.size();
    for (size_t sample = 0; sample < count_; ++sample) {
      size_t to = (first_ + sample) * candidates;
      for (size_t i = sample * actions, end = to + candidates;
           i < (sample + 1) * actions && to < end; ++i) {
        if (rollouts[i] == 0) continue;
        Weigh(all_.targets[to] = values[i], all_.importance[to] = rollouts[i], costs[i]);
        ++to;
      }
    }
    return absl::OkStatus();
  }

  template <typename T>
  absl::StatusOr<std::span<T>> Copy(const std::string& bytes, std::vector<T>& table) const {
    const size_t width = table.size() / all_.labels.size();
    const std::span<T> rows = std::span(table).subspan(first_ * width, count_ * width);
    ASSIGN_OR_RETURN(const auto values,
                     UnpackExactly<T>("an array from the server", bytes, rows.size()));
    std::ranges::copy(values, rows.begin());
    return rows;
  }

  Labels& all_;
  size_t first_;
  size_t count_;
  float close_;
};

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
  ASSIGN_OR_RETURN(const auto response, input_.client.Label(std::move(request), policy));
  const auto close = static_cast<float>(0.1 * ValueScale(input_.description));
  RETURN_IF_ERROR(ChunkWriter(all, place, count, close).Write(response));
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
