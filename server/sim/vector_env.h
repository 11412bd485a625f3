// Many copies of the environment, stepped together.
#ifndef REELGYM_SERVER_SIM_VECTOR_ENV_H_
#define REELGYM_SERVER_SIM_VECTOR_ENV_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "server/model/job_sampler.h"
#include "server/model/levels.h"
#include "server/model/observation.h"
#include "server/sim/supplied_jobs.h"

namespace reelgym {

enum class Autoreset { kNextStep, kSameStep, kDisabled };

struct EnvOptions {
  int num_envs = 1;
  // 0 means no limit.
  int64_t max_episode_steps = 0;
  Autoreset autoreset = Autoreset::kNextStep;
  bool early_reward = false;
};

// All that changes, with a row for each environment.
struct EnvState {
  // The jobs so far in an environment's episode.
  int64_t EpisodeSteps(size_t env) const { return clock - episode_starts[env]; }
  size_t ProblemOf(size_t row) const { return problems.empty() ? 0 : problems[row]; }
  // A view of the rows, with their busy reels.
  Observations Seen(size_t reels) const {
    return {grams, {reels}, std::span(busy).first(std::min(busy.size(), streams.size()))};
  }

  // [rows, N + 1]: the reels, then the waiting job.
  std::vector<int32_t> grams;
  // Empty unless the problem has busy reels. It may be padded.
  std::vector<ReelSet> busy;
  // By `clock`, so that a step need not touch them.
  std::vector<int64_t> episode_starts;
  std::vector<Stream> streams;
  // Empty if there is only one.
  std::vector<int32_t> problems;
  SuppliedJobs supplied;
  // Counts the steps of the whole vector.
  int64_t clock = 0;
};

// What a step writes for each environment. The last two may be empty.
struct StepResults {
  std::span<float> rewards;
  std::span<uint8_t> truncated;
  // [E, N + 1]: a copy of the state's grams afterwards.
  std::span<int32_t> grams = {};
  // With busy reels: 1 where the action named a busy reel, and the next free one took the job.
  std::span<uint8_t> redirected = {};
};

struct ResetOptions {
  // An environment's new random stream, if it gets one.
  std::function<std::optional<Stream>(size_t env)> stream = [](size_t) { return std::nullopt; };
  // [E], or empty for all.
  std::span<const uint8_t> mask;
  // [E, N], or empty for empty reels.
  std::span<const int32_t> reels;
  // [E], or empty to keep them.
  std::span<const int32_t> problems;
  // Empty to draw them. Otherwise [T], or [E, T] with `jobs_for_each`.
  std::span<const int32_t> jobs;
  bool jobs_for_each = false;
};

// A snapshot's arrays.
struct SavedEnvs {
  // [E, N + 1], [E] and [E].
  std::span<const int32_t> grams;
  std::span<const int64_t> episode_steps;
  std::span<const Stream> streams;
  // [E, N] with busy reels, and [E] with several problems.
  std::span<const int32_t> holds = {};
  std::span<const int32_t> problems = {};
  std::span<const int32_t> jobs = {};
  // [E], or empty.
  std::span<const SuppliedJobs::Range> job_ranges = {};
};

// For one thread at a time. Spans have the sizes that their comments give, which callers check;
// their contents are checked here. A call that fails changes nothing.
class VectorEnv {
 public:
  // The problems agree in their number of reels, and in whether those can be busy.
  VectorEnv(std::vector<Problem> problems, const EnvOptions& options);

  size_t problem_count() const { return dynamics_.size(); }
  const Problem& problem(size_t number = 0) const { return dynamics_[number]->problem; }
  const EnvOptions& options() const { return options_; }
  const EnvState& state() const { return state_; }
  // The environments that the latest step truncated and reset, as they were before the reset.
  const EnvState& finished() const { return finished_; }

  absl::Status Reset(const ResetOptions& reset);
  absl::Status Restore(const SavedEnvs& saved);
  // [E, N], or empty without busy reels.
  std::vector<int32_t> Holds() const;

  // FailedPrecondition unless every environment can take this many more steps.
  absl::Status CheckCanStep(int64_t steps) const;
  absl::Status Step(std::span<const uint8_t> actions, const StepResults& out);
  // `Step` without its same-step resets.
  absl::Status Advance(std::span<const uint8_t> actions, const StepResults& out);
  // Resets the environments at their step limit, so that the next step is a real job everywhere.
  void ResetTruncated();
  // Does the part of the next step that needs no actions. It changes no result.
  void DrawAhead();

 private:
  // All that environments need of a problem. It takes no solving.
  struct Dynamics {
    Dynamics(Problem given, bool books_early) : problem(std::move(given)), jobs(problem) {
      if (books_early) levels.emplace(problem);
    }
    Dynamics(const Dynamics&) = delete;

    Problem problem;
    JobSampler jobs;
    std::optional<Levels> levels;
  };

  const Dynamics& DynamicsOf(size_t env) const { return *dynamics_[state_.ProblemOf(env)]; }
  // The jobs in an environment's episode.
  int64_t LimitOf(const SuppliedJobs& supplied, size_t env) const;
  bool IsAtLimit(size_t env) const {
    return state_.EpisodeSteps(env) == LimitOf(state_.supplied, env);
  }
  // InvalidArgument unless each environment's problem exists, and its supplied jobs fit that.
  absl::Status CheckChoices(const EnvState& state) const;
  size_t RowSize() const { return problem().reels() + 1; }
  size_t Blocks() const { return (options_.num_envs + kLanes - 1) / kLanes; }
  size_t HoldPlace(size_t env, size_t reel) const {
    return (env / kLanes * problem().reels() + reel) * kLanes + env % kLanes;
  }
  void Allocate();
  void FindTables();
  // Empties and frees an environment's reels, and drops the jobs that it was supplied.
  void Clear(size_t env);
  // Starts an episode with empty reels and drawn jobs. `stream` replaces the environment's own.
  void Restart(size_t env, std::optional<Stream> stream = std::nullopt);
  // Fills `events_` and `next_jobs_`.
  void Draw(std::span<Stream> streams);
  // Adds the grams that no job can use to each reward, times `sign`.
  void AddUnusable(float sign, std::span<float> rewards) const;
  void FinishEpisodes(std::span<const uint8_t> truncated);

  std::vector<std::unique_ptr<const Dynamics>> dynamics_;
  // Whether the problems differ in more than their jobs. Events are then drawn one by one.
  bool are_mixed_;
  // With several problems, each environment's.
  std::vector<const AliasTable*> tables_;
  EnvOptions options_;
  int64_t step_limit_;
  // No episode ends within fewer steps, so that most steps need not look for the limits.
  int64_t steps_left_;
  std::vector<int32_t> next_jobs_;
  // Those of the waiting jobs.
  EventBuffer events_;
  // Both are empty without busy reels: see `StepArrays`.
  std::vector<Lanes<int32_t>> holds_;
  std::vector<uint8_t> taken_;
  // If so, the next step's jobs are drawn, and these are the streams after that.
  bool has_drawn_ahead_ = false;
  std::vector<Stream> streams_ahead_;
  // Empty until the first reset.
  EnvState state_;
  EnvState finished_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SIM_VECTOR_ENV_H_
