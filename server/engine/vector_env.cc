#include "server/engine/vector_env.h"

#include <algorithm>
#include <map>
#include <random>
#include <utility>

#include "server/engine/simd/kernels.h"
#include "support/status.h"

namespace reelgym {

void EnvState::WriteRows(RowShape shape, int32_t* out) const {
  if (busy.empty()) {
    std::copy(grams.begin(), grams.end(), out);
  } else {
    WriteRowsWithFlags(grams.data(), std::span(busy).first(streams.size()), shape, out);
  }
}

VectorEnv::VectorEnv(std::vector<Problem> problems, const EnvOptions& options, const Engine* engine)
    : problems_(std::move(problems)),
      options_(options),
      step_limit_(options.max_episode_steps > 0 ? options.max_episode_steps : int64_t{1} << 62),
      steps_left_(step_limit_) {
  Rules rules = 0;
  for (const Problem& problem : problems_) {
    rules |= problem.rules();
    samplers_.emplace_back(problem, storage_);
    if (options.early_reward) early_.emplace_back(problem, storage_);
  }
  for (int env = 0; env < options.num_envs && problem_count() > 1; ++env)
    state_.problems.push_back(static_cast<int32_t>(env % problem_count()));
  stepper_ = (engine != nullptr ? *engine : EngineFor(Work(rules))).MakeStepper(View());
}

Environments VectorEnv::View() {
  return {.size = static_cast<size_t>(options_.num_envs),
          .reels = static_cast<size_t>(problem().reels()),
          .window = shape().window,
          .samplers = samplers_,
          .early = early_,
          .rows = state_.grams,
          .holds = state_.holds,
          .busy = state_.busy,
          .episode_starts = state_.episode_starts,
          .streams = state_.streams,
          .problems = state_.problems,
          .supplied = state_.supplied.estimates,
          .ranges = state_.supplied.ranges,
          .clock = state_.clock,
          .step_limit = step_limit_,
          .steps_left = steps_left_};
}

absl::Status VectorEnv::CheckChoices(const EnvState& state) const {
  const SuppliedJobs& supplied = state.supplied;
  if (supplied.estimates.size() > SuppliedJobs::kMost) {
    return absl::ResourceExhaustedError(
        absl::StrCat("the environments can hold ", SuppliedJobs::kMost, " supplied jobs in all"));
  }
  for (int32_t number : state.problems)
    RETURN_IF_ERROR(CheckRange("a problem's number", number, 0, std::ssize(problems_) - 1));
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
  const size_t blocks = (options_.num_envs + kLanes - 1) / kLanes;
  state_.busy.resize(blocks * kLanes);
  state_.holds.resize(blocks * problem().reels());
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
  has_drawn_ahead_ = false;
  const Environments envs = View();
  for (size_t env = 0; env < count; ++env) {
    if (!is_reset(env)) continue;
    const std::optional<Stream> stream = reset.stream(env);
    envs.Restart(env, stream ? &*stream : nullptr);
    int32_t* row = envs.Row(env);
    std::ranges::copy(reset.reels.subspan(env * given, given), row);
    for (size_t place = 0; place < envs.window && length > 0; ++place) {
      row[envs.reels + place] = place < length ? chosen.supplied.Of(env)[place] : 0;
      if (place >= length) row[envs.reels + envs.window + place] = 0;
    }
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
        own, {saved.grams.subspan(env * RowSize(), RowSize()), shape(), busy}, own.capacity()));
    if (state.supplied.Of(env).empty() &&
        saved.grams[env * RowSize() + reels + own.window() - 1] == 0)
      return BadInput("a window of drawn jobs is not full");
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
  Allocate();
  const Environments envs = View();
  for (size_t i = 0; i < saved.holds.size(); ++i) envs.Hold(i / reels, i % reels) = saved.holds[i];
  steps_left_ = steps_left;
  has_drawn_ahead_ = false;
  return absl::OkStatus();
}

