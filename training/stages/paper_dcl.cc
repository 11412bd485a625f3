// DCL as the paper has it: each generation fits a fresh classifier to the rollouts' labels.
#include <limits>
#include <numeric>

#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/nets/perceptron_net.h"
#include "training/stages/labels.h"

namespace reelgym::training {
namespace {

// The `index`th run of `size` rows; the last may be short.
std::span<const uint32_t> BatchAt(std::span<const uint32_t> rows, size_t index, size_t size) {
  return rows.subspan(index * size, std::min(size, rows.size() - index * size));
}

}  // namespace

Settings PaperDefaults(const v1::DescribeResponse& description, const Choices& choices) {
  const double effort = choices.effort;
  // The paper's Table 3. It gives no epochs and no rate. The rate is that of DynaPlex.
  Settings s = {.generations = 2,
                .selection_jobs = 2'000'000,
                .samples = std::llround(effort * 500'000),
                .warmup = 300,
                .horizon = RoundedUp(3 * Turnover(description), 1, 65'536),
                .rollouts = 100,
                .hidden = {512, 256, 128},
                .batch = 64,
                .epochs = 100,
                .rate = 1e-3};
  // A stop loses the calls that are under way, so each is kept to so many runs of a network. Where
  // the states are few, servers remember its decisions instead.
  constexpr double kRunsInACall = 2e6;
  const v1::Problem& problem = description.problem();
  const double actions = FeaturesOf(problem).actions();
  const double runs = choices.rollouts.value_or(s.rollouts) * actions *
                      choices.horizon.value_or(s.horizon) *
                      (choices.net == Net::kAmlp ? actions : 1);
  const double states = std::pow(description.levels_size(), problem.reels());
  s.chunk = states < 1e6 && !problem.has_window() && problem.job_error_percent() == 0
                ? 2048
                : 16 * RoundedUp(kRunsInACall / 16 / runs, 1, 128);
  if (choices.recipe == Recipe::kPaper) return s;
  // Scaled down to a trial of about a minute.
  s.generations = 3;
  s.samples = std::llround(effort * 30'000);
  s.chunk = 512;
  s.horizon = RoundedUp(Turnover(description), 1, 1000);
  s.rollouts = 32;
  s.close_with_value = true;
  s.hidden = {128, 64};
  s.batch = 128;
  return s;
}

// Keeps the epoch that does best on held-out samples. The paper does not say when to stop; these
// two figures are those of DynaPlex, the DCL authors' library.
absl::StatusOr<GenerationOutput> RunPaperDcl(const GenerationInput& input) {
  constexpr size_t kHeldOutOneIn = 20;
  constexpr int kEpochsWithoutGain = 10;
  constexpr size_t kScoringBatch = 1024;
  const Settings& settings = input.settings;
  const FeatureShape shape = FeaturesOf(input.description.problem());
  const size_t width = shape.size();
  std::mt19937_64 random = input.Random();
  PerceptronNet net(shape, settings.hidden, settings.net == Net::kAmlp, random(), input.backend);

  std::vector<uint32_t> rows(input.samples);
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::shuffle(rows, random);
  const auto held_out = std::span(rows).first(BatchCount(rows.size(), kHeldOutOneIn));
  const auto training = std::span(rows).subspan(held_out.size());

  GenerationOutput best = {.loss = std::numeric_limits<double>::infinity()};
  std::vector<float> best_weights;
  int best_epoch = 0;
  int epoch = 0;
  size_t step = 0;
  input.savepoint.Keep([&](Archive& archive) {
    net.Keep(archive);
    archive(random, rows, best.loss, best_weights, best_epoch, epoch, step);
  });

  Labeller labeller(input);
  Labels all(input, input.samples);
  const client::SharedPolicy previous(input.description.problem(), input.previous);
  const auto chunks = static_cast<int>(BatchCount(input.samples, settings.chunk));
  RETURN_IF_ERROR(input.savepoint.Reach(input.client.ForEachChunk(
      chunks, [&](int chunk) { return labeller.Collect(previous, chunk, chunks, all); })));
  best.overruled = all.Overruled() / static_cast<double>(input.samples);

  Labels batch;
  for (; epoch < settings.epochs && epoch <= best_epoch + kEpochsWithoutGain; ++epoch, step = 0) {
    if (step == 0) std::ranges::shuffle(training, random);
    while (step < BatchCount(training.size(), settings.batch)) {
      const auto chosen = BatchAt(training, step++, settings.batch);
      net.Fit(GatherRows(all.features, width, chosen, batch.features),
              GatherRows(all.labels, 1, chosen, batch.labels), settings.rate);
      RETURN_IF_ERROR(labeller.EndStep(static_cast<double>(epoch) / settings.epochs));
    }
    double loss = 0;
    for (size_t i = 0; i < BatchCount(held_out.size(), kScoringBatch); ++i) {
      const auto chosen = BatchAt(held_out, i, kScoringBatch);
      loss += net.Loss(GatherRows(all.features, width, chosen, batch.features),
                       GatherRows(all.labels, 1, chosen, batch.labels)) *
              static_cast<double>(chosen.size()) / static_cast<double>(held_out.size());
    }
    input.report_loss(loss);
    if (loss < best.loss) {
      best.loss = loss;
      best_epoch = epoch;
      best_weights = net.Weights();
    }
  }
  client::StampPolicy(input.description.problem(), best.policy);
  v1::Perceptrons& saved =
      settings.net == Net::kAmlp ? *best.policy.mutable_amlp() : *best.policy.mutable_mlp();
  saved.mutable_units()->Assign(net.units().begin(), net.units().end());
  saved.mutable_weights()->Assign(best_weights.begin(), best_weights.end());
  return best;
}

}  // namespace reelgym::training
