// Deep Controlled Learning: label states by rollouts of the previous policy, then fit a network.
#include <limits>
#include <numeric>

#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/methods/afterstate_learner.h"
#include "training/methods/generation.h"
#include "training/methods/labels.h"
#include "training/nets/perceptron_net.h"

namespace reelgym::training {
namespace {

size_t BatchCount(size_t rows, size_t batch) { return (rows + batch - 1) / batch; }

absl::Status ReportFitting(const GenerationInput& input, double share) {
  input.report("fitting", kLabellingShare + (1 - kLabellingShare) * share);
  return input.client.CheckInterrupted();
}

// Regresses the afterstate network on the rollouts' action values, starting from the last weights.
absl::StatusOr<GenerationOutput> FitAfterstate(const GenerationInput& input, const Labels& all) {
  const size_t reels = input.description.problem().reels();
  // A state with a single action has nothing to teach.
  std::vector<uint32_t> rows;
  for (uint32_t row = 0; row < all.labels.size(); ++row) {
    if (std::reduce(&all.weights[row * reels], &all.weights[row * reels] + reels) > 0)
      rows.push_back(row);
  }
  const size_t batches = BatchCount(rows.size(), input.settings.batch);
  AfterstateLearner learner(input, static_cast<int64_t>(batches) * input.settings.epochs);
  RETURN_IF_ERROR(learner.CheckLevels(all.levels));
  RETURN_IF_ERROR(learner.CheckLevels({{std::max(0, std::ranges::max(all.next_levels))}}));

  std::mt19937_64 random = input.Random();
  Labels batch;
  for (int epoch = 0; epoch < input.settings.epochs; ++epoch) {
    std::ranges::shuffle(rows, random);
    for (size_t i = 0; i < batches; ++i) {
      const std::span<const uint32_t> chosen = BatchAt(rows, i, input.settings.batch);
      learner.FitActions(
          {GatherRows(all.levels, NetworkInputs(input.description), chosen, batch.levels),
           GatherRows(all.next_levels, reels, chosen, batch.next_levels),
           GatherRows(all.targets, reels, chosen, batch.targets),
           GatherRows(all.weights, reels, chosen, batch.weights)});
      RETURN_IF_ERROR(ReportFitting(input, learner.share_done()));
    }
  }
  return GenerationOutput{learner.Policy(), learner.loss(), all.Overruled()};
}

// Fits a fresh network to the labels, and keeps the epoch that does best on held-out samples. The
// paper does not say when to stop; these two figures are those of DynaPlex, the DCL authors'
// library.
absl::StatusOr<GenerationOutput> FitPerceptron(const GenerationInput& input, const Labels& all) {
  constexpr size_t kHeldOutOneIn = 20;
  constexpr int kEpochsWithoutGain = 10;
  constexpr size_t kScoringBatch = 1024;
  const Settings& settings = input.settings;
  const int reels = input.description.problem().reels();
  const size_t width = 3 * reels + 1;
  std::mt19937_64 random = input.Random();
  PerceptronNet net(reels, settings.hidden, settings.net == Net::kAmlp, random(), input.backend);

  std::vector<uint32_t> rows(all.labels.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::shuffle(rows, random);
  const auto held_out = std::span(rows).first(BatchCount(rows.size(), kHeldOutOneIn));
  const auto training = std::span(rows).subspan(held_out.size());

  GenerationOutput best = {.loss = std::numeric_limits<double>::infinity(),
                           .overruled = all.Overruled()};
  client::StampPolicy(input.description.problem(), best.policy);
  v1::Perceptrons& saved =
      settings.net == Net::kAmlp ? *best.policy.mutable_amlp() : *best.policy.mutable_mlp();
  saved.mutable_units()->Assign(net.units().begin(), net.units().end());
  Labels batch;
  for (int epoch = 0, best_epoch = 0;
       epoch < settings.epochs && epoch <= best_epoch + kEpochsWithoutGain; ++epoch) {
    std::ranges::shuffle(training, random);
    for (size_t i = 0; i < BatchCount(training.size(), settings.batch); ++i) {
      const auto chosen = BatchAt(training, i, settings.batch);
      net.Fit(GatherRows(all.features, width, chosen, batch.features),
              GatherRows(all.labels, 1, chosen, batch.labels), settings.rate);
      RETURN_IF_ERROR(ReportFitting(input, static_cast<double>(epoch) / settings.epochs));
    }
    double loss = 0;
    for (size_t i = 0; i < BatchCount(held_out.size(), kScoringBatch); ++i) {
      const auto chosen = BatchAt(held_out, i, kScoringBatch);
      loss += net.Loss(GatherRows(all.features, width, chosen, batch.features),
                       GatherRows(all.labels, 1, chosen, batch.labels)) *
              static_cast<double>(chosen.size()) / static_cast<double>(held_out.size());
    }
    if (loss < best.loss) {
      best.loss = loss;
      best_epoch = epoch;
      const std::vector<float> weights = net.Weights();
      saved.mutable_weights()->Assign(weights.begin(), weights.end());
    }
  }
  return best;
}

}  // namespace

absl::StatusOr<GenerationOutput> RunDcl(const GenerationInput& input) {
  ASSIGN_OR_RETURN(const Labels labels, CollectLabels(input));
  return input.settings.net == Net::kAfterstate ? FitAfterstate(input, labels)
                                                : FitPerceptron(input, labels);
}

}  // namespace reelgym::training
