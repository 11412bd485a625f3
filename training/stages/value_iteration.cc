// Fitted value iteration. A generation is many rounds; in each, the servers back up afterstates
// under the network, and the network takes a few steps towards those targets.
#include <bit>

#include "support/packed.h"
#include "training/stages/afterstate_learner.h"
#include "training/stages/rounds.h"
#include "training/stages/stages.h"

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
  const size_t inputs = input.description.network_inputs();
  const size_t rows = std::min<size_t>(levels.size() / inputs, 4096);
  for (size_t row = 0; row < rows; ++row) {
    for (int level : levels.subspan(row * inputs, reels))
      observations.push_back(input.description.levels(level % input.description.levels_size()));
    for (int place = 0; place < WindowOf(problem); ++place)
      observations.push_back(problem.weights(job(random)));
    observations.insert(observations.end(), problem.window(), problem.passes());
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
    const auto pair = [&](size_t action) {
      return std::pair(grams[action % reels], grams[reels + action / reels % WindowOf(problem)]);
    };
    if (pair(old_actions[row]) != pair(new_actions[row])) ++differing;
  }
  return differing / static_cast<double>(rows);
}

// One round's samples. A batch has no two of one chain, so its samples are independent.
struct Backups {
  // [steps, chains, inputs]
  std::vector<int32_t> levels;
  // [steps, chains]
  std::vector<float> targets;
  // Where each chunk's chains stopped.
  std::vector<std::string> ends;
};

// Each chunk of a round has its own share of the chains.
struct RoundShape {
  explicit RoundShape(const Settings& settings)
      : chunks(std::max(1, settings.round_chunks)),
        chunk_chains(std::max(1, std::max(settings.chains, settings.batch) / chunks)),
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
  chains = all.ends[chunk % shape.chunks] = response.end_levels();
  RETURN_IF_ERROR(Interleave("levels", response.levels(), shape, chunk % shape.chunks, all.levels));
  return Interleave("targets", response.targets(), shape, chunk % shape.chunks, all.targets);
}

// Makes a round one step of many chains. Such rounds are fewer, and each carries news of a reel's
// end one backup further. More samples and deeper backups make up for that in equal parts.
void Broaden(const Choices& choices, Settings& s) {
  const double breadth = std::max(1.0, 0.5 * *choices.chains / s.batch);
  const double root = std::sqrt(breadth);
  s.samples = std::llround(static_cast<double>(s.samples) * root);
  s.further_jobs = static_cast<int>(std::lround((s.further_jobs + 1) * root)) - 1;
  s.averaging = std::pow(s.averaging, root);
  s.rate *= std::pow(breadth, 0.125);
  // Two steps to a round, as ever. With eight, Case 4 wastes 8% more than with four.
  s.batch = choices.batch.value_or(std::max(s.batch, *choices.chains / 32 * 16));
  s.chains = ((*choices.chains - 1) / s.batch + 1) * s.batch;
}

}  // namespace

