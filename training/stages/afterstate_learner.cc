#include "training/stages/afterstate_learner.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "reelgym/policy_file.h"
#include "support/compact_table.h"
#include "support/packed.h"
#include "training/nets/kernels.h"

namespace reelgym::training {
namespace {

template <typename Field>
std::vector<float> Floats(const Field& field) {
  return {field.begin(), field.end()};
}

// A row for each level, and with busy reels another for each.
int ReelRows(const v1::DescribeResponse& description) {
  return description.levels_size() * (description.problem().busy() > 0 ? 2 : 1);
}

AfterstateTables StartingTables(const GenerationInput& input) {
  const int width = input.settings.hidden[0];
  if (const v1::AfterstateNetwork& network = input.previous.afterstate();
      network.bias_size() == width &&
      network.level_values_size() == input.description.network_rows() &&
      std::ranges::equal(network.levels(), input.description.levels())) {
    return {Floats(network.level_values()), Floats(network.embedding()), Floats(network.bias()),
            Floats(network.output())};
  }
  const v1::DescribeResponse& description = input.description;
  AfterstateTables tables = {
      Floats(description.level_bias()), {}, std::vector<float>(width), std::vector<float>(width)};
  // Each hidden unit starts as a wave over the reel's weight, so that close levels start alike. The
  // shortest waves are half a mean job long.
  std::mt19937_64 random = input.Random();
  const auto uniform = [&random] { return static_cast<double>(random() >> 11) * 0x1p-53; };
  const double scale = ValueScale(description);
  tables.embedding.resize(tables.level_values.size() * width);
  for (int k = 0; k < width; ++k) {
    const double frequency = 2 * uniform() / description.mean_weight();
    const double phase = uniform();
    for (size_t level = 0; level < tables.level_values.size(); ++level) {
      const double wave =
          std::sin(2 * std::numbers::pi * (frequency * description.levels(level) + phase));
      tables.embedding[level * width + k] =
          static_cast<float>(0.3 * wave + 0.02 * (uniform() - 0.5));
    }
    tables.output[k] = static_cast<float>((k % 2 == 0 ? -0.01 : 0.01) * scale);
  }
  // Whether a reel is busy, the last job and those that wait start out making no difference.
  for (std::vector<float>* table : {&tables.level_values, &tables.embedding}) {
    const std::vector<float> free = *table;
    if (description.problem().busy() > 0) table->insert(table->end(), free.begin(), free.end());
  }
  tables.level_values.resize(description.network_rows());
  tables.embedding.resize(tables.level_values.size() * width);
  return tables;
}

AfterstateRates RatesFor(const v1::DescribeResponse& description, const Settings& settings) {
  const double scale = settings.gram_rate * ValueScale(description);
  AfterstateRates rates = {.level_values = scale,
                           .output = settings.output_rate * scale,
                           .group_values = ValueScale(description),
                           .beta1 = static_cast<float>(settings.beta1),
                           .beta2 = static_cast<float>(settings.beta2)};
  const v1::Problem& problem = description.problem();
  const int levels = description.levels_size();
  const int first_waiting = description.network_rows() - description.waiting_rows();
  // Among many levels each is seen seldom, so neighbours also learn together.
  constexpr int64_t kGroups = 160;
  if (levels >= 2 * kGroups) {
    std::vector<int64_t>& groups = rates.groupings.emplace_back();
    for (int row = 0; row < first_waiting; ++row) {
      const int job = row - ReelRows(description);
      const int grams = job < 0 ? description.levels(row % levels) : problem.weights(job);
      const int part = std::min(row, ReelRows(description)) / levels;
      groups.push_back(part * kGroups + grams * kGroups / problem.capacity());
    }
  }
  // So do a level's two rows, since most of a reel's worth is the same whether or not it is busy.
  if (problem.busy() > 0) {
    std::vector<int64_t>& groups = rates.groupings.emplace_back();
    for (int row = 0; row < first_waiting; ++row)
      groups.push_back(row < levels ? row : row - levels);
  }
  // And so do the rows of a waiting job, whatever passes it has left.
  if (description.waiting_rows() == 0) return rates;
  if (rates.groupings.empty()) {
    std::vector<int64_t>& alone = rates.groupings.emplace_back(first_waiting);
    std::iota(alone.begin(), alone.end(), 0);
  }
  for (std::vector<int64_t>& groups : rates.groupings) {
    const int64_t first = std::ranges::max(groups) + 1;
    for (int row = 0; row < description.waiting_rows(); ++row)
      groups.push_back(first + row / std::max(1, problem.passes() + 1));
  }
  return rates;
}

v1::Policy WithoutEmbedding(const v1::DescribeResponse& description,
                            const AfterstateTables& tables) {
  v1::Policy policy;
  client::StampPolicy(description.problem(), policy);
  v1::AfterstateNetwork& network = *policy.mutable_afterstate();
  *network.mutable_levels() = description.levels();
  network.mutable_level_values()->Assign(tables.level_values.begin(), tables.level_values.end());
  network.mutable_bias()->Assign(tables.bias.begin(), tables.bias.end());
  network.mutable_output()->Assign(tables.output.begin(), tables.output.end());
  return policy;
}

}  // namespace

Settings NetworkDefaults(const v1::DescribeResponse& description, double effort) {
  // A server's table should fit a core's cache, at 2 bytes an entry.
  constexpr int kLargestTable = 300'000;
  int width = Tuning(description.problem()).width;
  while (width > 32 && width * description.levels_size() > kLargestTable) width /= 2;
  // Up to twice that, at effort 8.
  width = kWidthStep * static_cast<int>(std::lround(width * Widening(effort) / kWidthStep));
  // A few tenths of a second's work. It is never much less than the chains' warm-up, or a choice
  // between policies for many reels would be mostly noise.
  const double decisions = 40e6 * std::min(effort, 1.0) / DecisionWork(description);
  const int64_t least = 32 * description.warmup();
  return {.selection_jobs = std::max(std::min<int64_t>(std::llround(decisions), 8'000'000), least),
          .warmup = RoundedUp(8 * Turnover(description), 300, 1e5),
          .hidden = {width},
          // Under Adam's usual betas, a row that is seldom seen takes many long steps each time it
          // is. With a job error, that wastes 18% more.
          .beta1 = 0.95,
          .beta2 = 0.95,
          // At a quarter of this, the policy for a job error wastes 10% more.
          .gram_rate = 0.3,
          // At a third of this, small problems need five times the samples.
          .output_rate = 0.07};
}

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

AfterstateLearner::AfterstateLearner(const GenerationInput& input, int64_t steps)
    : input_(input),
      net_(StartingTables(input), input.description.network_inputs(),
           RatesFor(input.description, input.settings), input.backend),
      steps_(std::max<int64_t>(steps, 1)) {}

absl::Status AfterstateLearner::CheckLevels(std::span<const int32_t> levels) const {
  uint32_t highest = 0;
  for (int32_t level : levels) highest = std::max(highest, static_cast<uint32_t>(level));
  if (highest < static_cast<uint32_t>(input_.description.network_rows())) return absl::OkStatus();
  return absl::InternalError("the server sent a level that the problem does not have");
}

double AfterstateLearner::NextRate() {
  if (taken_ == steps_ * 9 / 10) net_.TakeLoss();
  const double falling = 1 - share_done();
  // A fresh Adam's first steps are all of full size, so the rate rises briefly before it falls.
  const double rising =
      static_cast<double>(++taken_) / std::min(100.0, 0.05 * static_cast<double>(steps_));
  return input_.rate * std::min(rising, falling);
}

v1::Policy PolicyOf(const v1::DescribeResponse& description, const AfterstateTables& tables) {
  v1::Policy policy = WithoutEmbedding(description, tables);
  auto& embedding = *policy.mutable_afterstate()->mutable_embedding();
  embedding.Assign(tables.embedding.begin(), tables.embedding.end());
  RoundTable({embedding.mutable_data(), tables.embedding.size()});
  return policy;
}

v1::Policy CoarsePolicyOf(const v1::DescribeResponse& description, const AfterstateTables& tables) {
  v1::Policy policy = WithoutEmbedding(description, tables);
  v1::AfterstateNetwork& network = *policy.mutable_afterstate();
  const std::vector<float> steps =
      CoarsenTable(tables.embedding, tables.bias.size(),
                   Allocate<int8_t>(network.mutable_coarse_embedding(), tables.embedding.size()));
  // A ReLU commutes with a positive scale, so each unit's step can move to its output weight.
  network.set_embedding_step(1);
  for (int k = 0; k < network.bias_size(); ++k) {
    network.set_bias(k, network.bias(k) / steps[k]);
    network.set_output(k, network.output(k) * steps[k]);
  }
  return policy;
}

}  // namespace reelgym::training