std::vector<int32_t> VectorEnv::Holds() const {
  std::vector<int32_t> holds;
  for (int env = 0; env < options_.num_envs && !state_.holds.empty(); ++env) {
    for (int n = 0; n < problem().reels(); ++n)
      holds.push_back(state_.holds[env / kLanes * problem().reels() + n][env % kLanes]);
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

void VectorEnv::DrawAhead() {
  if (state_.grams.empty() || has_drawn_ahead_) return;
  Environments envs = View();
  envs.streams = streams_ahead_ = state_.streams;
  has_drawn_ahead_ = stepper_->DrawAhead(envs);
}

absl::Status VectorEnv::Step(std::span<const uint8_t> actions, const StepResults& out) {
  RETURN_IF_ERROR(Advance(actions, out));
  if (options_.autoreset == Autoreset::kSameStep) FinishEpisodes(out.truncated);
  if (!finished_.grams.empty())
    std::copy_n(state_.grams.begin(), out.grams.size(), out.grams.begin());
  return absl::OkStatus();
}

absl::Status VectorEnv::Advance(std::span<const uint8_t> actions, const StepResults& out) {
  RETURN_IF_ERROR(CheckCanStep(1));
  const int count = problem().actions();
  uint8_t highest = 0;
  for (uint8_t action : actions) highest = std::max(highest, action);
  if (highest >= count) {
    return BadInput("action ", highest, " of environment ",
                    std::ranges::find(actions, highest) - actions.begin(), " is out of range: the ",
                    problem().Has(kWindow) ? "actions" : "reels", " are 0 to ", count - 1);
  }

  const bool is_drawn = std::exchange(has_drawn_ahead_, false);
  if (is_drawn) state_.streams.swap(streams_ahead_);
  ASSIGN_OR_RETURN(steps_left_, stepper_->Step(View(), actions, out, is_drawn));
  ++state_.clock;
  return absl::OkStatus();
}

absl::StatusOr<cuda::DeviceArrays> VectorEnv::AnswerOn(const cuda::Gpu& gpu,
                                                       const cuda::DeviceRequest& request) {
  const size_t actions = request.actions ? request.actions->count : request.host_actions.size();
  if (actions != 0 && actions != static_cast<size_t>(options_.num_envs))
    return BadInput("there are ", actions, " actions for ", options_.num_envs, " environments");
  if (on_device_ == nullptr) {
    RETURN_IF_ERROR(CheckCanStep(0));
    ASSIGN_OR_RETURN(on_device_, cuda::DeviceEnvs::Create(gpu, View(), options_.autoreset));
  }
  return on_device_->Answer(request);
}

absl::Status VectorEnv::Recall() {
  if (on_device_ == nullptr) return absl::OkStatus();
  ASSIGN_OR_RETURN(state_.clock, on_device_->Return());
  on_device_.reset();
  has_drawn_ahead_ = false;
  steps_left_ = 0;
  return absl::OkStatus();
}

void VectorEnv::FinishEpisodes(std::span<const uint8_t> truncated) {
  finished_.grams.clear();
  finished_.busy.clear();
  finished_.streams.clear();
  finished_.problems.clear();
  if (steps_left_ > 0) return;
  const Environments envs = View();
  for (size_t env = 0; env < truncated.size(); ++env) {
    if (truncated[env] == 0) continue;
    const int32_t* row = envs.Row(env);
    finished_.grams.insert(finished_.grams.end(), row, row + RowSize());
    if (!state_.busy.empty()) finished_.busy.push_back(state_.busy[env]);
    finished_.streams.push_back(state_.streams[env]);
    if (problem_count() > 1) finished_.problems.push_back(state_.problems[env]);
    envs.Restart(env);
  }
}

void VectorEnv::ResetTruncated() {
  const Environments envs = View();
  for (size_t env = 0; env < envs.episode_starts.size() && steps_left_ <= 0; ++env) {
    if (envs.StepsLeft(env) != 0) continue;
    envs.Restart(env);
    has_drawn_ahead_ = false;
  }
}

}  // namespace reelgym
