#include "server/sim/vector_env.h"

#include <algorithm>
#include <map>
#include <random>
#include <utility>

#include "server/sim/act.h"
#include "server/sim/step_kernel.h"
#include "support/status.h"

namespace reelgym {

VectorEnv::VectorEnv(std::vector<Problem> problems, const EnvOptions& options)
    : are_mixed_(std::ranges::any_of(problems,
                                     [&first = problems[0]](const Problem& other) {
                                       return other.capacity() != first.capacity() ||
                                              other.shop() != first.shop();
                                     })),
      options_(options),
      step_limit_(options.max_episode_steps > 0 ? options.max_episode_steps : int64_t{1} << 62),
      steps_left_(step_limit_),
      next_jobs_(options.num_envs),
      events_(problems[0], Blocks(), /*for_any=*/are_mixed_) {
  for (Problem& problem : problems)
    dynamics_.push_back(std::make_unique<const Dynamics>(std::move(problem), options.early_reward));
  for (int env = 0; env < options.num_envs && problem_count() > 1; ++env)
    state_.problems.push_back(static_cast<int32_t>(env % problem_count()));
}

int64_t VectorEnv::LimitOf(const SuppliedJobs& supplied, size_t env) const {
  const int64_t jobs = std::ssize(supplied.Of(env));
  return jobs > 0 ? std::min(jobs, step_limit_) : step_limit_;
}

absl::Status VectorEnv::CheckChoices(const EnvState& state) const {
  const SuppliedJobs& supplied = state.supplied;
  if (supplied.estimates.size() > SuppliedJobs::kMost) {
    return absl::ResourceExhaustedError(
        absl::StrCat("the environments can hold ", SuppliedJobs::kMost, " supplied jobs in all"));
  }
  for (int32_t number : state.problems)
    RETURN_IF_ERROR(CheckRange("a problem's number", number, 0, std::ssize(dynamics_) - 1));
  // A heavier job needs more, so the ends of each list stand for all of it.
  std::map<const int32_t*, std::ranges::minmax_result<int32_t>> ends;
  for (size_t env = 0; env < supplied.ranges.size(); ++env) {
    const std::span<const int32_t> jobs = supplied.Of(env);
    if (jobs.empty()) continue;
    if (!ends.contains(jobs.data())) ends[jobs.data()] = std::ranges::minmax(jobs);
    for (int job : {ends[jobs.data()].min, ends[jobs.data()].max})
      RETURN_IF_ERROR(problem(state.ProblemOf(env)).CheckJob(job));
  }
  return absl::OkStatus();
}

void VectorEnv::Allocate() {
  state_.grams.resize(options_.num_envs * RowSize());
  state_.episode_starts.resize(options_.num_envs);
  state_.streams.resize(options_.num_envs);
  if (!problem().Has(kBusy)) return;
  state_.busy.resize(Blocks() * kLanes);
  taken_.resize(Blocks() * kLanes);
  holds_.resize(Blocks() * problem().reels());
}

void VectorEnv::FindTables() {
  tables_.clear();
  for (int32_t number : state_.problems) tables_.push_back(&dynamics_[number]->jobs.table());
}

void VectorEnv::Clear(size_t env) {
  std::fill_n(&state_.grams[env * RowSize()], problem().reels(), 0);
  if (!state_.supplied.ranges.empty()) state_.supplied.ranges[env] = {};
  if (holds_.empty()) return;
  for (int n = 0; n < problem().reels(); ++n) Flat(holds_.data())[HoldPlace(env, n)] = 0;
  state_.busy[env] = 0;
}

void VectorEnv::Restart(size_t env, std::optional<Stream> stream) {
  const JobSampler& sampler = DynamicsOf(env).jobs;
  // The waiting job's event is drawn and dropped, as it is in a step that resets. So a stream gives
  // the same jobs in every autoreset mode.
  sampler.DrawEvent(state_.streams[env], 1);
  if (stream) state_.streams[env] = *stream;
  Clear(env);
  state_.grams[(env + 1) * RowSize() - 1] = sampler.Draw(state_.streams[env]);
  state_.episode_starts[env] = state_.clock;
  has_drawn_ahead_ = false;
}

absl::Status VectorEnv::Reset(const ResetOptions& reset) {
  const size_t count = options_.num_envs;
  const auto is_reset = [&](size_t env) { return reset.mask.empty() || reset.mask[env] != 0; };
  const size_t length = reset.jobs.size() / (reset.jobs_for_each ? count : 1);
  EnvState chosen = {.problems = state_.problems};
  if (length > 0 || !state_.supplied.ranges.empty()) {
    chosen.supplied = SuppliedJobs::Gather(count, [&](size_t env) {
      return is_reset(env) ? reset.jobs.subspan(reset.jobs_for_each ? env * length : 0, length)
                           : state_.supplied.Of(env);
    });
  }
  if (!reset.problems.empty()) chosen.problems.resize(count);
  for (size_t env = 0; env < reset.problems.size(); ++env) {
    if (is_reset(env)) chosen.problems[env] = reset.problems[env];
  }
  RETURN_IF_ERROR(CheckChoices(chosen));
  const size_t given = reset.reels.size() / count;
  for (size_t env = 0; env < count && given > 0; ++env) {
    if (!is_reset(env)) continue;
    RETURN_IF_ERROR(CheckReels(reset.reels.subspan(env * given, given),
                               problem(chosen.ProblemOf(env)).capacity()));
  }
  if (state_.grams.empty()) {
    if (std::ranges::count(reset.mask, 0) > 0) {
      return absl::FailedPreconditionError("the first reset must cover every environment");
    }
    std::random_device entropy;
    const StreamKey unseeded = {uint64_t{entropy()} << 32 | entropy(), Purpose::kEnvironment};
    Allocate();
    for (size_t env = 0; env < count; ++env) state_.streams[env] = Stream::For(unseeded, env);
  }

  if (problem_count() > 1) state_.problems = std::move(chosen.problems);
  FindTables();
  for (size_t env = 0; env < count; ++env) {
    if (!is_reset(env)) continue;
    Restart(env, reset.stream(env));
    int32_t* row = &state_.grams[env * RowSize()];
    std::ranges::copy(reset.reels.subspan(env * given, given), row);
    if (length > 0) row[RowSize() - 1] = chosen.supplied.Of(env)[0];
    steps_left_ = std::min(steps_left_, LimitOf(chosen.supplied, env));
  }
  state_.supplied = std::move(chosen.supplied);
  return absl::OkStatus();
}

absl::Status VectorEnv::Restore(const SavedEnvs& saved) {
  const size_t reels = problem().reels();
  EnvState state = {.grams = {saved.grams.begin(), saved.grams.end()},
                    .streams = {saved.streams.begin(), saved.streams.end()},
                    .problems = {saved.problems.begin(), saved.problems.end()}};
  for (const auto [first, count] : saved.job_ranges) {
    RETURN_IF_ERROR(CheckRange("the first of an episode's jobs", first, 0, std::ssize(saved.jobs)));
    RETURN_IF_ERROR(CheckRange("an episode's jobs", count, 0, std::ssize(saved.jobs) - first));
  }
  state.supplied = SuppliedJobs::Gather(saved.job_ranges.size(), [&](size_t env) {
    return saved.jobs.subspan(saved.job_ranges[env].first, saved.job_ranges[env].count);
  });
  RETURN_IF_ERROR(CheckChoices(state));
  for (int32_t hold : saved.holds) RETURN_IF_ERROR(CheckRange("a reel's hold", hold, 0, 1 << 20));
  for (size_t first = 0; first < saved.holds.size(); first += reels)
    state.busy.push_back(BusyReels(saved.holds.subspan(first, reels)));
  int64_t steps_left = step_limit_;
  for (size_t env = 0; env < state.streams.size(); ++env) {
    const Problem& own = problem(state.ProblemOf(env));
    const auto busy = std::span(state.busy).subspan(state.busy.empty() ? 0 : env);
    RETURN_IF_ERROR(CheckObservations(
        own, {saved.grams.subspan(env * RowSize(), RowSize()), {reels}, busy}, own.capacity()));
    if (state.streams[env].state == Stream{}.state) return BadInput("a random state is all zero");
    // A same-step reset never leaves an environment at its limit.
    const int64_t steps = saved.episode_steps[env];
    const int64_t limit = LimitOf(state.supplied, env);
    RETURN_IF_ERROR(CheckRange("episode_steps", steps, 0,
                               limit - (options_.autoreset == Autoreset::kSameStep ? 1 : 0)));
    state.episode_starts.push_back(-steps);
    steps_left = std::min(steps_left, limit - steps);
  }
  state_ = std::move(state);
  FindTables();
  Allocate();
  for (size_t i = 0; i < saved.holds.size(); ++i)
    Flat(holds_.data())[HoldPlace(i / reels, i % reels)] = saved.holds[i];
  steps_left_ = steps_left;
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
  if (options_.autoreset != Autoreset::kDisabled || steps <= steps_left_) return absl::OkStatus();
  if (steps > step_limit_)
    return BadInput(steps, " steps are more than an episode's ", step_limit_,
                    ", and autoreset is disabled");
  for (size_t env = 0; env < state_.streams.size(); ++env) {
    const int64_t limit = LimitOf(state_.supplied, env);
    if (steps <= limit - state_.EpisodeSteps(env)) continue;
    return absl::FailedPreconditionError(
        absl::StrCat("environment ", env, " has taken ", state_.EpisodeSteps(env), " of its ",
                     limit, " steps and autoreset is disabled: reset it first"));
  }
  return absl::OkStatus();
}

void VectorEnv::Draw(std::span<Stream> streams) {
  const EventRows events = events_.Rows(events_.size());
  // A step that resets has no job to use or to repeat.
  const auto waiting = [&, jobs = &state_.grams[RowSize() - 1], row_size = RowSize(),
                        may_reset = steps_left_ <= 0](size_t env) {
    return may_reset && IsAtLimit(env) ? 0 : jobs[env * row_size];
  };
  if (!are_mixed_) {
    const size_t count = problem().HasOnly(kBusy) ? 0 : streams.size();
    for (size_t env = 0; env < count; ++env) Flat(events.estimates)[env] = waiting(env);
    dynamics_[0]->jobs.DrawEach(streams, events, next_jobs_, tables_);
  }
  for (size_t env = 0; env < streams.size() && are_mixed_; ++env) {
    const JobSampler& sampler = dynamics_[state_.problems[env]]->jobs;
    const int estimate = waiting(env);
    Stream stream = streams[env];
    const Event event = sampler.DrawEvent(stream, estimate);
    next_jobs_[env] = sampler.Draw(stream, estimate);
    streams[env] = stream;
    Flat(events.needs)[env] = event.job.need;
    Flat(events.uses)[env] = event.use;
    Flat(events.new_reels)[env] = event.new_reel;
    Flat(events.holds)[env] = event.hold;
  }
  for (size_t env = 0; env < state_.supplied.ranges.size(); ++env) {
    const std::span<const int32_t> jobs = state_.supplied.Of(env);
    const int64_t next = state_.EpisodeSteps(env) + 1;
    if (next < std::ssize(jobs) && next <= step_limit_) next_jobs_[env] = jobs[next];
  }
}

void VectorEnv::AddUnusable(float sign, std::span<float> rewards) const {
  const Observations rows = state_.Seen(problem().reels());
  for (size_t env = 0; env < rewards.size(); ++env) {
    const std::optional<Levels>& levels = DynamicsOf(env).levels;
    for (int grams : rows[env].reels)
      rewards[env] += sign * static_cast<float>(levels ? levels->Unusable(grams) : 0);
  }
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
  // The kernel books early by one problem's levels. With several, the change is taken around it.
  const bool are_several = problem_count() > 1;
  const std::optional<Levels>& levels = dynamics_[0]->levels;
  std::vector<float> before(are_several && levels ? rewards.size() : 0);
  if (!before.empty()) AddUnusable(1, before);
  TakeJobs(problem(), levels && !are_several ? &*levels : nullptr,
           {actions, events_.Rows(events_.size()), next_jobs_.data(), rows,
            grams.empty() ? rows : grams.data(), rewards.data(), holds_.data(), state_.busy.data(),
            taken_.data(), are_mixed_});
  if (!before.empty()) AddUnusable(-1, rewards);
  for (size_t env = 0; env < before.size(); ++env) rewards[env] += before[env];
  if (!redirected.empty())
    std::transform(actions.begin(), actions.end(), taken_.begin(), redirected.begin(),
                   std::not_equal_to());
  ++state_.clock;
  std::ranges::fill(truncated, 0);
  if (--steps_left_ > 0) return absl::OkStatus();

  steps_left_ = step_limit_;
  for (size_t env = 0; env < actions.size(); ++env) {
    if (state_.EpisodeSteps(env) > LimitOf(state_.supplied, env)) {
      // This step was its next-step reset: the job is undone, and the new one stands.
      Clear(env);
      if (!redirected.empty()) redirected[env] = 0;
      rewards[env] = 0;
      state_.episode_starts[env] = state_.clock;
    }
    const int64_t left = LimitOf(state_.supplied, env) - state_.EpisodeSteps(env);
    truncated[env] = left == 0 ? 1 : 0;
    steps_left_ = std::min(steps_left_, left);
  }
  std::copy_n(state_.grams.begin(), grams.size(), grams.begin());
  return absl::OkStatus();
}

void VectorEnv::FinishEpisodes(std::span<const uint8_t> truncated) {
  finished_.grams.clear();
  finished_.busy.clear();
  finished_.streams.clear();
  finished_.problems.clear();
  if (steps_left_ > 0) return;
  for (size_t env = 0; env < truncated.size(); ++env) {
    if (truncated[env] == 0) continue;
    const int32_t* row = &state_.grams[env * RowSize()];
    finished_.grams.insert(finished_.grams.end(), row, row + RowSize());
    if (!holds_.empty()) finished_.busy.push_back(state_.busy[env]);
    finished_.streams.push_back(state_.streams[env]);
    if (problem_count() > 1) finished_.problems.push_back(state_.problems[env]);
    Restart(env);
  }
}

void VectorEnv::ResetTruncated() {
  for (size_t env = 0; env < state_.episode_starts.size() && steps_left_ <= 0; ++env) {
    if (IsAtLimit(env)) Restart(env);
  }
}

}  // namespace reelgym
