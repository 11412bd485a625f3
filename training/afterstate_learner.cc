#include "training/afterstate_learner.h"

#include <algorithm>
#include <cmath>

#include "reelgym/policy_file.h"

namespace reelgym::training {
namespace {

template <typename Field>
std::vector<float> Floats(const Field& field) {
  return {field.begin(), field.end()};
}

// The size in grams of the values to be learned: how far the one-reel bias varies between levels.
double ValueScale(const v1::DescribeResponse& description) {
  double sum = 0;
  double squares = 0;
  for (double bias : description.level_bias()) {
    sum += bias;
    squares += bias * bias;
  }
  const double count = description.level_bias_size();
  const double spread = std::sqrt(std::max(0.0, squares / count - sum * sum / count / count));
  return std::max(spread, 1e-4 * description.mean_weight());
}

AfterstateTables StartingTables(const GenerationInput& input) {
  const int width = input.settings.hidden[0];
  if (const v1::AfterstateNetwork& network = input.previous.afterstate();
      network.bias_size() == width) {
    return {Floats(network.level_values()), Floats(network.embedding()), Floats(network.bias()),
            Floats(network.output())};
  }
  const v1::DescribeResponse& description = input.description;
  AfterstateTables tables = {
      Floats(description.level_bias()), {}, std::vector<float>(width), std::vector<float>(width)};
  // Each hidden unit starts as a wave over the reel's weight, so that close levels start alike.
  std::mt19937_64 random = input.Random();
  std::uniform_real_distribution<double> uniform;
  std::vector<double> frequencies(width);
  std::vector<double> phases(width);
  const double reach =
      Knob("FREQ", 2) * description.problem().capacity() / description.mean_weight();
  for (int k = 0; k < width; ++k) {
    frequencies[k] =
        2 * std::numbers::pi * uniform(random) * reach / description.problem().capacity();
    phases[k] = 2 * std::numbers::pi * uniform(random);
    tables.output[k] = Knob("V0", 0) * ValueScale(description) * (k % 2 ? 1 : -1);
  }
  const double wave = Knob("WAVE", 0), noise = Knob("NOISE", 0.3);
  for (int grams : description.levels()) {
    for (int k = 0; k < width; ++k) {
      tables.embedding.push_back(static_cast<float>(
          wave * std::sin(frequencies[k] * grams + phases[k]) + noise * (uniform(random) - 0.5)));
    }
  }
  return tables;
}

AfterstateRates RatesFor(const v1::DescribeResponse& description) {
  const double scale = ValueScale(description);
  AfterstateRates rates = {.level_values = Knob("LH", 1) * scale,
                           .output = Knob("LV", 0.1) * scale,
                           .fine = Knob("FINE", 1)};
  for (auto [count, rate] :
       {std::pair{Knob("C1", 160), Knob("R1", 1)}, std::pair{Knob("C2", 0), Knob("R2", 1)}}) {
    if (count == 0 || description.levels_size() < 2 * count) continue;
    AfterstateRates::Grouping& grouping = rates.groupings.emplace_back();
    grouping.rate = rate;
    for (int grams : description.levels())
      grouping.groups.push_back(grams * (int64_t)count / description.problem().capacity());
  }
  return rates;
}

}  // namespace

AfterstateLearner::AfterstateLearner(const GenerationInput& input, int64_t steps)
    : input_(input),
      net_(StartingTables(input), input.description.problem().reels(), RatesFor(input.description),
           input.backend),
      steps_(std::max<int64_t>(steps, 1)) {}

absl::Status AfterstateLearner::CheckLevels(std::span<const int32_t> levels) const {
  uint32_t highest = 0;
  for (int32_t level : levels) highest = std::max(highest, static_cast<uint32_t>(level));
  if (highest < static_cast<uint32_t>(input_.description.levels_size())) return absl::OkStatus();
  return absl::InternalError("the server sent a level that the problem does not have");
}

double AfterstateLearner::Rate() const {
  // A fresh Adam's first steps are all of full size, so the rate rises briefly before it falls.
  const double rising =
      (static_cast<double>(taken_) + 1) / std::min(100.0, 0.05 * static_cast<double>(steps_));
  const Settings& settings = input_.settings;
  const double peak =
      settings.rate * std::max(0.05, std::pow(settings.rate_decay, input_.number - 1));
  return peak * std::min(rising, 1 - share_done());
}

void AfterstateLearner::Record(double loss) {
  ++taken_;
  if (share_done() < 0.9) return;
  late_loss_ += loss;
  ++late_steps_;
}

v1::Policy AfterstateLearner::Policy() const {
  const AfterstateTables tables = net_.Tables();
  const auto copy = [](const std::vector<float>& from, google::protobuf::RepeatedField<float>* to) {
    to->Reserve(static_cast<int>(from.size()));
    std::ranges::copy(from, to->AddNAlreadyReserved(static_cast<int>(from.size())));
  };
  v1::Policy policy;
  client::StampPolicy(input_.description.problem(), policy);
  v1::AfterstateNetwork& network = *policy.mutable_afterstate();
  *network.mutable_levels() = input_.description.levels();
  copy(tables.level_values, network.mutable_level_values());
  copy(tables.embedding, network.mutable_embedding());
  copy(tables.bias, network.mutable_bias());
  copy(tables.output, network.mutable_output());
  return policy;
}

}  // namespace reelgym::training
