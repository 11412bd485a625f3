// Deep Controlled Learning: label states by rollouts of the previous policy, then fit a network.
#include <atomic>
#include <limits>
#include <numeric>

#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/methods/afterstate_learner.h"
#include "training/methods/generation.h"
#include "training/methods/labels.h"
#include "training/methods/rounds.h"
#include "training/nets/perceptron_net.h"

namespace reelgym::training {
namespace {

size_t BatchCount(size_t rows, size_t batch) { return (rows + batch - 1) / batch; }

// Labels a generation's samples, and says how far labelling and fitting together have come.
class Labeller {
 public:
  explicit Labeller(const GenerationInput& input) : input_(input) {}

  // `all` is for the samples of a round of `round_chunks`.
  absl::Status Collect(const client::SharedPolicy& policy, int chunk, int round_chunks,
                       Labels& all) {
    const size_t place = static_cast<size_t>(chunk % round_chunks) * input_.settings.chunk;
    ASSIGN_OR_RETURN(const size_t count, LabelChunk(input_, policy, chunk, place, all));
    labelled_ += static_cast<double>(count) / static_cast<double>(input_.samples);
    Report("labelling");
    return absl::OkStatus();
  }

  absl::Status ReportFitting(double share) {
    fitted_ = share;
    Report("fitting");
    return input_.client.CheckInterrupted();
  }

 private:
  void Report(const char* activity) const {
    input_.report(activity, 0.6 * labelled_ + 0.4 * fitted_);
  }

  const GenerationInput& input_;
  std::atomic<double> labelled_ = 0;
  std::atomic<double> fitted_ = 0;
};

// Regresses the afterstate network on the rollouts' action values, starting from the last weights.
absl::StatusOr<GenerationOutput> FitAfterstate(const GenerationInput& input) {
  const Settings& settings = input.settings;
  const size_t reels = input.description.problem().reels();
  const auto chunks = static_cast<int64_t>(BatchCount(input.samples, settings.chunk));
  const int round_chunks =
      settings.round_chunks > 0 ? settings.round_chunks : static_cast<int>(chunks);
  const int64_t size = int64_t{round_chunks} * settings.chunk;
  const size_t batches = input.samples / size * BatchCount(size, settings.batch) +
                         BatchCount(input.samples % size, settings.batch);
  AfterstateLearner learner(input, static_cast<int64_t>(batches) * settings.epochs);
  Labeller labeller(input);
  std::array<Labels, kOpenRounds> open;
  const auto make_room = [&](int round) {
    open[round % kOpenRounds] = {
        input, static_cast<size_t>(std::clamp<int64_t>(input.samples - round * size, 0, size))};
  };
  for (int round = 0; round < kOpenRounds; ++round) make_room(round);
  const auto collect = [&](int chunk, const client::SharedPolicy& policy) {
    return labeller.Collect(policy, chunk, round_chunks, open[chunk / round_chunks % kOpenRounds]);
  };

  std::mt19937_64 random = input.Random();
  double overruled = 0;
  const auto fit = [&](int round) -> absl::Status {
    const Labels& all = open[round % kOpenRounds];
    overruled += all.Overruled();
    RETURN_IF_ERROR(learner.CheckLevels(all.levels));
    RETURN_IF_ERROR(learner.CheckLevels({{std::max(0, std::ranges::max(all.next_levels))}}));
    // A state with a single action has nothing to teach.
    std::vector<uint32_t> rows;
    for (uint32_t row = 0; row < all.labels.size(); ++row) {
      if (std::reduce(&all.importance[row * reels], &all.importance[row * reels] + reels) > 0)
        rows.push_back(row);
    }
    const size_t steps = std::min(BatchCount(all.labels.size(), settings.batch), rows.size());
    Labels batch;
    for (int epoch = 0; epoch < settings.epochs; ++epoch) {
      std::ranges::shuffle(rows, random);
      for (size_t step = 0; step < steps; ++step) {
        const size_t first = rows.size() * step / steps;
        const auto chosen =
            std::span(rows).subspan(first, rows.size() * (step + 1) / steps - first);
        learner.FitActions(
            {GatherRows(all.levels, NetworkInputs(input.description), chosen, batch.levels),
             GatherRows(all.next_levels, reels, chosen, batch.next_levels),
             GatherRows(all.targets, reels, chosen, batch.targets),
             GatherRows(all.importance, reels, chosen, batch.importance)});
        RETURN_IF_ERROR(labeller.ReportFitting(learner.share_done()));
      }
    }
    make_room(round + kOpenRounds);
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(RunRounds(input, learner, input.previous, {chunks, round_chunks, collect, fit}));
  return GenerationOutput{learner.Policy(), learner.loss(),
                          overruled / static_cast<double>(input.samples)};
}

// Fits a fresh network to the labels, and keeps the epoch that does best on held-out samples. The
// paper does not say when to stop; these two figures are those of DynaPlex, the DCL authors'
// library.
absl::StatusOr<GenerationOutput> FitPerceptron(const GenerationInput& input) {
  constexpr size_t kHeldOutOneIn = 20;
  constexpr int kEpochsWithoutGain = 10;
  constexpr size_t kScoringBatch = 1024;
  const Settings& settings = input.settings;
  const FeatureShape shape = FeaturesOf(input.description.problem());
  const size_t width = shape.size();
  Labeller labeller(input);
  Labels all(input, input.samples);
  const client::SharedPolicy previous(input.description.problem(), input.previous);
  const auto chunks = static_cast<int>(BatchCount(input.samples, settings.chunk));
  RETURN_IF_ERROR(input.client.ForEachChunk(
      chunks, [&](int chunk) { return labeller.Collect(previous, chunk, chunks, all); }));
  std::mt19937_64 random = input.Random();
  PerceptronNet net(shape, settings.hidden, settings.net == Net::kAmlp, random(), input.backend);

  std::vector<uint32_t> rows(all.labels.size());
  std::iota(rows.begin(), rows.end(), 0);
  std::ranges::shuffle(rows, random);
  const auto held_out = std::span(rows).first(BatchCount(rows.size(), kHeldOutOneIn));
  const auto training = std::span(rows).subspan(held_out.size());

  GenerationOutput best = {.loss = std::numeric_limits<double>::infinity(),
                           .overruled = all.Overruled() / static_cast<double>(input.samples)};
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
      RETURN_IF_ERROR(labeller.ReportFitting(static_cast<double>(epoch) / settings.epochs));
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
  return input.settings.net == Net::kAfterstate ? FitAfterstate(input) : FitPerceptron(input);
}

}  // namespace reelgym::training
