#include "server/calls/rollout_calls.h"

#include <algorithm>
#include <future>
#include <mutex>
#include <optional>

#include "server/engine/engine.h"
#include "server/model/features.h"
#include "server/policy/queue.h"
#include "server/solve/value_iteration.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym {
namespace {

constexpr int kMaxChains = 1 << 20;
constexpr int kMaxSamples = 1 << 24;
constexpr int kMaxHorizon = 1 << 16;
constexpr int kMaxRollouts = 1 << 20;
constexpr int64_t kMaxSteps = int64_t{1} << 40;

absl::Status CheckBlocks(int chains) {
  RETURN_IF_ERROR(CheckRange("chains", chains, kLanes, kMaxChains));
  return chains % kLanes == 0 ? absl::OkStatus()
                              : BadInput("chains must be a multiple of ", kLanes);
}

double InWholeBlocks(double chains) { return std::ceil(chains / kLanes) * kLanes; }

absl::StatusOr<std::vector<ChainTotals>> RunChains(Host& host, const Policy& policy, int chains,
                                                   const EvaluateOptions& options,
                                                   const Cancellation& cancellation) {
  std::vector<ChainTotals> totals(chains);
  RETURN_IF_ERROR(host.compute().Run(cancellation, [&] {
    return host.compute()
        .EngineFor(Work(policy, options.queue))
        .Evaluate(policy, options, totals, cancellation);
  }));
  return totals;
}

int CandidatesOf(const v1::LabelRequest& request, const Problem& problem) {
  return request.candidates() > 0 ? std::min(request.candidates(), problem.actions())
                                  : problem.actions();
}

LabelOutput AllocateLabels(const v1::LabelRequest& request, const Problem& problem,
                           v1::LabelResponse& response) {
  const size_t samples = request.samples();
  const int actions = problem.actions();
  LabelOutput out;
  out.labels = Allocate<uint8_t>(response.mutable_labels(), samples);
  out.policy_actions = Allocate<uint8_t>(response.mutable_policy_actions(), samples);
  out.action_values = Allocate<float>(response.mutable_action_values(), samples * actions);
  out.rollouts = Allocate<float>(response.mutable_rollouts(), samples * actions);
  if (request.features()) {
    out.features = Allocate<float>(response.mutable_features(), samples * FeatureCount(problem));
  } else {
    const size_t inputs = NetworkInputs(problem);
    const bool has_window = problem.Has(kWindow);
    out.levels = Allocate<int32_t>(response.mutable_levels(), has_window ? 0 : samples * inputs);
    out.next_levels = Allocate<int32_t>(
        response.mutable_next_levels(),
        samples * (has_window ? CandidatesOf(request, problem) * inputs : actions));
    out.costs = Allocate<float>(response.mutable_costs(), samples * actions);
  }
  return out;
}

v1::SolveResponse ToProto(const Bracket& bracket, const SolverCost& cost) {
  v1::SolveResponse response;
  response.set_lower(bracket.lower);
  response.set_upper(bracket.upper);
  response.set_exact(bracket.exact);
  response.set_pattern_bound(bracket.pattern_bound);
  response.set_solved_reels(bracket.solved_reels);
  response.set_sweeps(bracket.sweeps);
  response.set_states(cost.states);
  response.set_bytes_needed(cost.bytes);
  response.set_note(bracket.note);
  return response;
}

}  // namespace

