#include "server/sim/vector_env.h"

#include <algorithm>
#include <limits>
#include <random>
#include <utility>

#include "server/sim/step_kernel.h"
#include "support/status.h"

namespace reelgym {

VectorEnv::VectorEnv(InstancePtr instance, const EnvOptions& options)
    : instance_(std::move(instance)),
      options_(options),
      step_limit_(options.max_episode_steps > 0 ? options.max_episode_steps
                                                : std::numeric_limits<int64_t>::max()),
      next_jobs_(options.num_envs),
      events_(problem(), Blocks()) {}

void VectorEnv::Allocate() {
  state_.grams.resize(options_.num_envs * RowSize());
  state_.episode_starts.resize(options_.num_envs);
  state_.streams.resize(options_.num_envs);
  if (!problem().Has(kBusy)) return;
  state_.busy.resize(Blocks() * kLanes);
  taken_.resize(Blocks() * kLanes);
  holds_.resize(Blocks() * problem().reels());
}

void VectorEnv::ClearReels(size_t env) {
  std::fill_n(&state_.grams[env * RowSize()], problem().reels(), 0);
  if (holds_.empty()) return;
  for (int n = 0; n < problem().reels(); ++n) Flat(holds_.data())[HoldPlace(env, n)] = 0;
  state_.busy[env] = 0;
}

void VectorEnv::Restart(size_t env, std::span<const int32_t> reels, std::optional<Stream> stream) {
  const std::span row = std::span(state_.grams).subspan(env * RowSize(), RowSize());
  // The waiting job's event is drawn and dropped, as it is in a step that resets. So a stream gives
  // the same jobs in every autoreset mode.
  instance_->jobs.DrawEvent(state_.streams[env], 1);
  if (stream) state_.streams[env] = *stream;
  ClearReels(env);
  std::ranges::copy(reels, row.begin());
  row.back() = instance_->jobs.Draw(state_.streams[env]);
  state_.episode_starts[env] = state_.clock;
  has_drawn_ahead_ = false;
}

absl::Status VectorEnv::Reset(const ResetOptions& reset) {
  const size_t count = options_.num_envs;
  RETURN_IF_ERROR(CheckReels(reset.reels, problem().capacity()));
  if (state_.grams.empty()) {
    if (std::ranges::count(reset.mask, 0) > 0) {
      return absl::FailedPreconditionError("the first reset must cover every environment");
    }
    std::random_device entropy;
    const StreamKey unseeded = {uint64_t{entropy()} << 32 | entropy(), Purpose::kEnvironment};
    Allocate();
    for (size_t env = 0; env < count; ++env) state_.streams[env] = Stream::For(unseeded, env);
  }
  const size_t given = reset.reels.size() / count;
  for (size_t env = 0; env < count; ++env) {
    if (!reset.mask.empty() && reset.mask[env] == 0) continue;
    Restart(env, reset.reels.subspan(env * given, given), reset.stream(env));
  }
  return absl::OkStatus();
}

absl::Status VectorEnv::Restore(std::span<const int32_t> grams,
                                std::span<const int64_t> episode_steps,
                                std::span<const Stream> streams, std::span<const int32_t> holds) {
  const size_t reels = problem().reels();
  for (int32_t hold : holds) RETURN_IF_ERROR(CheckRange("a reel's hold", hold, 0, 1 << 20));
  std::vector<ReelSet> busy;
  for (size_t first = 0; first < holds.size(); first += reels)
    busy.push_back(BusyReels(holds.subspan(first, reels)));
  RETURN_IF_ERROR(CheckObservations(problem(), {grams, {reels}, busy}, problem().capacity()));
  // A same-step reset never leaves an environment at its limit.
  const int64_t most = std::min(step_limit_, int64_t{1} << 62) -
                       (options_.autoreset == Autoreset::kSameStep ? 1 : 0);
  for (int64_t steps : episode_steps) RETURN_IF_ERROR(CheckRange("episode_steps", steps, 0, most));
  for (const Stream& stream : streams) {
    if (stream.state == Stream{}.state) return BadInput("a random state is all zero");
  }
  state_ = {.grams = {grams.begin(), grams.end()},
            .busy = std::move(busy),
            .streams = {streams.begin(), streams.end()}};
  for (int64_t steps : episode_steps) state_.episode_starts.push_back(-steps);
  Allocate();
  for (size_t i = 0; i < holds.size(); ++i)
    Flat(holds_.data())[HoldPlace(i / reels, i % reels)] = holds[i];
  most_steps_ = std::ranges::max(episode_steps);
  has_drawn_ahead_ = false;
  return absl::OkStatus();
}

std::vector<int32_t> VectorEnv::Holds() const {
  std::vector<int32_t> holds;
  for (int env = 0; env < options_.num_envs && !holds_.empty(); ++env) {
    for (int n = 0; n < problem().reels(); ++n) {
      const size_t place = HoldPlace(env, n);
      holds.push_back(holds_[place / kLanes][place % kLanes]);
    }
  }
  return holds;
}

absl::Status VectorEnv::CheckCanStep(int64_t steps) const {
  if (state_.grams.empty()) {
    return absl::FailedPreconditionError("the environments have not been reset: call reset first");
  }
  if (options_.autoreset != Autoreset::kDisabled || steps <= step_limit_ - most_steps_)
    return absl::OkStatus();
  if (steps > step_limit_)
    return BadInput(steps, " steps are more than an episode's ", step_limit_,
                    ", and autoreset is disabled");
  const auto& starts = state_.episode_starts;
  const size_t oldest = std::ranges::min_element(starts) - starts.begin();
  if (steps <= step_limit_ - state_.EpisodeSteps(oldest)) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("environment ", oldest, " has taken ", state_.EpisodeSteps(oldest), " of its ",
                   step_limit_, " steps and autoreset is disabled: reset it first"));
}

