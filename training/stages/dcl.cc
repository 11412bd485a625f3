// Deep Controlled Learning: the servers label states by rollouts of the policy, and the afterstate
// network is fitted to the differences between each state's actions.
#include <numeric>

#include "support/status.h"
#include "training/stages/labels.h"
#include "training/stages/rounds.h"

namespace reelgym::training {

Settings DclDefaults(const v1::DescribeResponse& description, const Choices& choices,
                     bool corrects) {
  const double effort = choices.effort;
  const int reels = description.problem().reels();
  Settings s = NetworkDefaults(description, effort);
  s.close_with_value = true;
  s.rollouts = 16;
  // Halving gives more weight to the actions that were lucky. With the noise of a window, that
  // costs more than a third action brings.
  s.candidates = description.problem().has_window() ? 2 : 3;
  double samples = 20'000;
  if (corrects) {
    // Two rollouts that differ in one decision soon differ by grams, where their actions differ by
    // tenths. Only many short ones have less noise than a good network has error.
    s.generations = 4;
    s.idle_generations = 1;
    s.horizon = 3;
    samples = 10'000.0 * DecisionWork(description) * (description.problem().busy() > 0 ? 2 : 1);
    // A window's rollouts are noisier, and no horizon from 1 to 8 has been seen to gain there.
    if (description.problem().has_window()) samples /= 8;
    s.batch = 1024;
    s.epochs = 1;
    s.rate_decay = 0.7;
  } else {
    // Rollouts must find out what the start's reels are worth, so they are long. The waste swings
    // before it settles.
    s.generations = 16;
    s.idle_generations = 5;
    s.horizon = RoundedUp(Turnover(description) / 4, 2, 200);
    s.growth = 1.05;
    s.batch = 256;
    s.epochs = 4;
    s.rate_decay = 0.85;
  }
  // Afterstates valued for one sample, at about 80 rollouts. A generation gets some seconds of
  // that.
  const double work = 80.0 * s.horizon * DecisionWork(description);
  s.samples = choices.samples.value_or(
      RoundedUp(effort * std::min(samples, std::max(2e3, 2e9 / work)), 1, 2e9));
  // A correction must not undo what value iteration learned, so its steps are as small as its
  // evidence is.
  s.rate = corrects ? std::min(static_cast<double>(s.samples) / 1.5e8, 0.002) : 0.03;
  // Each chunk first warms its 16 chains up, which must not be most of its work.
  s.chunk = 16 * RoundedUp(std::max(2e5, 4.0 * s.warmup * reels) / work, 4, 512);
  s.round_chunks = corrects ? 64 : 0;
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
    if (!all.next_levels.empty())
      RETURN_IF_ERROR(learner.CheckLevels({{std::max(0, std::ranges::max(all.next_levels))}}));
    const auto width = [&](const auto& table) { return table.size() / all.labels.size(); };
    const size_t actions = width(all.targets);
    // A state with a single action has nothing to teach.
    std::vector<uint32_t> rows;
    for (uint32_t row = 0; row < all.labels.size(); ++row) {
      if (std::reduce(&all.importance[row * actions], &all.importance[row * actions] + actions) > 0)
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
            {GatherRows(all.levels, width(all.levels), chosen, batch.levels),
             GatherRows(all.next_levels, width(all.next_levels), chosen, batch.next_levels),
             GatherRows(all.targets, actions, chosen, batch.targets),
             GatherRows(all.importance, actions, chosen, batch.importance),
             static_cast<int64_t>(actions)});
        RETURN_IF_ERROR(labeller.ReportFitting(learner.share_done()));
      }
    }
    make_room(round + kOpenRounds);
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(RunRounds(input, learner, input.previous, {chunks, round_chunks, collect, fit}));
  return GenerationOutput{learner.Policy(), learner.TakeLoss(),
                          overruled / static_cast<double>(input.samples)};
}

}  // namespace reelgym::training