Answered Answer(Host& host, const v1::DescribeRequest& request, v1::DescribeResponse& response,
                const Cancellation& cancellation) {
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  *response.mutable_problem() = ToProto(instance->problem);
  response.set_mean_weight(instance->problem.mean_weight());
  for (int grams : instance->levels.grams()) {
    response.add_levels(grams);
    response.add_level_bias(instance->bias.of_grams[grams]);
  }
  for (int grams = 0; request.by_grams() && grams <= instance->problem.capacity(); ++grams) {
    response.add_gram_levels(instance->levels.Of(grams));
    response.add_gram_surplus(instance->Surplus(grams));
    response.add_gram_spreads(instance->problem.SpreadOf(grams));
  }
  const NetworkRows rows = RowsOf(*instance);
  response.set_network_inputs(NetworkInputs(instance->problem));
  response.set_network_rows(rows.size());
  response.set_waiting_rows(rows.size() - rows.first_waiting());
  response.set_heaviest_job(instance->problem.HeaviestJob());
  if (instance->problem.repeat() == 0) response.set_random_waste(instance->bias.gain);
  response.set_warmup(instance->problem.WarmupJobs());
  for (const HostedPolicy& policy : HostedPolicies())
    response.add_policy_names(std::string(policy.name));
  response.set_threads(host.compute().threads());
  response.set_server_version(REELGYM_VERSION);
  return Budget::Lease();
}

Answered Answer(Host& host, const v1::StoreRequest& request, const v1::StoreResponse& response,
                const Cancellation& cancellation) {
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  RETURN_IF_ERROR(host.StorePolicy(instance, request.policy(), response.digest(), cancellation));
  return Budget::Lease();
}

Answered Answer(Host& host, const v1::EvaluateRequest& request, v1::EvaluateResponse& response,
                const Cancellation& cancellation) {
  RETURN_IF_ERROR(CheckRange("chains", request.chains(), 1, kMaxChains));
  RETURN_IF_ERROR(CheckRange("warmup", request.warmup(), 0, kMaxSteps));
  RETURN_IF_ERROR(CheckRange("steps", request.steps(), 1, kMaxSteps));
  RETURN_IF_ERROR(CheckRange("purpose", request.purpose(), 0, v1::Purpose_MAX));
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  RETURN_IF_ERROR(CheckQueue(instance->problem, request.queue()));
  RETURN_IF_ERROR(host.limits().CheckWork(InWholeBlocks(request.chains()) *
                                          SearchSize(instance->problem, request.queue()) *
                                          static_cast<double>(request.warmup() + request.steps())));
  ASSIGN_OR_RETURN(Budget::Lease lease, host.ReserveResponse(20.0 * request.chains()));
  ASSIGN_OR_RETURN(const PolicyPtr policy,
                   host.GetPolicy(instance, request.policy(), cancellation));

  const EvaluateOptions options = {
      .key = {request.seed(),
              request.purpose() == v1::PURPOSE_SELECT ? Purpose::kSelect : Purpose::kReport},
      .first_chain = request.first_chain(),
      .warmup = request.warmup(),
      .steps = request.steps(),
      .queue = request.queue()};
  ASSIGN_OR_RETURN(const auto totals,
                   RunChains(host, *policy, request.chains(), options, cancellation));
  for (const ChainTotals& chain : totals) {
    response.add_waste(chain.waste);
    if (instance->problem.Has(kBusy)) response.add_waited(chain.waited);
  }
  return lease;
}

Answered Answer(Host& host, const v1::ReplayRequest& request, v1::ReplayResponse& response,
                const Cancellation& cancellation) {
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  const Problem& problem = instance->problem;
  ASSIGN_OR_RETURN(
      const auto jobs,
      UnpackExactly<int32_t>("jobs", request.jobs(), request.jobs().size() / sizeof(int32_t)));
  for (int job : jobs) RETURN_IF_ERROR(problem.CheckJob(job));
  RETURN_IF_ERROR(
      host.limits().CheckWork(static_cast<double>(jobs.size()) * kLanes * problem.actions()));
  ASSIGN_OR_RETURN(const PolicyPtr policy,
                   host.GetPolicy(instance, request.policy(), cancellation));
  const EvaluateOptions options = {.key = {request.seed(), Purpose::kReplay}, .replayed = jobs};
  ASSIGN_OR_RETURN(const auto totals, RunChains(host, *policy, kLanes, options, cancellation));
  for (const ChainTotals& pass : totals) {
    response.add_discarded(pass.waste);
    if (problem.Has(kBusy)) response.add_waited(pass.waited);
  }
  return Budget::Lease();
}