Settings ValueIterationDefaults(const v1::DescribeResponse& description, const Choices& choices) {
  const v1::Problem& problem = description.problem();
  const Tuning tuning(problem);
  double effort = choices.effort;
  Settings s = NetworkDefaults(description, effort);
  s.method = Method::kValue;
  // Each generation lets its rate fall to 0, so the last has most of the samples. The others are
  // what a run that is cut short falls back on.
  s.generations = 3;
  s.growth = 5;
  s.idle_generations = 1;
  s.max_jobs = tuning.max_jobs;
  s.exploration = 0.04;

  const double rows = description.network_rows();
  const bool is_sparse = rows > 2048;
  if (!is_sparse) effort *= tuning.small_problem_effort;
  // Effort goes into depth first, which costs the trainer nothing, so that a fleet can share it.
  const double depth = Widening(effort) * Widening(effort);
  s.further_jobs = static_cast<int>(std::lround(depth)) - 1;
  const int work = std::min(s.max_jobs, problem.weights_size()) * DecisionWork(description);
  // What there is to learn grows with the rows and with the reels.
  const double wanted =
      std::max({2e6, 300e3 * std::sqrt(rows), 9e4 * std::pow(problem.reels(), 3)});
  const double most = std::min(tuning.most_backups, tuning.most_backup_work / work);
  const double samples = std::min(wanted, most) * effort / depth;
  s.samples = RoundedUp(samples / (1 + s.growth + s.growth * s.growth), 1, 2e9);

  // Short rounds gain more than they cost: with four steps in place of two, Case 4 wastes 2% more.
  const double batch = (is_sparse ? 2048 : 1024) * std::sqrt(effort);
  s.batch = static_cast<int>(std::bit_floor<unsigned>(RoundedUp(batch, 512, 16'384)));
  s.rate = 0.045;
  // Without it, Case 4 wastes 1.4% more.
  s.averaging = 0.6;
  s.coarse_rounds = is_sparse;
  if (is_sparse && problem.job_error_percent() == 0) {
    // Each row then has a value of its own, and the few that are far off would take most of each
    // step. These gain 2% on Case 4. Under a job error, they lose 10%.
    s.error_clip = 1.5;
    s.rate = 0.055;
    s.rate_decay = 0.8;
    s.gram_rate = 0.1;
    s.output_rate = 0.05;
  }
  if (choices.chains) Broaden(choices, s);
  s.batch = choices.batch.value_or(s.batch);
  s.rate = choices.rate.value_or(s.rate);
  // A chunk is worth a call to another server once it takes a few milliseconds, or fills a device.
  const double round_work = 2 * s.batch * depth * work * s.hidden[0] / 64;
  const double chunks = s.chains > 0 ? 1.0 * s.chains / kDeviceChains : round_work / 3e5;
  s.round_chunks = static_cast<int>(std::bit_floor<unsigned>(RoundedUp(chunks, 1, 32)));
  while (s.batch % (16 * s.round_chunks) != 0) s.round_chunks /= 2;
  s.chunk = (s.chains > 0 ? s.chains : 2 * s.batch) / s.round_chunks;
  return s;
}

absl::StatusOr<GenerationOutput> RunValueIteration(const GenerationInput& input) {
  const RoundShape shape(input.settings);
  const size_t batch = std::min(input.settings.batch, shape.chains);
  const size_t samples = static_cast<size_t>(shape.steps) * shape.chains;
  const size_t inputs = input.description.network_inputs();
  const int64_t rounds = (input.samples - 1) / static_cast<int64_t>(samples) + 1;
  AfterstateLearner learner(input, rounds * static_cast<int64_t>(samples / batch));
  // Where the chains were after the last round that was fitted, and where they are now.
  std::vector<std::string> fitted(shape.chunks);
  input.savepoint.Keep([&](Archive& archive) {
    for (std::string& ends : fitted) archive(ends);
  });
  std::vector<std::string> chains = fitted;
  std::vector<Backups> open(
      kOpenRounds, {std::vector<int32_t>(samples * inputs), std::vector<float>(samples), chains});
  const auto collect = [&](int chunk, const client::SharedPolicy& policy) {
    return CollectBackups(input, chunk, policy, chains[chunk % shape.chunks],
                          open[chunk / shape.chunks % kOpenRounds]);
  };
  const auto fit = [&](int round) -> absl::Status {
    const Backups& all = open[round % kOpenRounds];
    RETURN_IF_ERROR(learner.CheckLevels(all.levels));
    for (size_t first = 0; first + batch <= samples; first += batch) {
      learner.FitValues(std::span(all.levels).subspan(first * inputs, batch * inputs),
                        std::span(all.targets).subspan(first, batch));
    }
    fitted = all.ends;
    input.report("iterating", learner.share_done());
    input.report_loss(learner.LatestLoss());
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(RunRounds(input, learner, learner.Policy(),
                            {rounds * shape.chunks, shape.chunks, collect, fit}));
  GenerationOutput output = {learner.Policy(), learner.TakeLoss()};
  ASSIGN_OR_RETURN(output.overruled,
                   Disagreement(input, output.policy, open[(rounds - 1) % kOpenRounds].levels));
  return output;
}

}  // namespace reelgym::training
