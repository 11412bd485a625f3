#include "server/sim/backup.h"

#include <tbb/parallel_for.h>

#include <vector>

#include "server/policy/chains.h"

namespace reelgym {
namespace {

// Fills `jobs` with the whole distribution if there is room, and otherwise with equally likely
// jobs at evenly spaced quantiles from a random offset, which is an unbiased sample of it.
void ChooseJobs(const Problem& problem, Stream& stream, std::span<WeightedJob> jobs) {
  const std::vector<Job>& weights = problem.jobs();
  const std::vector<double>& p = problem.probabilities();
  if (jobs.size() == weights.size()) {
    for (size_t j = 0; j < jobs.size(); ++j) jobs[j] = {weights[j], p[j]};
    return;
  }
  const double share = 1 / static_cast<double>(jobs.size());
  double quantile = stream.Uniform() * share;
  double below = 0;
  size_t j = 0;
  for (WeightedJob& job : jobs) {
    while (j + 1 < weights.size() && below + p[j] <= quantile) below += p[j++];
    job = {weights[j], share};
    quantile += share;
  }
}

// Gives each chain one job, now and then on a random free reel.
void Walk(const Policy& policy, double exploration, BlockStream& jobs, Stream& choices,
          EventBuffer& buffer, Block& block) {
  const Problem& problem = policy.problem();
  std::array<Lanes<int32_t>, kMaxReels> before;
  std::copy_n(block.reels.begin(), problem.reels(), before.begin());
  const EventRows rows = policy.instance().jobs.Draw(jobs, buffer, 1);
  Roll(policy, block, rows);
  for (int lane = 0; lane < kLanes; ++lane) {
    if (choices.Uniform() >= exploration) continue;
    const int greedy = block.actions[lane];
    block.reels[greedy][lane] = before[greedy][lane];
    block.holds[greedy][lane] = 0;
    const int other = RandomFreeReel(choices, block.Busy(lane, problem.reels()), problem.reels());
    block.Take(lane, other, rows[0].At(problem, lane));
  }
}

// Drops each reel's unusable grams, and writes the network's inputs for each lane.
void Trim(const Instance& instance, Block& block, std::span<int32_t> rows) {
  const int reels = instance.problem.reels();
  const int inputs = NetworkInputs(instance.problem);
  for (int lane = 0; lane < kLanes; ++lane) {
    for (int n = 0; n < reels; ++n) {
      int32_t& grams = block.reels[n][lane];
      rows[lane * inputs + n] = RowOfReel(instance, grams, block.holds[n][lane] > 0);
      grams -= instance.levels.Unusable(grams);
    }
    if (inputs > reels) rows[lane * inputs + reels] = RowOfJob(instance, block.last_job[lane]);
  }
}

// The reverse: each reel is the lightest of its level, and a busy one gets a new hold.
void StartFrom(const Instance& instance, std::span<const int32_t> rows, Block& block) {
  const int reels = instance.problem.reels();
  const int inputs = NetworkInputs(instance.problem);
  for (int lane = 0; lane < kLanes; ++lane) {
    for (int n = 0; n < reels; ++n) {
      const int row = rows[lane * inputs + n];
      const bool is_busy = row >= instance.levels.size();
      block.reels[n][lane] = instance.levels.grams()[row - (is_busy ? instance.levels.size() : 0)];
      if (is_busy) block.holds[n][lane] = instance.jobs.HoldFor(block.noise[lane].Next());
    }
    const int job = inputs > reels ? rows[lane * inputs + reels] - ReelRows(instance) : -1;
    block.last_job[lane] = job < 0 ? 0 : instance.problem.weights()[job];
  }
}

}  // namespace

absl::Status Backup(const AfterstatePolicy& policy, const BackupOptions& options,
                    const BackupOutput& out, const Cancellation& cancellation) {
  const Instance& instance = policy.instance();
  const size_t inputs = NetworkInputs(instance.problem);
  const size_t chains = out.chain_levels.size() / inputs;
  size_t job_count = instance.problem.weights().size();
  if (options.max_jobs > 0) job_count = std::min<size_t>(job_count, options.max_jobs);

  tbb::parallel_for(size_t{0}, chains, size_t{kLanes}, [&](size_t first) {
    const std::span<int32_t> own_levels = out.chain_levels.subspan(first * inputs, kLanes * inputs);
    BlockStream jobs({options.seed, Purpose::kBackupJobs, options.generation, options.chunk},
                     first);
    Block block;
    if (instance.problem.Has(kBusy)) block.noise = jobs.Fork();
    StartFrom(instance, own_levels, block);
    jobs.previous = block.last_job;
    Stream choices = Stream::For(
        {options.seed, Purpose::kBackupChoices, options.generation, options.chunk}, first);
    RunChains(policy, block, jobs, options.warmup, cancellation);

    std::vector<WeightedJob> next_jobs(job_count);
    EventBuffer buffer(instance.problem, 1);
    for (size_t sample = first; sample < out.targets.size(); sample += chains) {
      if (cancellation.Requested()) return;
      Walk(policy, options.exploration, jobs, choices, buffer, block);
      Trim(instance, block, out.levels.subspan(sample * inputs));
      ChooseJobs(instance.problem, choices, next_jobs);
      PerChain<double> targets = policy.Backup(block, next_jobs);
      for (int ahead = 1; ahead <= options.further_jobs && !cancellation.Requested(); ++ahead) {
        PerChain<double> values;
        Roll(policy, block, instance.jobs.Draw(jobs, buffer, 1), {.values = &values});
        ChooseJobs(instance.problem, choices, next_jobs);
        const PerChain<double> backups = policy.Backup(block, next_jobs);
        const double share = 1 - ahead / (options.further_jobs + 1.0);
        for (int lane = 0; lane < kLanes; ++lane)
          targets[lane] += share * (backups[lane] - values[lane]);
      }
      std::ranges::copy(targets, &out.targets[sample]);
    }
    Trim(instance, block, own_levels);
  });
  return cancellation.status();
}

}  // namespace reelgym