void VectorEnv::Draw(std::span<Stream> streams) {
  const EventRows events = events_.Rows(events_.size());
  const size_t row_size = RowSize();
  const size_t count = problem().HasOnly(kBusy) ? 0 : streams.size();
  for (size_t env = 0; env < count; ++env) {
    // A step that resets has no job to use or to repeat.
    const bool resets = state_.EpisodeSteps(env) == step_limit_;
    Flat(events.estimates)[env] = resets ? 0 : state_.grams[(env + 1) * row_size - 1];
  }
  instance_->jobs.DrawEach(streams, events, next_jobs_);
}

void VectorEnv::DrawAhead() {
  if (state_.grams.empty() || std::exchange(has_drawn_ahead_, true)) return;
  streams_ahead_ = state_.streams;
  Draw(streams_ahead_);
}

absl::Status VectorEnv::Step(std::span<const uint8_t> actions, const StepResults& out) {
  RETURN_IF_ERROR(Advance(actions, out));
  if (options_.autoreset == Autoreset::kSameStep) FinishEpisodes(out.truncated);
  if (!finished_.grams.empty())
    std::copy_n(state_.grams.begin(), out.grams.size(), out.grams.begin());
  return absl::OkStatus();
}

absl::Status VectorEnv::Advance(std::span<const uint8_t> actions, const StepResults& out) {
  const auto [rewards, truncated, grams, redirected] = out;
  RETURN_IF_ERROR(CheckCanStep(1));
  const int reels = problem().reels();
  uint8_t highest = 0;
  for (uint8_t action : actions) highest = std::max(highest, action);
  if (highest >= reels) {
    return BadInput("action ", highest, " of environment ",
                    std::ranges::find(actions, highest) - actions.begin(),
                    " is out of range: the reels are 0 to ", reels - 1);
  }

  if (std::exchange(has_drawn_ahead_, false)) {
    state_.streams.swap(streams_ahead_);
  } else {
    Draw(state_.streams);
  }
  int32_t* rows = state_.grams.data();
  TakeJobs(problem(), options_.early_reward ? &instance_->levels : nullptr,
           {actions, events_.Rows(events_.size()), next_jobs_.data(), rows,
            grams.empty() ? rows : grams.data(), rewards.data(), holds_.data(), state_.busy.data(),
            taken_.data()});
  if (!redirected.empty())
    std::transform(actions.begin(), actions.end(), taken_.begin(), redirected.begin(),
                   std::not_equal_to());
  ++state_.clock;
  std::ranges::fill(truncated, 0);
  if (++most_steps_ < step_limit_) return absl::OkStatus();

  most_steps_ = 0;
  for (size_t env = 0; env < actions.size(); ++env) {
    if (state_.EpisodeSteps(env) > step_limit_) {
      // This step was its next-step reset: the job is undone, and the new one stands.
      ClearReels(env);
      if (!redirected.empty()) redirected[env] = 0;
      rewards[env] = 0;
      state_.episode_starts[env] = state_.clock;
    }
    const int64_t steps = state_.EpisodeSteps(env);
    truncated[env] = steps == step_limit_ ? 1 : 0;
    most_steps_ = std::max(most_steps_, steps);
  }
  std::copy_n(state_.grams.begin(), grams.size(), grams.begin());
  return absl::OkStatus();
}

void VectorEnv::FinishEpisodes(std::span<const uint8_t> truncated) {
  finished_.grams.clear();
  finished_.busy.clear();
  finished_.streams.clear();
  for (size_t env = 0; env < truncated.size(); ++env) {
    if (truncated[env] == 0) continue;
    const int32_t* row = &state_.grams[env * RowSize()];
    finished_.grams.insert(finished_.grams.end(), row, row + RowSize());
    if (!holds_.empty()) finished_.busy.push_back(state_.busy[env]);
    finished_.streams.push_back(state_.streams[env]);
    Restart(env);
  }
}

void VectorEnv::ResetTruncated() {
  for (size_t env = 0; env < state_.episode_starts.size(); ++env) {
    if (state_.EpisodeSteps(env) == step_limit_) Restart(env);
  }
}

}  // namespace reelgym
