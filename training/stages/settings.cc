#include "training/stages/settings.h"

#include <algorithm>
#include <cmath>

#include "support/status.h"
#include "training/nets/kernels.h"
#include "training/stages/stages.h"

namespace reelgym::training {
namespace {

// Calls `visit(name, field)` for every setting that is a number or a list.
template <typename Self, typename Visit>
void ForEachField(Self& s, const Visit& visit) {
  visit("seed", s.seed);
  visit("generations", s.generations);
  visit("patience", s.idle_generations);
  visit("selection_jobs", s.selection_jobs);
  visit("samples", s.samples);
  visit("growth", s.growth);
  visit("chunk", s.chunk);
  visit("warmup", s.warmup);
  visit("horizon", s.horizon);
  visit("rollouts", s.rollouts);
  visit("candidates", s.candidates);
  visit("close_with_value", s.close_with_value);
  visit("exploration", s.exploration);
  visit("max_jobs", s.max_jobs);
  visit("hidden", s.hidden);
  visit("batch", s.batch);
  visit("epochs", s.epochs);
  visit("rate", s.rate);
  visit("rate_decay", s.rate_decay);
  visit("round_chunks", s.round_chunks);
  visit("further_jobs", s.further_jobs);
  visit("coarse_rounds", s.coarse_rounds);
  visit("averaging", s.averaging);
  visit("beta1", s.beta1);
  visit("beta2", s.beta2);
  visit("gram_rate", s.gram_rate);
  visit("error_clip", s.error_clip);
  visit("output_rate", s.output_rate);
  visit("chains", s.chains);
  visit("score_seed", s.score_seed);
}

template <typename Choice>
absl::StatusOr<Choice> Named(const char* what, const std::string& name) {
  const auto found = kNames<Choice>.find(name);
  if (found == kNames<Choice>.end()) return BadInput("there is no ", what, " '", name, "'");
  return found->second;
}

// What the trainer relies on. Servers check the rest.
absl::Status Check(const Settings& s) {
  if (s.method == Method::kValue && s.net != Net::kAfterstate)
    return BadInput("--method value needs --net afterstate");
  if (s.lead_in) RETURN_IF_ERROR(Check(*s.lead_in));
  RETURN_IF_ERROR(CheckRange("generations", s.generations, 1, 9999));
  RETURN_IF_ERROR(CheckRange("selection_jobs", s.selection_jobs, 1, int64_t{1} << 40));
  RETURN_IF_ERROR(CheckRange("batch", s.batch, 1, 1 << 20));
  RETURN_IF_ERROR(CheckRange("chains", s.chains, 0, 1 << 21));
  if (s.chains % s.batch != 0) return BadInput("the chains must be a multiple of the batch");
  RETURN_IF_ERROR(CheckRange("chunk", s.chunk, 1, 1 << 24));
  RETURN_IF_ERROR(CheckRange("round_chunks", s.round_chunks, 0, 1 << 16));
  RETURN_IF_ERROR(CheckRange("the number of hidden layers", std::ssize(s.hidden), 1, 7));
  for (int units : s.hidden) RETURN_IF_ERROR(CheckRange("the width", units, 1, 512));
  if (s.net == Net::kAfterstate && s.hidden[0] % kWidthStep != 0)
    return BadInput("the width must be a multiple of ", kWidthStep);
  RETURN_IF_ERROR(CheckRange("samples", s.samples, 1, int64_t{1} << 40));
  if (!(s.growth >= 1 && s.growth <= 8)) return BadInput("growth must be from 1 to 8");
  if (!(s.error_clip >= 0)) return BadInput("error_clip cannot be negative");
  for (double share : {s.averaging, s.beta1, s.beta2}) {
    if (!(share >= 0 && share < 1))
      return BadInput("averaging, beta1 and beta2 must be at least 0 and less than 1");
  }
  return absl::OkStatus();
}

}  // namespace

Json Choices::ToJson() const {
  return {{"method", NameOf(method)},
          {"net", net ? NameOf(*net) : ""},
          {"recipe", NameOf(recipe)},
          {"seed", seed},
          {"effort", effort == 1 ? Json() : Json(effort)},
          {"generations", OrNull(generations)},
          {"samples", OrNull(samples)},
          {"width", OrNull(width)},
          {"horizon", OrNull(horizon)},
          {"rollouts", OrNull(rollouts)},
          {"score_seed", score_seed == seed ? Json() : OrNull(score_seed)},
          {"batch", OrNull(batch)},
          {"rate", OrNull(rate)},
          {"chains", OrNull(chains)}};
}

std::string Choices::AgainstFirstStage(const v1::Policy& start) const {
  if (start.name() != "index") return "--start";
  if (generations) return "--generations";
  if (samples) return "--samples";
  if (horizon) return "--horizon";
  return rollouts ? "--rollouts" : "";
}

absl::StatusOr<Settings> Settings::Resolve(const Choices& choices,
                                           const v1::DescribeResponse& description,
                                           const v1::Policy& start) {
  const bool is_paper = choices.recipe == Recipe::kPaper;
  const Net net = choices.NetOrDefault();
  if (is_paper && (choices.method != Method::kDcl || net == Net::kAfterstate)) {
    return BadInput("--recipe paper is DCL with --net mlp or --net amlp");
  }
  if (choices.method == Method::kValue && (choices.horizon || choices.rollouts)) {
    return BadInput("--horizon and --rollouts are for the method dcl, not for value");
  }
  if ((choices.width || choices.chains) && net != Net::kAfterstate)
    return BadInput(choices.width ? "--width" : "--chains", " is for --net afterstate");
  if (choices.batch.value_or(0) % 16 != 0) return BadInput("--batch must be a multiple of 16");

  if (choices.effort != 1 && choices.samples)
    return BadInput("give --effort or --samples, not both");

  Settings s;
  if (net != Net::kAfterstate) {
    s = PaperDefaults(description, choices);
  } else {
    // Training goes on from a start that is such a network itself.
    const int start_width = start.afterstate().bias_size();
    const bool goes_on = start_width > 0 && start_width % kWidthStep == 0;
    s = ValueIterationDefaults(description, choices);
    s.seed = choices.seed;
    s.score_seed = choices.score_seed.value_or(choices.seed);
    s.hidden = {choices.width.value_or(goes_on ? start_width : s.hidden[0])};
    if (choices.method == Method::kDcl) {
      const auto first = std::make_shared<const Settings>(s);
      const bool leads_in = choices.AgainstFirstStage(start).empty();
      s = DclDefaults(description, choices, leads_in || goes_on);
      s.hidden = first->hidden;
      if (leads_in) s.lead_in = first;
    }
  }
  s.method = choices.method;
  s.net = net;
  s.seed = choices.seed;
  s.score_seed = choices.score_seed.value_or(choices.seed);
  s.horizon = choices.horizon.value_or(s.horizon);
  s.rollouts = choices.rollouts.value_or(s.rollouts);
  if (s.method == Method::kDcl && !s.lead_in) {
    s.batch = choices.batch.value_or(s.batch);
    s.rate = choices.rate.value_or(s.rate);
  }
  if (choices.generations) {
    s.generations = *choices.generations;
    s.idle_generations = 0;
  }
  if (choices.samples) {
    s.samples = *choices.samples;
    s.growth = 1;
  }
  RETURN_IF_ERROR(Check(s));
  if (s.method == Method::kDcl && s.round_chunks == 0) {
    // It holds a generation's samples in memory, at 16 bytes an action.
    const int actions = description.problem().reels() * WindowOf(description.problem());
    RETURN_IF_ERROR(CheckRange("samples", s.samples, 1, 100'000'000 / actions));
  }
  if (s.net == Net::kAfterstate && start.has_afterstate() && choices.width &&
      *choices.width != start.afterstate().bias_size()) {
    return BadInput("--width must be that of the start, ", start.afterstate().bias_size());
  }
  return s;
}

absl::StatusOr<Settings> Settings::FromJson(const Json& json) {
  Settings settings;
  try {
    ForEachField(settings, [&json](const char* name, auto& field) { json.at(name).get_to(field); });
    ASSIGN_OR_RETURN(settings.method, Named<Method>("method", json.at("method")));
    ASSIGN_OR_RETURN(settings.net, Named<Net>("network", json.at("net")));
    if (json.contains("lead_in")) {
      if (json["lead_in"].contains("lead_in")) return BadInput("a lead-in cannot have its own");
      ASSIGN_OR_RETURN(const Settings lead_in, FromJson(json["lead_in"]));
      settings.lead_in = std::make_shared<const Settings>(lead_in);
    }
  } catch (const Json::exception& error) {
    return BadInput(error.what());
  }
  RETURN_IF_ERROR(Check(settings));
  return settings;
}

Json Settings::ToJson() const {
  Json json = {{"method", NameOf(method)}, {"net", NameOf(net)}};
  ForEachField(*this, [&json](const char* name, const auto& field) { json[name] = field; });
  if (lead_in) json["lead_in"] = lead_in->ToJson();
  return json;
}

int64_t Settings::SamplesOf(int generation) const {
  if (generation <= LeadInGenerations() && lead_in) return lead_in->SamplesOf(generation);
  // Growth levels off, so that a long run's generations stay short enough to resume from.
  constexpr double kMostGrowth = 32;
  return std::llround(
      static_cast<double>(samples) *
      std::min(std::pow(growth, generation - LeadInGenerations() - 1), kMostGrowth));
}

double Settings::RateOf(int generation) const {
  if (generation <= LeadInGenerations() && lead_in) return lead_in->RateOf(generation);
  return rate * std::max(0.05, std::pow(rate_decay, generation - LeadInGenerations() - 1));
}

}  // namespace reelgym::training