Answered Answer(Host& host, const v1::LabelRequest& request, v1::LabelResponse& response,
                const Cancellation& cancellation) {
  RETURN_IF_ERROR(CheckRange("samples", request.samples(), 1, kMaxSamples));
  RETURN_IF_ERROR(CheckRange("warmup", request.warmup(), 0, kMaxSteps));
  RETURN_IF_ERROR(CheckRange("horizon", request.horizon(), 0, kMaxHorizon));
  RETURN_IF_ERROR(CheckRange("rollouts", request.rollouts(), 1, kMaxRollouts));
  RETURN_IF_ERROR(CheckRange("candidates", request.candidates(), 0, kMaxActions));
  const int chains = request.chains() == 0 ? kLanes : request.chains();
  RETURN_IF_ERROR(CheckBlocks(chains));
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  const Problem& problem = instance->problem;
  const int candidates = CandidatesOf(request, problem);
  const double jobs = InWholeBlocks(request.rollouts()) * candidates * (request.horizon() + 1);
  RETURN_IF_ERROR(host.limits().CheckWork(
      (jobs * request.samples() + 1.0 * chains * request.warmup()) * problem.actions()));
  ASSIGN_OR_RETURN(
      Budget::Lease lease,
      host.ReserveResponse(request.samples() *
                           (10.0 + (problem.Has(kBusy) ? 24 : 20) * problem.actions() +
                            (problem.Has(kWindow) ? 4 * candidates * NetworkInputs(problem) : 0))));
  ASSIGN_OR_RETURN(const PolicyPtr policy,
                   host.GetPolicy(instance, request.policy(), cancellation));

  const LabelOptions options = {
      .seed = request.seed(),
      .generation = request.generation(),
      .chunk = request.chunk(),
      .warmup = request.warmup(),
      .rollout = {request.horizon(), request.rollouts(), request.close_with_value()},
      .candidates = request.candidates(),
      .chains = chains};
  const LabelOutput out = AllocateLabels(request, instance->problem, response);
  RETURN_IF_ERROR(host.compute().Run(cancellation, [&] {
    return host.compute()
        .EngineFor(Work::OfLabels(*policy))
        .Label(*policy, options, out, cancellation);
  }));
  return lease;
}

