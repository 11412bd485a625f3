// One environment of many: its step, and the start of its episodes.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_ENVIRONMENTS_H_
#define REELGYM_SERVER_ENGINE_CHAIN_ENVIRONMENTS_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "server/engine/lanes.h"
#include "server/model/job_sampler.h"
#include "server/model/levels.h"

namespace reelgym {

// What a step writes for each environment. The last two may be empty.
struct StepResults {
  std::span<float> rewards;
  std::span<uint8_t> truncated;
  // [E, N + 1]: a copy of the rows afterwards.
  std::span<int32_t> grams = {};
  // With busy reels: 1 where the action named a busy reel, and the next free one took the job.
  std::span<uint8_t> redirected = {};
};

// Where an episode's supplied jobs are. Without any, they are drawn.
struct JobRange {
  constexpr int64_t Limit(int64_t step_limit) const {
    return count > 0 ? std::min<int64_t>(count, step_limit) : step_limit;
  }

  int32_t first = 0;
  int32_t count = 0;
};

// A view of a `VectorEnv`. Its methods change one environment and nothing else.
struct Environments {
  // All the chance in a step.
  struct Drawn {
    Event event;
    int32_t next_job;
  };

  constexpr size_t ProblemOf(size_t env) const { return problems.empty() ? 0 : problems[env]; }
  constexpr int32_t* Row(size_t env) const { return &rows[env * (reels + 1)]; }
  constexpr int32_t& Hold(size_t env, size_t reel) const {
    return holds[env / kLanes * reels + reel][env % kLanes];
  }
  constexpr JobRange RangeOf(size_t env) const { return ranges.empty() ? JobRange() : ranges[env]; }
  constexpr int64_t StepsLeft(size_t env) const {
    return RangeOf(env).Limit(step_limit) - (clock - episode_starts[env]);
  }
  // A step that resets has no job to use or to repeat, which is an estimate of 0.
  constexpr int WaitingJob(size_t env) const {
    return steps_left <= 0 && StepsLeft(env) == 0 ? 0 : Row(env)[reels];
  }
  constexpr int NextJob(size_t env, int drawn) const {
    if (ranges.empty()) return drawn;
    const int64_t next = clock - episode_starts[env] + 1;
    return next < ranges[env].count && next <= step_limit ? supplied[ranges[env].first + next]
                                                          : drawn;
  }

  constexpr Drawn Draw(size_t env) const {
    const JobSampler& sampler = samplers[ProblemOf(env)];
    const int estimate = WaitingJob(env);
    Stream stream = streams[env];
    const Drawn drawn = {sampler.DrawEvent(stream, estimate),
                         NextJob(env, sampler.Draw(stream, estimate))};
    streams[env] = stream;
    return drawn;
  }

  // Puts the waiting job on a free reel, and lets the next one arrive. Returns the reward.
  constexpr float TakeJob(size_t env, int reel, const Drawn& drawn, int32_t& hold) const {
    int32_t* row = Row(env);
    const int before = row[reel];
    int32_t after = before;
    int waste = Take(drawn.event, after, hold);
    if (!early.empty()) waste = early[ProblemOf(env)].EarlyWaste(before, drawn.event.job, after);
    row[reel] = after;
    row[reels] = drawn.next_job;
    return static_cast<float>(-waste);
  }

  // The last part of a step in which an episode may end. Returns the steps left after it.
  constexpr int64_t EndStep(size_t env, const StepResults& out) const {
    if (StepsLeft(env) == 0) {
      // This step was its next-step reset: the job is undone, and the new one stands.
      Clear(env);
      episode_starts[env] = clock + 1;
      out.rewards[env] = 0;
      if (!out.redirected.empty()) out.redirected[env] = 0;
      if (!out.grams.empty()) std::fill_n(&out.grams[env * (reels + 1)], reels, 0);
    }
    const int64_t left = StepsLeft(env) - 1;
    out.truncated[env] = left == 0 ? 1 : 0;
    return left;
  }

  // Empties and frees the reels, and drops the jobs that were supplied.
  constexpr void Clear(size_t env) const {
    std::fill_n(Row(env), reels, 0);
    if (!ranges.empty()) ranges[env] = {};
    if (holds.empty()) return;
    for (size_t n = 0; n < reels; ++n) Hold(env, n) = 0;
    busy[env] = 0;
  }

  // Starts an episode with empty reels and drawn jobs. `stream` may replace the environment's own.
  constexpr void Restart(size_t env, const Stream* stream = nullptr) const {
    const JobSampler& sampler = samplers[ProblemOf(env)];
    // The waiting job's event is drawn and dropped, as it is in a step that resets. So a stream
    // gives the same jobs in every autoreset mode.
    sampler.DrawEvent(streams[env], 1);
    if (stream != nullptr) streams[env] = *stream;
    Clear(env);
    Row(env)[reels] = sampler.Draw(streams[env]);
    episode_starts[env] = clock;
  }

  size_t size;
  size_t reels;
  // For each problem. The levels are empty unless waste is booked early.
  std::span<const JobSampler> samplers;
  std::span<const Levels> early;
  // These are as in `EnvState`.
  std::span<int32_t> rows;
  std::span<Lanes<int32_t>> holds;
  std::span<ReelSet> busy;
  std::span<int64_t> episode_starts;
  std::span<Stream> streams;
  std::span<const int32_t> problems;
  std::span<const int32_t> supplied;
  std::span<JobRange> ranges;
  int64_t clock;
  int64_t step_limit;
  // No episode ends within fewer steps, so that most steps need not look for the limits.
  int64_t steps_left;
};

// Returns the steps that the episode still has. The caller advances the clock.
constexpr int64_t StepEnvironment(const Environments& envs, size_t env, int action,
                                  const StepResults& out) {
  std::array<int32_t, kMaxReels> storage = {};
  const std::span<int32_t> holds(storage.data(), envs.reels);
  const bool has_busy = !envs.holds.empty();
  for (size_t n = 0; n < envs.reels && has_busy; ++n) holds[n] = envs.Hold(env, n);
  const int reel = NextFree(BusyReels(holds), action, envs.reels);
  out.rewards[env] = envs.TakeJob(env, reel, envs.Draw(env), holds[reel]);
  if (has_busy) {
    AwaitFreeReel(holds);
    for (size_t n = 0; n < envs.reels; ++n) envs.Hold(env, n) = holds[n];
    envs.busy[env] = BusyReels(holds);
  }
  for (size_t n = 0; n <= envs.reels && !out.grams.empty(); ++n)
    out.grams[env * (envs.reels + 1) + n] = envs.Row(env)[n];
  if (!out.redirected.empty()) out.redirected[env] = reel != action ? 1 : 0;
  return envs.EndStep(env, out);
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_ENVIRONMENTS_H_
