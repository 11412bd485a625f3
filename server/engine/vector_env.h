// Many copies of the environment, stepped together.
#ifndef REELGYM_SERVER_ENGINE_VECTOR_ENV_H_
#define REELGYM_SERVER_ENGINE_VECTOR_ENV_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "server/engine/cuda/device_envs.h"
#include "server/engine/engine.h"
#include "server/engine/supplied_jobs.h"

namespace reelgym {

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
  Observations Seen(RowShape shape) const {
    return {grams, shape, std::span(busy).first(std::min(busy.size(), streams.size()))};
  }
  // Writes them as the protocol has them: with busy reels, each is followed by its flags.
  void WriteRows(RowShape shape, int32_t* out) const;

  // For each row: the reels, then the waiting job, or a window's jobs and their passes.
  std::vector<int32_t> grams;
  // Both are empty without busy reels, and may be padded to whole blocks. The first is [blocks, N].
  std::vector<Lanes<int32_t>> holds;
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
  // [E, row], [E] and [E].
  std::span<const int32_t> grams;
  std::span<const int64_t> episode_steps;
  std::span<const Stream> streams;
  // [E, N] with busy reels, and [E] with several problems.
  std::span<const int32_t> holds = {};
  std::span<const int32_t> problems = {};
  std::span<const int32_t> jobs = {};
  // [E], or empty.
  std::span<const JobRange> job_ranges = {};
};

// For one thread at a time. Spans have the sizes that their comments give, which callers check;
// their contents are checked here. A call that fails changes nothing.
class VectorEnv {
 public:
  // The problems agree in their number of reels, their window, and in whether those can be busy.
  // Without an engine, the fastest that takes them steps them.
  VectorEnv(std::vector<Problem> problems, const EnvOptions& options,
            const Engine* engine = nullptr);

  size_t problem_count() const { return problems_.size(); }
  const Problem& problem(size_t number = 0) const { return problems_[number]; }
  // Of the state's rows.
  RowShape shape() const {
    return {.reels = static_cast<size_t>(problem().reels()),
            .window = static_cast<size_t>(problem().window())};
  }
  std::span<const Problem> problems() const { return problems_; }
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

  // Moves the state to the GPU, unless it is there. It stays until `Recall`, which must come before
  // any other use.
  absl::StatusOr<cuda::DeviceArrays> AnswerOn(const cuda::Gpu& gpu,
                                              const cuda::DeviceRequest& request);
  absl::Status Recall();

 private:
  Environments View();
  // The jobs in an environment's episode.
  int64_t LimitOf(const SuppliedJobs& supplied, size_t env) const {
    return supplied.RangeOf(env).Limit(step_limit_);
  }
  // InvalidArgument unless each environment's problem exists, and its supplied jobs fit that.
  absl::Status CheckChoices(const EnvState& state) const;
  size_t RowSize() const { return shape().size(); }
  void Allocate();
  void FinishEpisodes(std::span<const uint8_t> truncated);

  // With all that environments need of each. That takes no solving.
  std::vector<Problem> problems_;
  Storage storage_;
  std::vector<JobSampler> samplers_;
  std::vector<Levels> early_;
  EnvOptions options_;
  int64_t step_limit_;
  // As in `Environments`.
  int64_t steps_left_;
  std::unique_ptr<Stepper> stepper_;
  // If so, the next step's jobs are drawn, and these are the streams after that.
  bool has_drawn_ahead_ = false;
  std::vector<Stream> streams_ahead_;
  // Empty until the first reset.
  EnvState state_;
  EnvState finished_;
  std::unique_ptr<cuda::DeviceEnvs> on_device_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_VECTOR_ENV_H_
