#include "training/settings.h"

#include <algorithm>
#include <cmath>

#include "support/status.h"
#include "training/defaults.h"
#include "training/nets/kernels.h"

namespace reelgym::training {
namespace {

// Calls `visit(name, field)` for every setting.
template <typename Self, typename Visit>
void ForEachField(Self& s, const Visit& visit) {
  visit("method", s.method);
  visit("net", s.net);
  visit("seed", s.seed);
  visit("generations", s.generations);
  visit("patience", s.patience);
  visit("selection_jobs", s.selection_jobs);
  visit("samples", s.samples);
  visit("growth", s.growth);
  visit("chunk", s.chunk);
  visit("warmup", s.warmup);
  visit("horizon", s.horizon);
  visit("rollouts", s.rollouts);
  visit("candidates", s.candidates);
  visit("close_with_value", s.close_with_value);
  visit("control_variate", s.control_variate);
  visit("exploration", s.exploration);
  visit("max_jobs", s.max_jobs);
  visit("hidden", s.hidden);
  visit("batch", s.batch);
  visit("epochs", s.epochs);
  visit("rate", s.rate);
  visit("rate_decay", s.rate_decay);
}

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

// What the trainer relies on. Servers check the rest.
absl::Status Check(const Settings& s) {
  if (s.method != "dcl" && s.method != "value")
    return BadInput("there is no method '", s.method, "'");
  if (s.net != "afterstate" && s.net != "mlp" && s.net != "amlp")
    return BadInput("there is no network '", s.net, "'");
  if (s.method == "value" && s.net != "afterstate")
    return BadInput("--method value needs --net afterstate");
  RETURN_IF_ERROR(CheckRange("generations", s.generations, 1, 9999));
  RETURN_IF_ERROR(CheckRange("selection_jobs", s.selection_jobs, 1, int64_t{1} << 40));
  RETURN_IF_ERROR(CheckRange("batch", s.batch, 1, 1 << 20));
  RETURN_IF_ERROR(CheckRange("chunk", s.chunk, 1, 1 << 24));
  RETURN_IF_ERROR(CheckRange("the number of hidden layers", std::ssize(s.hidden), 1, 7));
  for (int units : s.hidden) RETURN_IF_ERROR(CheckRange("the width", units, 1, 512));
  if (s.net == "afterstate" && s.hidden[0] % kWidthStep != 0)
    return BadInput("the width must be a multiple of ", kWidthStep);
  RETURN_IF_ERROR(CheckRange("samples", s.samples, 1, int64_t{1} << 40));
  if (!(s.growth >= 1 && s.growth <= 4)) return BadInput("growth must be from 1 to 4");
  return absl::OkStatus();
}

}  // namespace

Json Choices::ToJson() const {
  return {{"method", method},
          {"net", net},
          {"recipe", recipe},
          {"seed", seed},
          {"generations", OrNull(generations)},
          {"samples", OrNull(samples)},
          {"width", OrNull(width)},
          {"horizon", OrNull(horizon)},
          {"rollouts", OrNull(rollouts)}};
}

absl::StatusOr<Settings> Settings::Resolve(const Choices& choices,
                                           const v1::DescribeResponse& description,
                                           const v1::Policy& start) {
  const bool is_paper = choices.recipe == "paper";
  std::string net = choices.net;
  if (net.empty()) net = is_paper ? "mlp" : "afterstate";
  if (is_paper && (choices.method != "dcl" || net == "afterstate")) {
    return BadInput("--recipe paper is DCL with --net mlp or --net amlp");
  }
  if (choices.method == "value" && (choices.horizon || choices.rollouts)) {
    return BadInput("--horizon and --rollouts are for the method dcl, not for value");
  }
  if (choices.width && net != "afterstate") return BadInput("--width is for --net afterstate");

  Settings s;
  if (net != "afterstate") {
    s = is_paper ? PaperRecipe(description) : PerceptronDefaults(description);
  } else {
    s = choices.method == "value" ? ValueDefaults(description) : DclDefaults(description);
    // Training goes on from a start that is such a network itself.
    const int start_width = start.afterstate().bias_size();
    if (start_width > 0 && start_width % kWidthStep == 0) s.hidden = {start_width};
    s.hidden = {choices.width.value_or(s.hidden[0])};
  }
  s.method = choices.method;
  s.net = net;
  s.seed = choices.seed;
  s.horizon = choices.horizon.value_or(s.horizon);
  s.rollouts = choices.rollouts.value_or(s.rollouts);
  if (choices.generations) {
    s.generations = *choices.generations;
    s.patience = 0;
  }
  if (choices.samples) {
    s.samples = *choices.samples;
    s.growth = 1;
  }
  RETURN_IF_ERROR(Check(s));
  if (s.method == "dcl") {
    // It holds a generation's samples in memory, at 16 bytes a reel.
    RETURN_IF_ERROR(
        CheckRange("samples", s.samples, 1, 100'000'000 / description.problem().reels()));
  }
  if (s.net == "afterstate" && start.has_afterstate() && choices.width &&
      *choices.width != start.afterstate().bias_size()) {
    return BadInput("--width must be that of the start, ", start.afterstate().bias_size());
  }
  return s;
}

absl::StatusOr<Settings> Settings::FromJson(const Json& json) {
  Settings settings;
  try {
    ForEachField(settings, [&json](const char* name, auto& field) { json.at(name).get_to(field); });
  } catch (const Json::exception& error) {
    return BadInput(error.what());
  }
  RETURN_IF_ERROR(Check(settings));
  return settings;
}

Json Settings::ToJson() const {
  Json json;
  ForEachField(*this, [&json](const char* name, const auto& field) { json[name] = field; });
  return json;
}

int64_t Settings::SamplesOf(int generation) const {
  // Growth levels off, so that a long run's generations stay short enough to resume from.
  constexpr double kMostGrowth = 32;
  return std::llround(static_cast<double>(samples) *
                      std::min(std::pow(growth, generation - 1), kMostGrowth));
}

}  // namespace reelgym::training