Answered Answer(Host& host, const v1::BackupRequest& request, v1::BackupResponse& response,
                const Cancellation& cancellation) {
  RETURN_IF_ERROR(CheckBlocks(request.chains()));
  RETURN_IF_ERROR(CheckRange("steps", request.steps(), 1, kMaxSamples));
  RETURN_IF_ERROR(CheckRange("warmup", request.warmup(), 0, kMaxSteps));
  RETURN_IF_ERROR(CheckRange("max_jobs", request.max_jobs(), 0, kMaxWeights));
  RETURN_IF_ERROR(CheckRange("further_jobs", request.further_jobs(), 0, kMaxHorizon));
  if (!(request.exploration() >= 0 && request.exploration() <= 1)) {
    return BadInput("exploration must be from 0 to 1, not ", request.exploration());
  }
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  const int reels = instance->problem.reels();
  const int inputs = NetworkInputs(instance->problem);
  const int window = instance->problem.window();
  const NetworkRows rows = RowsOf(*instance);
  const size_t cells = static_cast<size_t>(request.chains()) * inputs;
  ASSIGN_OR_RETURN(const auto start,
                   UnpackOptional<int32_t>("start_levels", request.start_levels(), cells));
  for (size_t i = 0; i < start.size(); ++i) {
    const int input = static_cast<int>(i % inputs);
    const int end = input < reels              ? rows.of_reels()
                    : input <= inputs - window ? rows.first_waiting()
                                               : rows.size();
    RETURN_IF_ERROR(CheckRange("a level", start[i], 0, end - 1));
  }
  double jobs = static_cast<double>(instance->problem.weights().size());
  if (request.max_jobs() > 0) jobs = std::min<double>(jobs, request.max_jobs());
  const double backups = (1.0 + request.further_jobs()) * request.steps();
  RETURN_IF_ERROR(host.limits().CheckWork(static_cast<double>(cells) * window *
                                          (request.warmup() + (jobs + 1) * backups)));
  ASSIGN_OR_RETURN(Budget::Lease lease, host.ReserveResponse(4.0 * request.chains() *
                                                             (request.steps() + 1) * (inputs + 1)));

  const BackupOptions options = {.seed = request.seed(),
                                 .generation = request.generation(),
                                 .chunk = request.chunk(),
                                 .warmup = request.warmup(),
                                 .exploration = request.exploration(),
                                 .max_jobs = request.max_jobs(),
                                 .further_jobs = request.further_jobs()};
  const size_t samples = static_cast<size_t>(request.chains()) * request.steps();
  const BackupOutput out = {Allocate<int32_t>(response.mutable_end_levels(), cells),
                            Allocate<int32_t>(response.mutable_levels(), samples * inputs),
                            Allocate<float>(response.mutable_targets(), samples)};
  std::ranges::copy(start, out.chain_levels.begin());
  ASSIGN_OR_RETURN(const auto policy, host.GetAfterstate(instance, request.policy(), cancellation));
  if (window > 1 && !policy->knows_window())
    return BadInput("the network has no rows for jobs that wait");
  RETURN_IF_ERROR(host.compute().Run(cancellation, [&] {
    return host.compute().EngineFor(Work(*policy)).Backup(*policy, options, out, cancellation);
  }));
  return lease;
}

absl::Status Answer(Host& host, const v1::SolveRequest& request,
                    const std::function<void(const v1::SolveResponse&)>& send,
                    const Cancellation& cancellation) {
  SolveOptions options = host.solve_options();
  if (request.tolerance() != 0) options.tolerance = request.tolerance();
  if (!(options.tolerance >= 1e-5 && options.tolerance <= kMaxCapacity)) {
    return BadInput("tolerance must be from 1e-05 to ", kMaxCapacity, " g, not ",
                    options.tolerance);
  }
  if (!(request.max_work() >= 0)) return BadInput("max_work cannot be ", request.max_work());
  if (request.max_work() > 0) options.max_work = std::min(options.max_work, request.max_work());
  ASSIGN_OR_RETURN(const InstancePtr instance, host.GetInstance(request.problem(), cancellation));
  const SolverCost cost(*instance, instance->problem.reels());

  std::mutex mutex;
  std::optional<Bracket> unsent;
  const auto report = [&](const Bracket& bracket) {
    const std::lock_guard lock(mutex);
    unsent = bracket;
  };
  const auto solve = [&]() -> absl::StatusOr<Bracket> {
    const size_t bytes = SolverBytes(*instance, instance->problem.reels(), options);
    ASSIGN_OR_RETURN(const auto lease, host.Reserve("the solver", bytes));
    return BracketOptimum(*instance, options, report, cancellation);
  };
  // On a thread of its own, or a client that does not read would keep its turn from everyone else.
  auto solved =
      std::async(std::launch::async, [&] { return host.compute().Run(cancellation, solve); });
  while (solved.wait_for(std::chrono::milliseconds(250)) != std::future_status::ready) {
    std::unique_lock lock(mutex);
    const std::optional<Bracket> latest = std::exchange(unsent, std::nullopt);
    lock.unlock();
    if (latest) send(ToProto(*latest, cost));
  }
  ASSIGN_OR_RETURN(const Bracket bracket, solved.get());
  send(ToProto(bracket, cost));
  return absl::OkStatus();
}

}  // namespace reelgym
