#include "server/sim/vector_env.h"

#include <algorithm>
#include <limits>
#include <random>

#include "support/status.h"

namespace reelgym {

VectorEnv::VectorEnv(InstancePtr instance, const EnvOptions& options)
    : instance_(std::move(instance)),
      options_(options),
      step_limit_(options.max_episode_steps > 0 ? options.max_episode_steps
                                                : std::numeric_limits<int64_t>::max()) {}

void VectorEnv::Restart(size_t env, std::span<const int32_t> reels) {
  const std::span row = std::span(state_.grams).subspan(env * RowSize(), RowSize());
  std::ranges::fill(row, 0);
  std::ranges::copy(reels, row.begin());
  row.back() = instance_->jobs.Draw(state_.streams[env]);
  state_.episode_steps[env] = 0;
}

absl::Status VectorEnv::Reset(const ResetOptions& reset) {
  const size_t count = options_.num_envs;
  RETURN_IF_ERROR(CheckReels(problem(), reset.reels));
  if (state_.grams.empty()) {
    if (std::ranges::count(reset.mask, 0) > 0) {
      return absl::FailedPreconditionError("the first reset must cover every environment");
    }
    std::random_device entropy;
    const StreamKey unseeded = {uint64_t{entropy()} << 32 | entropy(), Purpose::kEnvironment};
    state_.grams.resize(count * RowSize());
    state_.episode_steps.resize(count);
    state_.streams.resize(count);
    for (size_t env = 0; env < count; ++env) state_.streams[env] = Stream::For(unseeded, env);
  }
  const size_t given = reset.reels.size() / count;
  for (size_t env = 0; env < count; ++env) {
    if (!reset.mask.empty() && reset.mask[env] == 0) continue;
    if (const std::optional<Stream> stream = reset.stream(env)) state_.streams[env] = *stream;
    Restart(env, reset.reels.subspan(env * given, given));
  }
  return absl::OkStatus();
}

absl::Status VectorEnv::Restore(EnvState state) {
  RETURN_IF_ERROR(CheckObservations(problem(), {state.grams, problem().reels()}));
  // A same-step reset never leaves an environment at its limit.
  const int64_t most = std::min(step_limit_, int64_t{1} << 62) -
                       (options_.autoreset == Autoreset::kSameStep ? 1 : 0);
  for (int64_t steps : state.episode_steps)
    RETURN_IF_ERROR(CheckRange("episode_steps", steps, 0, most));
  for (const Stream& stream : state.streams) {
    if (stream.state == Stream{}.state) return BadInput("a random state is all zero");
  }
  state_ = std::move(state);
  return absl::OkStatus();
}

absl::Status VectorEnv::CheckCanStep(int64_t steps) const {
  if (state_.grams.empty()) {
    return absl::FailedPreconditionError("the environments have not been reset: call reset first");
  }
  if (options_.autoreset != Autoreset::kDisabled) return absl::OkStatus();
  if (steps > step_limit_)
    return BadInput(steps, " steps are more than an episode's ", step_limit_,
                    ", and autoreset is disabled");
  const auto oldest = std::ranges::max_element(state_.episode_steps);
  if (steps <= step_limit_ - *oldest) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("environment ", oldest - state_.episode_steps.begin(), " has taken ", *oldest,
                   " of its ", step_limit_, " steps and autoreset is disabled: reset it first"));
}

absl::Status VectorEnv::Step(std::span<const uint8_t> actions, std::span<float> rewards,
                             std::span<uint8_t> truncated) {
  RETURN_IF_ERROR(Advance(actions, rewards, truncated));
  if (options_.autoreset == Autoreset::kSameStep) FinishEpisodes(truncated);
  return absl::OkStatus();
}

absl::Status VectorEnv::Advance(std::span<const uint8_t> actions, std::span<float> rewards,
                                std::span<uint8_t> truncated) {
  RETURN_IF_ERROR(CheckCanStep(1));
  const int reels = problem().reels();
  uint8_t highest = 0;
  for (uint8_t action : actions) highest = std::max(highest, action);
  if (highest >= reels) {
    return BadInput("action ", highest, " of environment ",
                    std::ranges::find(actions, highest) - actions.begin(),
                    " is out of range: the reels are 0 to ", reels - 1);
  }

  // Locals, because the compiler must assume that each byte written may change any member.
  const Instance& instance = *instance_;
  const int capacity = problem().capacity();
  const int64_t limit = step_limit_;
  const bool early = options_.early_reward;
  int32_t* row = state_.grams.data();
  int64_t* steps = state_.episode_steps.data();
  Stream* streams = state_.streams.data();
  for (size_t env = 0; env < actions.size(); ++env, row += reels + 1) {
    if (steps[env] == limit) [[unlikely]] {
      Restart(env);
      rewards[env] = 0;
      continue;
    }
    const int grams = row[actions[env]];
    const int job = row[reels];
    // All ones on a discard. That is a coin toss to a branch predictor, hence the arithmetic.
    const int discards = (grams - job) >> 31;
    const int left = grams - job + (discards & (capacity - grams));
    int waste = discards & grams;
    if (early) waste += instance.levels.Unusable(left) - instance.levels.Unusable(grams);
    row[actions[env]] = left;
    row[reels] = instance.jobs.Draw(streams[env]);
    rewards[env] = static_cast<float>(-waste);
    ++steps[env];
  }
  if (options_.max_episode_steps == 0) {
    std::ranges::fill(truncated, 0);
  } else {
    for (size_t env = 0; env < actions.size(); ++env) truncated[env] = steps[env] == limit ? 1 : 0;
  }
  return absl::OkStatus();
}

void VectorEnv::FinishEpisodes(std::span<const uint8_t> truncated) {
  finished_.grams.clear();
  finished_.streams.clear();
  for (size_t env = 0; env < truncated.size(); ++env) {
    if (truncated[env] == 0) continue;
    const int32_t* row = &state_.grams[env * RowSize()];
    finished_.grams.insert(finished_.grams.end(), row, row + RowSize());
    finished_.streams.push_back(state_.streams[env]);
    Restart(env);
  }
}

void VectorEnv::ResetTruncated() {
  for (size_t env = 0; env < state_.episode_steps.size(); ++env) {
    if (state_.episode_steps[env] == step_limit_) Restart(env);
  }
}

}  // namespace reelgym
