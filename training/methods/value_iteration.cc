// Fitted value iteration. A generation is many rounds; in each, the servers back up afterstates
// under the network, and the network takes a few steps towards those targets.
#include "support/packed.h"
#include "training/methods/afterstate_learner.h"
#include "training/methods/generation.h"
#include "training/methods/rounds.h"

namespace reelgym::training {
namespace {

// The share of decisions in which two policies lead to different levels, on the given reels if all
// are free.
absl::StatusOr<double> Disagreement(const GenerationInput& input, const v1::Policy& policy,
                                    std::span<const int32_t> levels) {
  const v1::Problem& problem = input.description.problem();
  const size_t reels = problem.reels();
  std::mt19937_64 random = input.Random();
  std::discrete_distribution<int> job(problem.probabilities().begin(),
                                      problem.probabilities().end());
  std::vector<int32_t> observations;
  const size_t inputs = NetworkInputs(input.description);
  const size_t rows = std::min<size_t>(levels.size() / inputs, 4096);
  for (size_t row = 0; row < rows; ++row) {
    for (int level : levels.subspan(row * inputs, reels))
      observations.push_back(input.description.levels(level % input.description.levels_size()));
    observations.push_back(problem.weights(job(random)));
    if (problem.busy() > 0) observations.insert(observations.end(), reels, 0);
  }
  v1::ActRequest request;
  *request.mutable_problem() = problem;
  Pack(observations, request.mutable_observations());
  ASSIGN_OR_RETURN(const v1::ActResponse before,
                   input.client.Act(request, {problem, input.previous}));
  ASSIGN_OR_RETURN(const v1::ActResponse after, input.client.Act(request, {problem, policy}));

  ASSIGN_OR_RETURN(const auto old_actions,
                   UnpackExactly<uint8_t>("actions", before.actions(), rows));
  ASSIGN_OR_RETURN(const auto new_actions,
                   UnpackExactly<uint8_t>("actions", after.actions(), rows));
  double differing = 0;
  for (size_t row = 0; row < rows; ++row) {
    const int32_t* grams = &observations[row * (observations.size() / rows)];
    if (grams[old_actions[row] % reels] != grams[new_actions[row] % reels]) ++differing;
  }
  return differing / static_cast<double>(rows);
}

// One round's samples. A batch is one step of every chain, so its samples are independent.
struct Backups {
  // [steps, chains, inputs]
  std::vector<int32_t> levels;
  // [steps, chains]
  std::vector<float> targets;
};

// Each chunk of a round has its own share of the chains.
struct RoundShape {
  explicit RoundShape(const Settings& settings)
      : chunks(std::max(1, settings.round_chunks)),
        chunk_chains(std::max(1, settings.batch / chunks)),
        chains(chunks * chunk_chains),
        steps(std::max(1, settings.chunk / chunk_chains)) {}

  int chunks;
  int chunk_chains;
  int chains;
  int steps;
};

// Puts a chunk's [steps, width] array in its place in the round's [steps, chunks, width].
template <typename T>
absl::Status Interleave(const char* what, const std::string& bytes, const RoundShape& shape,
                        size_t chunk, std::vector<T>& all) {
  ASSIGN_OR_RETURN(const auto values, UnpackExactly<T>(what, bytes, all.size() / shape.chunks));
  const size_t width = values.size() / shape.steps;
  for (size_t step = 0; step * width < values.size(); ++step)
    std::copy_n(&values[step * width], width, &all[(step * shape.chunks + chunk) * width]);
  return absl::OkStatus();
}

// `chains` is where this chunk's chains stopped in the round before, and then in this one.
absl::Status CollectBackups(const GenerationInput& input, int chunk,
                            const client::SharedPolicy& policy, std::string& chains, Backups& all) {
  const Settings& settings = input.settings;
  const RoundShape shape(settings);
  v1::BackupRequest request;
  *request.mutable_problem() = input.description.problem();
  request.set_seed(settings.seed);
  request.set_generation(input.number);
  request.set_chunk(chunk);
  request.set_chains(shape.chunk_chains);
  request.set_steps(shape.steps);
  request.set_start_levels(chains);
  request.set_warmup(chunk < shape.chunks ? settings.warmup : 0);
  request.set_exploration(settings.exploration);
  request.set_max_jobs(settings.max_jobs);
  request.set_further_jobs(settings.further_jobs);
  ASSIGN_OR_RETURN(const auto response, input.client.Backup(std::move(request), policy));
  chains = response.end_levels();
  RETURN_IF_ERROR(Interleave("levels", response.levels(), shape, chunk % shape.chunks, all.levels));
  return Interleave("targets", response.targets(), shape, chunk % shape.chunks, all.targets);
}

}  // namespace

absl::StatusOr<GenerationOutput> RunValueIteration(const GenerationInput& input) {
  const RoundShape shape(input.settings);
  const size_t batch = shape.chains;
  const size_t samples = shape.steps * batch;
  const size_t inputs = NetworkInputs(input.description);
  const int64_t rounds = (input.samples - 1) / static_cast<int64_t>(samples) + 1;
  AfterstateLearner learner(input, rounds * shape.steps);
  std::vector<std::string> chains(shape.chunks);
  std::vector<Backups> open(kOpenRounds,
                            {std::vector<int32_t>(samples * inputs), std::vector<float>(samples)});
  const auto collect = [&](int chunk, const client::SharedPolicy& policy) {
    return CollectBackups(input, chunk, policy, chains[chunk % shape.chunks],
                          open[chunk / shape.chunks % kOpenRounds]);
  };
  const auto fit = [&](int round) -> absl::Status {
    const Backups& all = open[round % kOpenRounds];
    RETURN_IF_ERROR(learner.CheckLevels(all.levels));
    for (size_t first = 0; first < samples; first += batch) {
      learner.FitValues(std::span(all.levels).subspan(first * inputs, batch * inputs),
                        std::span(all.targets).subspan(first, batch));
    }
    input.report("iterating", learner.share_done());
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(RunRounds(input, learner, learner.Policy(),
                            {rounds * shape.chunks, shape.chunks, collect, fit}));
  GenerationOutput output = {learner.Policy(), learner.loss()};
  ASSIGN_OR_RETURN(output.overruled,
                   Disagreement(input, output.policy, open[(rounds - 1) % kOpenRounds].levels));
  return output;
}

}  // namespace reelgym::training
