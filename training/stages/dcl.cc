// Deep Controlled Learning: the servers label states by rollouts of the policy, and the afterstate
// network is fitted to the differences between each state's actions.
#include <numeric>

#include "support/status.h"
#include "training/stages/labels.h"
#include "training/stages/rounds.h"

namespace reelgym::training {

Settings DclDefaults(const v1::DescribeResponse& description, const Choices& choices,
                     bool corrects) {
  const Tuning tuning(description.problem());
  // Many chains are for a device, whose steps have room for more samples. There are as many steps.
  const int breadth = std::clamp(4 * choices.chains.value_or(0) / kDeviceChains, 1, 4);
  const double effort = choices.effort;
  const int reels = description.problem().reels();
  Settings s = NetworkDefaults(description, effort);
  s.close_with_value = true;
  s.rollouts = 16;
  s.candidates = tuning.candidates;
  double samples = 20'000;
  if (corrects) {
    // Two rollouts that differ in one decision soon differ by grams, where their actions differ by
    // tenths. Only many short ones have less noise than a good network has error.
    s.generations = 4;
    s.idle_generations = 1;
    s.horizon = 3;
    samples = 10'000.0 * DecisionWork(description) * (description.problem().busy() > 0 ? 2 : 1);
    samples *= tuning.correction_share;
    s.batch = 1024 * breadth;
    s.epochs = 1;
    s.rate_decay = 0.7;
  } else {
    // Rollouts must find out what the start's reels are worth, so they are long. The waste swings
    // before it settles.
    s.generations = 16;
    s.idle_generations = 5;
    s.horizon = RoundedUp(Turnover(description) / 4, 2, 200);
    s.growth = 1.05;
    s.batch = 256 * breadth;
    s.epochs = 4;
    s.rate_decay = 0.85;
  }
  // Afterstates valued for one sample, at about 80 rollouts. A generation gets some seconds of
  // that.
  const double work = 80.0 * s.horizon * DecisionWork(description);
  s.samples = choices.samples.value_or(
      RoundedUp(breadth * effort * std::min(samples, std::max(2e3, 2e9 / work)), 1, 2e9));
  // A correction must not undo what value iteration learned, so its steps are as small as its
  // evidence is.
  s.rate = corrects ? std::min(static_cast<double>(s.samples) / 1.5e8, 0.002) : 0.03;
  // Each chunk first warms its 16 chains up, which must not be most of its work.
  s.chunk = 16 * RoundedUp(std::max(2e5, 4.0 * s.warmup * reels) / work, 4, 512);
  s.round_chunks = corrects ? 64 : 0;
  if (!choices.chains) return s;
  // One call then fills a device, as far as its answer fits a message.
  s.chains = ((*choices.chains - 1) / s.batch + 1) * s.batch;
  s.chunk = std::min(kSamplesOfAChain * s.chains, 2'000'000 / DecisionWork(description));
  s.round_chunks = corrects ? 1 : 0;
  return s;
}

absl::StatusOr<GenerationOutput> RunDcl(const GenerationInput& input) {
  const Settings& settings = input.settings;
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
  const auto collect = [&](int chunk, const client::SharedPolicy& policy) {
    return labeller.Collect(policy, chunk, round_chunks, open[chunk / round_chunks % kOpenRounds]);
  };

  std::mt19937_64 random = input.Random();
  double overruled = 0;
  int fitted_rounds = 0;
  // Of the round that is being fitted: the order of its samples, and the steps that were taken.
  std::vector<uint32_t> rows;
  size_t taken = 0;
  input.savepoint.Keep(
      [&](Archive& archive) { archive(random, overruled, fitted_rounds, rows, taken); });
  for (int ahead = 0; ahead < kOpenRounds; ++ahead) make_room(fitted_rounds + ahead);
  labeller.Skip(fitted_rounds * size);
  const auto fit = [&](int round) -> absl::Status {
    const Labels& all = open[round % kOpenRounds];
    RETURN_IF_ERROR(learner.CheckLevels(all.levels));
    if (!all.next_levels.empty())
      RETURN_IF_ERROR(learner.CheckLevels({{std::max(0, std::ranges::max(all.next_levels))}}));
    const auto width = [&](const auto& table) { return table.size() / all.labels.size(); };
    const size_t actions = width(all.targets);
    // A state with a single action has nothing to teach.
    for (uint32_t row = 0; taken == 0 && row < all.labels.size(); ++row) {
      if (std::reduce(&all.importance[row * actions], &all.importance[row * actions] + actions) > 0)
        rows.push_back(row);
    }
    const size_t steps = std::min(BatchCount(all.labels.size(), settings.batch), rows.size());
    Labels batch;
    while (taken < settings.epochs * steps) {
      const size_t step = taken++ % steps;
      if (step == 0) std::ranges::shuffle(rows, random);
      const size_t first = rows.size() * step / steps;
      const auto chosen = std::span(rows).subspan(first, rows.size() * (step + 1) / steps - first);
      learner.FitActions(
          {GatherRows(all.levels, width(all.levels), chosen, batch.levels),
           GatherRows(all.next_levels, width(all.next_levels), chosen, batch.next_levels),
           GatherRows(all.targets, actions, chosen, batch.targets),
           GatherRows(all.importance, actions, chosen, batch.importance),
           static_cast<int64_t>(actions)});
      RETURN_IF_ERROR(labeller.EndStep(learner.share_done()));
      // Asking waits for the device.
      if (step % 64 == 0) input.report_loss(learner.LatestLoss());
    }
    overruled += all.Overruled();
    ++fitted_rounds;
    rows.clear();
    taken = 0;
    make_room(round + kOpenRounds);
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(RunRounds(input, learner, input.previous, {chunks, round_chunks, collect, fit}));
  return GenerationOutput{learner.Policy(), learner.TakeLoss(),
                          overruled / static_cast<double>(input.samples)};
}

}  // namespace reelgym::training
