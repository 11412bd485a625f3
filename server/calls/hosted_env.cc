#include "server/calls/hosted_env.h"

#include <limits>

#include "server/engine/chain/chain.h"
#include "server/model/features.h"
#include "server/policy/baselines.h"
#include "support/formats.h"
#include "support/packed.h"

namespace reelgym {
namespace {

EnvOptions OptionsOf(const v1::EnvironmentConfig& config) {
  EnvOptions options = {.num_envs = config.num_envs(),
                        .max_episode_steps = config.max_episode_steps(),
                        .early_reward = config.reward() == v1::REWARD_EARLY};
  if (config.autoreset() == v1::AUTORESET_SAME_STEP) options.autoreset = Autoreset::kSameStep;
  if (config.autoreset() == v1::AUTORESET_DISABLED) options.autoreset = Autoreset::kDisabled;
  return options;
}

Stream SeededStream(uint64_t seed) { return Stream::For({seed, Purpose::kEnvironment}, 0); }

// The result refers to `reset`.
absl::StatusOr<ResetOptions> OptionsOf(const v1::Reset& reset, size_t envs, int reels) {
  ResetOptions options;
  ASSIGN_OR_RETURN(options.mask, UnpackOptional<uint8_t>("the reset mask", reset.mask(), envs));
  ASSIGN_OR_RETURN(options.reels, UnpackOptional<int32_t>("reels", reset.reels(), envs * reels));
  ASSIGN_OR_RETURN(options.problems, UnpackOptional<int32_t>("problems", reset.problems(), envs));
  options.jobs_for_each = reset.jobs_for_each();
  const size_t lists = reset.jobs_for_each() ? envs : 1;
  const size_t length = reset.jobs().size() / sizeof(int32_t) / lists;
  ASSIGN_OR_RETURN(options.jobs, UnpackExactly<int32_t>("jobs", reset.jobs(), lists * length));
  if (reset.has_seed()) {
    options.stream = [&](size_t env) { return SeededStream(reset.seed() + env); };
  } else if (reset.has_evaluation_seed()) {
    options.stream = [&](size_t env) {
      return Stream::For({reset.evaluation_seed(), Purpose::kReport}, env);
    };
  } else if (reset.has_seeds()) {
    ASSIGN_OR_RETURN(const auto seeds,
                     UnpackExactly<uint64_t>("seeds", reset.seeds().values(), envs));
    ASSIGN_OR_RETURN(const auto given,
                     UnpackOptional<uint8_t>("seeds.given", reset.seeds().given(), envs));
    options.stream = [seeds, given](size_t env) -> std::optional<Stream> {
      if (!given.empty() && given[env] == 0) return std::nullopt;
      return SeededStream(seeds[env]);
    };
    for (size_t env = 0; env < options.mask.size(); ++env) {
      if (options.mask[env] == 0 && options.stream(env)) {
        return BadInput("environment ", env, " has a seed, but the reset mask leaves it out");
      }
    }
  }
  return options;
}

// `lease` gets their memory.
absl::StatusOr<std::vector<Problem>> ProblemsOf(const v1::EnvironmentConfig& config, Host& host,
                                                Budget::Lease& lease) {
  constexpr int kMaxProblems = 1 << 16;
  RETURN_IF_ERROR(
      CheckRange("the number of problems", 1 + config.more_problems_size(), 1, kMaxProblems));
  std::vector<Problem> problems;
  size_t bytes = 0;
  double work = 0;
  for (int number = 0; number <= config.more_problems_size(); ++number) {
    absl::StatusOr<Problem> problem =
        FromProto(number == 0 ? config.problem() : config.more_problems(number - 1));
    if (config.more_problems().empty()) RETURN_IF_ERROR(problem.status());
    RETURN_IF_ERROR(WithContext(absl::StrCat("problem ", number), problem.status()));
    const Problem& own = problems.emplace_back(*std::move(problem));
    if (own.reels() != problems[0].reels()) {
      return BadInput("all problems need the same number of reels, but problem 0 has ",
                      problems[0].reels(), " and problem ", number, " has ", own.reels());
    }
    if (own.window() != problems[0].window()) {
      return BadInput("all problems need the same window, but problem 0 has ", problems[0].window(),
                      " and problem ", number, " has ", own.window());
    }
    if (own.Has(kBusy) != problems[0].Has(kBusy)) {
      return BadInput("only one of problems 0 and ", number,
                      " has busy reels, so their observations would differ in size");
    }
    bytes += 2048 + 100 * own.weights().size();
    if (config.reward() != v1::REWARD_EARLY) continue;
    // For the levels, which are found on the stream's own thread.
    bytes += size_t{12} * own.capacity();
    work += 20.0 * own.capacity() * static_cast<double>(own.weights().size());
  }
  if (problems.size() > 1) RETURN_IF_ERROR(host.limits().CheckWork(work));
  ASSIGN_OR_RETURN(lease, host.Reserve("the problems", bytes));
  return problems;
}

}  // namespace

HostedEnv::HostedEnv(Host& host, const Cancellation& cancellation, v1::EnvironmentConfig config,
                     std::vector<Problem> problems)
    : host_(host),
      cancellation_(cancellation),
      config_(std::move(config)),
      env_(std::move(problems), OptionsOf(config_)) {
  *config_.mutable_problem() = ToProto(env_.problem());
  for (size_t number = 1; v1::Problem & more : *config_.mutable_more_problems())
    more = ToProto(env_.problem(number++));
  config_.DiscardUnknownFields();
}

absl::StatusOr<std::unique_ptr<HostedEnv>> HostedEnv::Create(Host& host,
                                                             const v1::EnvironmentConfig& config,
                                                             const Cancellation& cancellation) {
  RETURN_IF_ERROR(CheckRange("num_envs", config.num_envs(), 1, host.limits().envs));
  RETURN_IF_ERROR(CheckRange("max_episode_steps", config.max_episode_steps(), 0, int64_t{1} << 62));
  RETURN_IF_ERROR(CheckRange("autoreset", config.autoreset(), 0, v1::Autoreset_MAX));
  RETURN_IF_ERROR(CheckRange("observation", config.observation(), 0, v1::Observation_MAX));
  RETURN_IF_ERROR(CheckRange("reward", config.reward(), 0, v1::Reward_MAX));
  Budget::Lease lease;
  ASSIGN_OR_RETURN(std::vector<Problem> problems, ProblemsOf(config, host, lease));
  std::unique_ptr<HostedEnv> env(new HostedEnv(host, cancellation, config, std::move(problems)));
  env->problems_lease_ = std::move(lease);
  RETURN_IF_ERROR(env->ReserveMemory());
  if (config.has_advisor()) {
    ASSIGN_OR_RETURN(env->advisors_, env->Prepare(config.advisor()));
  }
  return env;
}

absl::StatusOr<HostedEnv::Policies> HostedEnv::Prepare(const v1::Policy& policy) const {
  ASSIGN_OR_RETURN(const InstancePtr instance, host_.GetInstance(config_.problem(), cancellation_));
  ASSIGN_OR_RETURN(PolicyPtr first, host_.GetPolicy(instance, policy, cancellation_));
  const auto* baseline = first->scorer<BaselineScorer>();
  // `auto` may stand for such a baseline on one problem, and not on the next.
  const bool reads_no_table = baseline != nullptr && baseline->baseline != Baseline::kIndex &&
                              first->name() == policy.name() &&
                              (!policy.has_problem() || policy.for_own_jobs());
  if (env_.problem_count() == 1 || reads_no_table) return Policies{std::move(first)};
  return host_.GetPolicies(env_.problems(), policy, cancellation_);
}

// They are held, gathered anew by a reset, and sent in a snapshot.
absl::StatusOr<Budget::Lease> HostedEnv::ReserveJobs(size_t bytes) const {
  if (bytes == 0) return Budget::Lease();
  return host_.Reserve("the supplied jobs", 3 * (bytes + size() * sizeof(JobRange)));
}

size_t HostedEnv::ObservationSize() const {
  return features() ? FeatureCount(env_.problem())
                    : env_.shape().size() + (has_busy() ? reels() : 0);
}

absl::Status HostedEnv::ReserveMemory() {
  const size_t copies = env_.options().autoreset == Autoreset::kSameStep ? 2 : 1;
  const size_t observed =
      4 * ObservationSize() + (config_.fit_mask() ? env_.problem().actions() : 0) + 1;
  const size_t batch = size() * (copies * observed + sizeof(float) + (redirects() ? 2 : 1));
  const size_t extra = (has_busy() ? reels() + 1 : 0) + (env_.problem_count() > 1 ? 3 : 0);
  const size_t state =
      size() * (sizeof(int32_t) * (env_.shape().size() + extra) + sizeof(int64_t) + sizeof(Stream));
  const size_t snapshot = state + config_.ByteSizeLong();
  const Limits& limits = host_.limits();
  const std::string of = absl::StrCat(" of ", size(), " environments");
  RETURN_IF_ERROR(
      Limits::CheckMessage("a batch" + of, static_cast<double>(batch), limits.response_bytes));
  RETURN_IF_ERROR(Limits::CheckMessage("a snapshot" + of, static_cast<double>(snapshot),
                                       std::min(limits.request_bytes, limits.response_bytes)));
  // gRPC may still hold one response while the next is made.
  const size_t messages = StepRequestBytes() + 2 * std::max(batch, snapshot);
  const size_t next_jobs = size() * (sizeof(Stream) + Stepper::BytesEach(env_.problem().window()));
  ASSIGN_OR_RETURN(lease_,
                   host_.Reserve("the environments", copies * snapshot + next_jobs + messages));
  return absl::OkStatus();
}

void HostedEnv::Describe(v1::Spec& spec) const {
  *spec.mutable_problem() = config_.problem();
  spec.set_num_envs(config_.num_envs());
  spec.set_observation_size(static_cast<int32_t>(ObservationSize()));
  for (const Job& job : env_.problem().jobs()) spec.add_needs(job.need);
  *spec.mutable_more_problems() = config_.more_problems();
  for (size_t number = 0; number < env_.problem_count(); ++number)
    spec.add_least_needs(env_.problem(number).jobs().front().need);
}

void HostedEnv::Encode(const EnvState& state, char* out) const {
  if (!features()) return state.WriteRows(env_.shape(), reinterpret_cast<int32_t*>(out));
  const Observations rows = state.Seen(env_.shape());
  const size_t width = ObservationSize();
  for (size_t row = 0; row < rows.size(); ++row) {
    WriteFeatures(env_.problem(state.ProblemOf(row)), rows[row],
                  {reinterpret_cast<float*>(out) + row * width, width});
  }
}

absl::Status HostedEnv::Decide(const Policies& policies, const EnvState& state,
                               std::span<uint8_t> actions) const {
  const Decisions decisions = {state.Seen(env_.shape()), actions, state.streams};
  if (env_.problem_count() == 1)
    return EngineFor(Work(*policies[0])).Decide(*policies[0], decisions, cancellation_);
  for (size_t row = 0; row < actions.size() && !cancellation_.Requested(); ++row) {
    const Problem& problem = env_.problem(state.ProblemOf(row));
    if (policies.size() > 1) {
      DecideRow(problem, *policies[state.ProblemOf(row)], decisions, row);
    } else {
      DecideRow(problem, BaselineScorer{policies[0]->scorer<BaselineScorer>()->baseline, problem},
                decisions, row);
    }
  }
  return cancellation_.status();
}

absl::Status HostedEnv::Observe(const EnvState& state, v1::Observations& out) const {
  const Observations rows = state.Seen(env_.shape());
  Encode(state, Allocate<char>(out.mutable_values(), 4 * rows.size() * ObservationSize()).data());
  return Annotate(state, out);
}

absl::Status HostedEnv::Annotate(const EnvState& state, v1::Observations& out) const {
  const Observations rows = state.Seen(env_.shape());
  const size_t each = config_.fit_mask() ? env_.problem().actions() : 0;
  const auto fits = Allocate<uint8_t>(out.mutable_fits(), rows.size() * each);
  for (size_t row = 0; each > 0 && row < rows.size(); ++row)
    WriteFits(env_.problem(state.ProblemOf(row)), rows[row], &fits[row * each]);
  const auto advice = Allocate<uint8_t>(out.mutable_advice(), advisors_.empty() ? 0 : rows.size());
  return advisors_.empty() ? absl::OkStatus() : Decide(advisors_, state, advice);
}

absl::Status HostedEnv::ObserveOnly(v1::Batch& batch) const {
  batch.clear_rewards();
  batch.clear_truncated();
  batch.clear_redirected();
  batch.clear_final();
  return Observe(env_.state(), *batch.mutable_observations());
}

absl::Status HostedEnv::Reset(const v1::Reset& reset, v1::Batch& batch) {
  ASSIGN_OR_RETURN(const ResetOptions options, OptionsOf(reset, size(), reels()));
  const size_t kept = options.mask.empty() ? 0 : env_.state().supplied.estimates.size();
  ASSIGN_OR_RETURN(Budget::Lease lease, ReserveJobs(reset.jobs().size() + kept * sizeof(int32_t)));
  RETURN_IF_ERROR(env_.Reset(options));
  jobs_lease_ = std::move(lease);
  return ObserveOnly(batch);
}

absl::Status HostedEnv::Step(const v1::Step& step, v1::Batch& batch, std::span<char> values) {
  if (step.actions().size() != size()) {
    return BadInput("a step needs one action for each of the ", size(), " environments, not ",
                    step.actions().size());
  }
  v1::Observations& out = *batch.mutable_observations();
  const size_t cells = size() * ObservationSize();
  if (values.empty()) values = Allocate<char>(out.mutable_values(), 4 * cells);
  if (values.size() != 4 * cells)
    return BadInput("the array for the observations has another size");
  // Where an observation is the state's own row, the step writes it.
  const bool is_own_row = !features() && !has_busy();
  RETURN_IF_ERROR(
      env_.Step(Unpack<uint8_t>(step.actions()),
                {Allocate<float>(batch.mutable_rewards(), size()),
                 Allocate<uint8_t>(batch.mutable_truncated(), size()),
                 {reinterpret_cast<int32_t*>(values.data()), is_own_row ? cells : 0},
                 Allocate<uint8_t>(batch.mutable_redirected(), redirects() ? size() : 0)}));
  if (env_.finished().grams.empty()) {
    batch.clear_final();
  } else {
    RETURN_IF_ERROR(Observe(env_.finished(), *batch.mutable_final()));
  }
  if (!is_own_row) Encode(env_.state(), values.data());
  return Annotate(env_.state(), out);
}

absl::Status HostedEnv::Play(const v1::Play& play, v1::Transitions& transitions,
                             Budget::Lease& lease) {
  RETURN_IF_ERROR(CheckRange("steps", play.steps(), 1, std::numeric_limits<int32_t>::max()));
  RETURN_IF_ERROR(env_.CheckCanStep(play.steps()));
  const size_t row_bytes = 4 * ObservationSize();
  const size_t rows = size() * play.steps();
  ASSIGN_OR_RETURN(lease, host_.ReserveResponse(static_cast<double>(rows + size()) *
                                                static_cast<double>(2 * row_bytes + 6)));
  ASSIGN_OR_RETURN(const Policies policies, Prepare(play.policy()));

  const auto before = Allocate<char>(transitions.mutable_observations(), rows * row_bytes);
  const auto after = Allocate<char>(transitions.mutable_next_observations(), rows * row_bytes);
  const auto actions = Allocate<uint8_t>(transitions.mutable_actions(), rows);
  const auto rewards = Allocate<float>(transitions.mutable_rewards(), rows);
  const auto truncated = Allocate<uint8_t>(transitions.mutable_truncated(), rows);
  for (size_t first = 0; first < rows; first += size()) {
    env_.ResetTruncated();
    Encode(env_.state(), &before[first * row_bytes]);
    RETURN_IF_ERROR(Decide(policies, env_.state(), actions.subspan(first, size())));
    RETURN_IF_ERROR(
        env_.Advance(actions.subspan(first, size()),
                     {rewards.subspan(first, size()), truncated.subspan(first, size())}));
    Encode(env_.state(), &after[first * row_bytes]);
  }
  if (env_.options().autoreset == Autoreset::kSameStep) env_.ResetTruncated();
  return ObserveOnly(*transitions.mutable_batch());
}

absl::Status HostedEnv::Save(const v1::TakeSnapshot& request, v1::Snapshot& snapshot) const {
  RETURN_IF_ERROR(env_.CheckCanStep(0));
  const EnvState& state = env_.state();
  Pack(state.grams, snapshot.mutable_grams());
  const auto steps = Allocate<int64_t>(snapshot.mutable_episode_steps(), size());
  for (size_t env = 0; env < steps.size(); ++env) steps[env] = state.EpisodeSteps(env);
  Pack(env_.Holds(), snapshot.mutable_holds());
  Pack(state.problems, snapshot.mutable_problems());
  if (request.only_to_look()) {
    const Observations rows = state.Seen(env_.shape());
    const int window = env_.problem().window();
    snapshot.clear_needs();
    const auto needs = Allocate<int32_t>(snapshot.mutable_needs(), size() * window);
    for (size_t env = 0; env < size(); ++env) {
      for (int place = 0; place < rows[env].job_count(); ++place)
        needs[env * window + place] =
            env_.problem(state.ProblemOf(env)).JobOf(rows[env].JobAt(place)).need;
    }
    return absl::OkStatus();
  }
  snapshot.set_format_version(kFormatVersion);
  *snapshot.mutable_config() = config_;
  Pack(state.streams, snapshot.mutable_random_state());
  Pack(state.supplied.estimates, snapshot.mutable_jobs());
  Pack(state.supplied.ranges, snapshot.mutable_job_ranges());
  return absl::OkStatus();
}

absl::Status HostedEnv::Restore(const v1::Snapshot& snapshot, v1::Batch& batch) {
  RETURN_IF_ERROR(CheckFormatVersion("snapshot", snapshot.format_version()));
  ASSIGN_OR_RETURN(const auto grams,
                   UnpackExactly<int32_t>("the snapshot's grams", snapshot.grams(),
                                          size() * env_.shape().size()));
  ASSIGN_OR_RETURN(const auto steps, UnpackExactly<int64_t>("the snapshot's episode_steps",
                                                            snapshot.episode_steps(), size()));
  ASSIGN_OR_RETURN(const auto streams, UnpackExactly<Stream>("the snapshot's random_state",
                                                             snapshot.random_state(), size()));
  ASSIGN_OR_RETURN(const auto holds,
                   UnpackExactly<int32_t>("the snapshot's holds", snapshot.holds(),
                                          has_busy() ? size() * reels() : 0));
  ASSIGN_OR_RETURN(const auto problems,
                   UnpackExactly<int32_t>("the snapshot's problems", snapshot.problems(),
                                          env_.problem_count() > 1 ? size() : 0));
  ASSIGN_OR_RETURN(const auto ranges, UnpackOptional<JobRange>("the snapshot's job_ranges",
                                                               snapshot.job_ranges(), size()));
  ASSIGN_OR_RETURN(const auto jobs,
                   UnpackExactly<int32_t>("the snapshot's jobs", snapshot.jobs(),
                                          snapshot.jobs().size() / sizeof(int32_t)));
  ASSIGN_OR_RETURN(jobs_lease_, ReserveJobs(snapshot.jobs().size()));
  RETURN_IF_ERROR(env_.Restore({grams, steps, streams, holds, problems, jobs, ranges}));
  return ObserveOnly(batch);
}

}  // namespace reelgym
