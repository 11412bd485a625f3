// Fitted value iteration. A generation is many rounds; in each, the server backs up a chunk of
// afterstates under the network, and the network takes a few steps towards those targets.
#include <future>

#include "support/packed.h"
#include "training/methods/afterstate_learner.h"
#include "training/methods/generation.h"

namespace reelgym::training {
namespace {

// The share of decisions in which two policies lead to different levels, on the given reels.
absl::StatusOr<double> Disagreement(const GenerationInput& input, const v1::Policy& policy,
                                    std::span<const int32_t> levels) {
  const v1::Problem& problem = input.description.problem();
  const size_t reels = problem.reels();
  std::mt19937_64 random = input.Random();
  std::discrete_distribution<int> job(problem.probabilities().begin(),
                                      problem.probabilities().end());
  std::vector<int32_t> observations;
  const size_t inputs = NetworkInputs(input.description);
  const size_t rows = levels.size() / inputs;
  for (size_t row = 0; row < rows; ++row) {
    for (int level : levels.subspan(row * inputs, reels))
      observations.push_back(
          input.description.levels(std::min(level, input.description.levels_size() - 1)));
    observations.push_back(problem.weights(job(random)));
  }
  v1::ActRequest request;
  *request.mutable_problem() = problem;
  Pack(observations, request.mutable_observations());
  *request.mutable_policy() = input.previous;
  ASSIGN_OR_RETURN(const v1::ActResponse before, input.client.Act(request));
  *request.mutable_policy() = policy;
  ASSIGN_OR_RETURN(const v1::ActResponse after, input.client.Act(request));

  ASSIGN_OR_RETURN(const auto old_actions,
                   UnpackExactly<uint8_t>("actions", before.actions(), rows));
  ASSIGN_OR_RETURN(const auto new_actions,
                   UnpackExactly<uint8_t>("actions", after.actions(), rows));
  double differing = 0;
  for (size_t row = 0; row < rows; ++row) {
    if (levels[row * inputs + old_actions[row] % reels] !=
        levels[row * inputs + new_actions[row] % reels])
      ++differing;
  }
  return differing / static_cast<double>(rows);
}

}  // namespace

absl::StatusOr<GenerationOutput> RunValueIteration(const GenerationInput& input) {
  const Settings& settings = input.settings;
  const size_t inputs = NetworkInputs(input.description);
  // A batch is one step of every chain, so its samples are independent.
  const size_t batch = settings.batch;
  const int steps = std::max(1, settings.chunk / settings.batch);
  const int64_t rounds = (input.samples - 1) / static_cast<int64_t>(steps * batch) + 1;
  AfterstateLearner learner(input, rounds * steps);

  const auto ask = [&](int64_t round, const std::string& start_levels) {
    v1::BackupRequest request;
    *request.mutable_problem() = input.description.problem();
    *request.mutable_policy() = learner.Policy();
    request.set_seed(settings.seed);
    request.set_generation(input.number);
    request.set_chunk(round);
    request.set_chains(settings.batch);
    request.set_steps(steps);
    request.set_start_levels(start_levels);
    request.set_warmup(round == 0 ? settings.warmup : 0);
    request.set_exploration(settings.exploration);
    request.set_max_jobs(settings.max_jobs);
    return std::async(std::launch::async, [&client = input.client, request = std::move(request)] {
      return client.Backup(request);
    });
  };

  std::future<absl::StatusOr<v1::BackupResponse>> pending = ask(0, "");
  v1::BackupResponse response;
  for (int64_t round = 0; round < rounds; ++round) {
    ASSIGN_OR_RETURN(response, pending.get());
    // The server works on the next round while this one is fitted. Its targets are therefore one
    // round behind, and always exactly one, so timing does not enter the result.
    if (round + 1 < rounds) pending = ask(round + 1, response.end_levels());
    ASSIGN_OR_RETURN(const auto levels,
                     UnpackExactly<int32_t>("levels", response.levels(), steps * batch * inputs));
    ASSIGN_OR_RETURN(const auto targets,
                     UnpackExactly<float>("targets", response.targets(), steps * batch));
    RETURN_IF_ERROR(learner.CheckLevels(levels));
    for (size_t first = 0; first < targets.size(); first += batch) {
      learner.FitValues(levels.subspan(first * inputs, batch * inputs),
                        targets.subspan(first, batch));
    }
    input.report("iterating", learner.share_done());
  }
  GenerationOutput output = {learner.Policy(), learner.loss()};
  ASSIGN_OR_RETURN(output.overruled,
                   Disagreement(input, output.policy, Unpack<int32_t>(response.levels())));
  return output;
}

}  // namespace reelgym::training
