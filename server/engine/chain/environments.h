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

enum class Autoreset { kNextStep, kSameStep, kDisabled };

// What a step writes for each environment. The last two may be empty.
struct StepResults {
  std::span<float> rewards;
  std::span<uint8_t> truncated;
  // A copy of the rows afterwards.
  std::span<int32_t> grams = {};
  // With busy reels or a window: 1 where the action could not be carried out as it was.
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
  constexpr int32_t* Row(size_t env) const { return &rows[env * RowSize()]; }
  constexpr size_t RowSize() const { return RowShape{.reels = reels, .window = window}.size(); }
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

  // Puts a job on a free reel, which holds `grams`. Returns the reward.
  constexpr float TakeOn(size_t env, int32_t& grams, const Event& event, int32_t& hold) const {
    const int before = grams;
    int32_t after = before;
    int waste = Take(event, after, hold);
    if (!early.empty()) waste = early[ProblemOf(env)].EarlyWaste(before, event.job, after);
    grams = after;
    return static_cast<float>(-waste);
  }
  // The same for the one job that waits without a window. The next then arrives.
  constexpr float TakeJob(size_t env, int reel, const Drawn& drawn, int32_t& hold) const {
    int32_t* row = &rows[env * (reels + 1)];
    row[reels] = drawn.next_job;
    return TakeOn(env, row[reel], drawn.event, hold);
  }

  // The last part of a step in which an episode may end. Returns the steps left after it.
  constexpr int64_t EndStep(size_t env, const StepResults& out) const {
    if (StepsLeft(env) == 0) {
      // This step was its next-step reset: the job is undone, and the new one stands.
      Clear(env);
      episode_starts[env] = clock + 1;
      out.rewards[env] = 0;
      if (!out.redirected.empty()) out.redirected[env] = 0;
      if (!out.grams.empty()) std::fill_n(&out.grams[env * RowSize()], reels, 0);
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
    int32_t* const jobs = Row(env) + reels;
    jobs[0] = sampler.Draw(streams[env]);
    // A window fills as a chain's does.
    for (size_t place = 1; place < window; ++place) {
      sampler.DrawEvent(streams[env], 1);
      jobs[place] = sampler.Draw(streams[env], jobs[place - 1]);
    }
    if (window > 1) std::fill_n(jobs + window, window, sampler.problem().passes());
    episode_starts[env] = clock;
  }
  auto arrays() {
    return std::tie(samplers, early, rows, holds, busy, episode_starts, streams, problems, supplied,
                    ranges);
  }

  size_t size;
  size_t reels;
  size_t window = 1;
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

// The place of the job that an agent gets, in a row's window: the one that it wants, unless that is
// behind a due one or is not there.
constexpr int PlaceToTake(const int32_t* jobs, int window, int wanted) {
  int place = wanted;
  for (int i = window - 2; i >= 0; --i)
    place = (((jobs[window + i] == 0) | (jobs[i + 1] == 0)) & (i < wanted)) ? i : place;
  return place;
}

// `Waiting::Take` and `Add` in a row, with no branch that depends on the place.
constexpr void ShiftWindow(int32_t* jobs, int window, int place, int arrival, int its_passes) {
  int32_t* const passes = jobs + window;
  for (int i = 0; i + 1 < window; ++i) {
    const int32_t is_older = i < place ? -1 : 0;
    jobs[i] = (jobs[i] & is_older) | (jobs[i + 1] & ~is_older);
    passes[i] = ((passes[i] - (passes[i] > 0 ? 1 : 0)) & is_older) | (passes[i + 1] & ~is_older);
  }
  jobs[window - 1] = arrival;
  passes[window - 1] = its_passes;
}

// The part of a step that takes a job out of a window, and lets the next arrive. Returns the
// reward.
constexpr float TakeFromWindow(const Environments& envs, size_t env, int place, int reel,
                               int32_t& hold) {
  const JobSampler& sampler = envs.samplers[envs.ProblemOf(env)];
  const int window = static_cast<int>(envs.window);
  int32_t* const jobs = envs.Row(env) + envs.reels;
  const Event event = sampler.DrawEvent(envs.streams[env], jobs[place]);
  int arrival = sampler.Draw(envs.streams[env], jobs[window - 1]);
  const float reward = envs.TakeOn(env, envs.Row(env)[reel], event, hold);
  const auto [first, count] = envs.RangeOf(env);
  const int64_t next = envs.clock - envs.episode_starts[env] + window;
  const int drawn = arrival;
  if (count > 0) arrival = next < count ? envs.supplied[first + next] : 0;
  // Nothing may stand behind a gap.
  if (jobs[window - 1] == 0) arrival = 0;
  ShiftWindow(jobs, window, place, arrival, arrival == 0 ? 0 : sampler.problem().passes());
  // An episode's last observation still has a job.
  if (jobs[0] == 0) {
    jobs[0] = drawn;
    jobs[window] = sampler.problem().passes();
  }
  return reward;
}

// Returns the steps that the episode still has. The caller advances the clock.
constexpr int64_t StepEnvironment(const Environments& envs, size_t env, int action,
                                  const StepResults& out) {
  const auto reels = static_cast<int>(envs.reels);
  const bool has_window = envs.window > 1;
  const int place =
      has_window ? PlaceToTake(envs.Row(env) + reels, static_cast<int>(envs.window), action / reels)
                 : 0;
  std::array<int32_t, kMaxReels> storage = {};
  const std::span<int32_t> holds(storage.data(), envs.reels);
  const bool has_busy = !envs.holds.empty();
  for (size_t n = 0; n < envs.reels && has_busy; ++n) holds[n] = envs.Hold(env, n);
  const int reel = NextFree(BusyReels(holds), has_window ? action % reels : action, envs.reels);
  if (!has_window) {
    out.rewards[env] = envs.TakeJob(env, reel, envs.Draw(env), holds[reel]);
  } else if (envs.StepsLeft(env) != 0) {
    out.rewards[env] = TakeFromWindow(envs, env, place, reel, holds[reel]);
  } else {
    // `EndStep` does the rest of this next-step reset.
    const int64_t start = envs.episode_starts[env];
    const JobRange range = envs.RangeOf(env);
    envs.Restart(env);
    envs.episode_starts[env] = start;
    if (!envs.ranges.empty()) envs.ranges[env] = range;
  }
  if (has_busy) {
    AwaitFreeReel(holds);
    for (size_t n = 0; n < envs.reels; ++n) envs.Hold(env, n) = holds[n];
    envs.busy[env] = BusyReels(holds);
  }
  for (size_t n = 0; n < envs.RowSize() && !out.grams.empty(); ++n)
    out.grams[env * envs.RowSize() + n] = envs.Row(env)[n];
  if (!out.redirected.empty()) out.redirected[env] = place * reels + reel != action ? 1 : 0;
  return envs.EndStep(env, out);
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_ENVIRONMENTS_H_
