#include "server/calls/host.h"

#include <algorithm>

#include "server/calls/adapt.h"
#include "server/engine/engine.h"
#include "server/policy/borrowed.h"
#include "server/policy/grid_index.h"
#include "server/policy/look_ahead.h"
#include "server/policy/paper_networks.h"
#include "server/policy/window_search.h"
#include "support/compact_table.h"
#include "support/formats.h"
#include "support/packed.h"
#include "support/status.h"

namespace reelgym {
namespace {

template <typename T>
std::span<const T> View(const google::protobuf::RepeatedField<T>& field) {
  return {field.data(), static_cast<size_t>(field.size())};
}

// Whether the policy may run on this problem. A bare name runs on any.
absl::Status CheckHeader(const v1::Policy& policy, const Problem& problem) {
  if (policy.kind_case() == v1::Policy::KIND_NOT_SET) return BadInput("no policy was given");
  if (policy.has_digest()) return BadInput("a digest cannot be stored: give the policy itself");
  if (policy.has_name() && !policy.has_problem()) return absl::OkStatus();
  RETURN_IF_ERROR(CheckFormatVersion("policy", policy.format_version()));
  const absl::StatusOr<Problem> own = FromProto(policy.problem());
  if (!own.ok()) return WithContext("the policy's own problem is invalid", own.status());
  if (policy.has_name() && policy.for_own_jobs()) return absl::OkStatus();
  const std::string difference = own->DifferenceFrom(problem, /*compare_jobs=*/!policy.any_jobs());
  if (difference.empty()) return absl::OkStatus();
  return BadInput("the policy was trained for another problem, with ", difference);
}

// More may be appended to it.
std::string KeyOf(const Problem& problem) {
  const std::string bytes = ToProto(problem).SerializeAsString();
  return absl::StrCat(bytes.size(), ":", bytes);
}

}  // namespace

absl::StatusOr<Problem> FromProto(const v1::Problem& problem) {
  ShopModel shop = {problem.job_error_percent(), problem.reserve(), problem.repeat(),
                    problem.busy()};
  if (problem.has_window()) shop.window = problem.window();
  if (problem.has_passes()) shop.passes = problem.passes();
  if (problem.has_new_reels()) {
    const v1::NewReels& sizes = problem.new_reels();
    shop.new_reels = {{sizes.weights().begin(), sizes.weights().end()},
                      {sizes.probabilities().begin(), sizes.probabilities().end()}};
  }
  if (problem.paper_case() == 0) {
    return Problem::Create(problem.capacity(), View(problem.weights()),
                           View(problem.probabilities()), problem.reels(), shop);
  }
  if (problem.capacity() != 0 || !problem.weights().empty() || !problem.probabilities().empty()) {
    return BadInput("give either one of the paper's cases or a job distribution, not both");
  }
  return Problem::PaperCase(problem.paper_case(), problem.reels(), shop);
}

v1::Problem ToProto(const Problem& problem) {
  v1::Problem proto;
  proto.set_capacity(problem.capacity());
  proto.set_reels(problem.reels());
  proto.set_job_error_percent(problem.shop().job_error_percent);
  proto.set_reserve(problem.reserve());
  proto.set_repeat(problem.repeat());
  proto.set_busy(problem.busy());
  if (problem.Has(kWindow)) {
    proto.set_window(problem.window());
    proto.set_passes(problem.passes());
  }
  if (const std::optional<Distribution>& sizes = problem.shop().new_reels) {
    v1::NewReels& out = *proto.mutable_new_reels();
    out.mutable_weights()->Assign(sizes->weights.begin(), sizes->weights.end());
    out.mutable_probabilities()->Assign(sizes->probabilities.begin(), sizes->probabilities.end());
  }
  proto.mutable_weights()->Assign(problem.weights().begin(), problem.weights().end());
  proto.mutable_probabilities()->Assign(problem.probabilities().begin(),
                                        problem.probabilities().end());
  return proto;
}

absl::StatusOr<Budget::Lease> Host::Reserve(const char* what, size_t bytes) {
  do {
    if (std::optional<Budget::Lease> lease = memory_.TryTake(bytes)) return *std::move(lease);
  } while (bytes <= memory_.total() && (stored_.Shrink() || cache_.Shrink()));
  const auto code = bytes > memory_.total() ? absl::StatusCode::kResourceExhausted
                                            : absl::StatusCode::kUnavailable;
  return absl::Status(
      code, absl::StrCat(what, " would take ", (bytes >> 20) + 1, " MiB, and the server has ",
                         (memory_.total() - memory_.used()) >> 20, " MiB left of its limit of ",
                         memory_.total() >> 20));
}

absl::StatusOr<Budget::Lease> Host::ReserveResponse(double bytes) {
  RETURN_IF_ERROR(Limits::CheckMessage("the response", bytes, limits_.response_bytes));
  return Reserve("the response", 2 * static_cast<size_t>(bytes));
}

absl::StatusOr<Cache::Item> Host::Charge(const char* what, std::shared_ptr<const void> object,
                                         size_t bytes) {
  ASSIGN_OR_RETURN(Budget::Lease lease, Reserve(what, bytes));
  const auto both = std::make_shared<std::pair<Budget::Lease, std::shared_ptr<const void>>>(
      std::move(lease), std::move(object));
  return Cache::Item{{both, both->second.get()}, bytes};
}

absl::StatusOr<Cache::Item> Host::PrepareInstance(const Problem& problem,
                                                  const Cancellation& cancellation) {
  const auto prepare = [&]() -> absl::StatusOr<Cache::Item> {
    const auto instance = std::make_shared<const Instance>(problem, cancellation);
    RETURN_IF_ERROR(cancellation.status());
    return Charge("the problem", instance, instance->bytes());
  };
  // Most problems take milliseconds, which is not worth a wait behind other clients' rollouts.
  const bool is_quick = problem.capacity() * problem.weights().size() < 1'000'000;
  return is_quick ? prepare() : compute_.Run(cancellation, prepare);
}

absl::StatusOr<Cache::Item> Host::PreparePolicy(const InstancePtr& instance,
                                                const v1::Policy& policy, size_t key_bytes,
                                                const Cancellation& cancellation) {
  if (cancellation.Requested()) return cancellation.status();
  RETURN_IF_ERROR(CheckHeader(policy, instance->problem));
  ASSIGN_OR_RETURN(const PolicyPtr made, MakePolicy(instance, policy, cancellation));
  return Charge("the policy", MakeWindowSearch(instance, made), made->bytes() + key_bytes);
}

absl::StatusOr<InstancePtr> Host::GetInstance(const v1::Problem& problem,
                                              const Cancellation& cancellation) {
  ASSIGN_OR_RETURN(const Problem canonical, FromProto(problem));
  const auto make = [&] { return PrepareInstance(canonical, cancellation); };
  return cache_.Get<Instance>("problem" + KeyOf(canonical), make, cancellation);
}

absl::StatusOr<PolicyPtr> Host::GetPolicy(const InstancePtr& instance, const v1::Policy& policy,
                                          const Cancellation& cancellation) {
  // Each shop has its own, and they are quick to prepare. So they must not fill the cache.
  if (policy.has_grid()) {
    ASSIGN_OR_RETURN(const Cache::Item item, PreparePolicy(instance, policy, 0, cancellation));
    return std::static_pointer_cast<const Policy>(item.object);
  }
  std::string key = "policy" + KeyOf(instance->problem);
  if (policy.has_digest()) {
    const auto lack = [] {
      return absl::NotFoundError("the server has no policy of that digest for this problem");
    };
    return stored_.Get<Policy>(key + policy.digest(), lack, cancellation);
  }
  std::ignore = policy.AppendToString(&key);
  const auto make = [&, bytes = key.size()] {
    return PreparePolicy(instance, policy, bytes, cancellation);
  };
  return cache_.Get<Policy>(std::move(key), make, cancellation);
}

absl::StatusOr<Host::Policies> Host::GetPolicies(std::span<const Problem> problems,
                                                 const v1::Policy& policy,
                                                 const Cancellation& cancellation) {
  using Items = std::vector<Cache::Item>;
  const auto get_each = [&](const std::string& key, const auto& prepare) {
    const auto make = [&]() -> absl::StatusOr<Cache::Item> {
      Items items;
      size_t bytes = 0;
      for (size_t number = 0; number < problems.size(); ++number) {
        ASSIGN_OR_RETURN(items.emplace_back(), prepare(number));
        bytes += items.back().bytes;
      }
      ASSIGN_OR_RETURN(
          Cache::Item all,
          Charge("the policy", std::make_shared<const Items>(std::move(items)), key.size()));
      all.bytes += bytes;
      return all;
    };
    return cache_.Get<Items>(key, make, cancellation);
  };
  std::string key;
  for (const Problem& problem : problems) key += KeyOf(problem);
  std::shared_ptr<const Items> instances;
  ASSIGN_OR_RETURN(
      const auto items,
      get_each(absl::StrCat("policies", key.size(), ":", key, policy.SerializeAsString()),
               [&](size_t number) -> absl::StatusOr<Cache::Item> {
                 if (number == 0) {
                   ASSIGN_OR_RETURN(instances, get_each("problems" + key, [&](size_t i) {
                                      return PrepareInstance(problems[i], cancellation);
                                    }));
                 }
                 const auto instance =
                     std::static_pointer_cast<const Instance>((*instances)[number].object);
                 if (!policy.has_digest()) return PreparePolicy(instance, policy, 0, cancellation);
                 ASSIGN_OR_RETURN(PolicyPtr stored, GetPolicy(instance, policy, cancellation));
                 return Cache::Item{std::move(stored)};
               }));
  Policies policies;
  for (const Cache::Item& item : *items)
    policies.push_back(std::static_pointer_cast<const Policy>(item.object));
  return policies;
}

absl::Status Host::StorePolicy(const InstancePtr& instance, const v1::Policy& policy,
                               const std::string& digest, const Cancellation& cancellation) {
  const auto make = [&] { return PreparePolicy(instance, policy, 0, cancellation); };
  return stored_.Get<Policy>("policy" + KeyOf(instance->problem) + digest, make, cancellation)
      .status();
}

absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> Host::GetAfterstate(
    const InstancePtr& instance, const v1::Policy& policy, const Cancellation& cancellation) {
  if (policy.has_digest()) {
    ASSIGN_OR_RETURN(const PolicyPtr stored, GetPolicy(instance, policy, cancellation));
    if (auto network = std::dynamic_pointer_cast<const AfterstatePolicy>(stored)) return network;
  }
  if (!policy.has_afterstate() || policy.afterstate().look_ahead())
    return BadInput("the policy must be an afterstate network, without look-ahead");
  RETURN_IF_ERROR(CheckHeader(policy, instance->problem));
  return MakeAfterstate(instance, policy, cancellation);
}

absl::StatusOr<std::shared_ptr<const AfterstatePolicy>> Host::MakeAfterstate(
    const InstancePtr& instance, const v1::Policy& policy, const Cancellation& cancellation) {
  const v1::AfterstateNetwork& network = policy.afterstate();
  ASSIGN_OR_RETURN(InstancePtr trained_for, GetInstance(policy.problem(), cancellation));
  if (!std::ranges::equal(network.levels(), trained_for->levels.grams())) {
    return BadInput("the network's levels are not those of the problem");
  }
  AfterstateWeights weights = {View(network.level_values()), View(network.embedding()),
                               View(network.bias()), View(network.output())};
  const std::string& compact = network.compact_embedding();
  const std::string& coarse = network.coarse_embedding();
  if (compact.empty() && coarse.empty())
    return AfterstatePolicy::Create(instance, weights, std::move(trained_for));
  if (!weights.embedding.empty() || !(compact.empty() || coarse.empty()))
    return BadInput("give only one of embedding, compact_embedding and coarse_embedding");
  const size_t entries = weights.level_values.size() * weights.bias.size();
  RETURN_IF_ERROR(UnpackOptional<int16_t>("compact_embedding", compact, entries).status());
  RETURN_IF_ERROR(UnpackOptional<int8_t>("coarse_embedding", coarse, entries).status());
  ASSIGN_OR_RETURN(const auto lease, Reserve("the network", entries * sizeof(float)));
  const std::vector<float> embedding =
      coarse.empty() ? ExpandTable(Unpack<int16_t>(compact), network.embedding_step())
                     : ExpandTable(Unpack<int8_t>(coarse), network.embedding_step());
  weights.embedding = embedding;
  return AfterstatePolicy::Create(instance, weights, std::move(trained_for));
}

absl::StatusOr<PolicyPtr> Host::MakePolicy(const InstancePtr& instance, const v1::Policy& policy,
                                           const Cancellation& cancellation) {
  const int own_window = std::max(1, policy.problem().window());
  if (policy.has_name()) {
    const auto solve = [&](const Instance& solved, int reels, PolicyContext::Wait wait) {
      return GetValues(solved, reels, wait, cancellation);
    };
    const auto measure = [&](const Policy& tried, int64_t warmup, int64_t steps,
                             std::span<int64_t> wastes) {
      return compute_.Run(cancellation,
                          [&] { return MeasureTrial(tried, warmup, steps, wastes, cancellation); });
    };
    InstancePtr known = instance;
    if (policy.for_own_jobs() && policy.has_problem()) {
      ASSIGN_OR_RETURN(const Problem own, FromProto(policy.problem()));
      v1::Problem mixed = ToProto(instance->problem);
      mixed.mutable_weights()->Assign(own.weights().begin(), own.weights().end());
      mixed.mutable_probabilities()->Assign(own.probabilities().begin(), own.probabilities().end());
      // On other reels it would be another policy anyway.
      if (own.DifferenceFrom(instance->problem, /*compare_jobs=*/false).empty() &&
          !own.DifferenceFrom(instance->problem, /*compare_jobs=*/true).empty()) {
        ASSIGN_OR_RETURN(known, GetInstance(mixed, cancellation));
      }
    }
    // A file's `exact` was quick to solve, which it need not be in a wider window.
    const bool is_widened =
        policy.name() == "exact" && policy.has_problem() && own_window < instance->problem.window();
    ASSIGN_OR_RETURN(PolicyPtr hosted,
                     MakeHosted(is_widened ? "auto" : policy.name(), {known, solve, measure}));
    if (known == instance) return hosted;
    return std::make_shared<const BorrowedPolicy>(instance, std::move(hosted));
  }
  if (policy.has_afterstate()) {
    ASSIGN_OR_RETURN(auto network, MakeAfterstate(instance, policy, cancellation));
    if (policy.afterstate().look_ahead()) return MakeLookAhead(std::move(network));
    return network;
  }
  if (policy.has_grid()) {
    ASSIGN_OR_RETURN(GridValues values, FromProto(policy.grid(), instance->problem.capacity()));
    return MakeGridPolicy(instance, std::move(values));
  }
  const v1::Perceptrons& networks = policy.has_mlp() ? policy.mlp() : policy.amlp();
  return (policy.has_mlp() ? MakeMlp : MakeAmlp)(instance,
                                                 {View(networks.units()), View(networks.weights())},
                                                 limits_.memory_bytes / 16, own_window);
}

absl::StatusOr<ValueTablePtr> Host::GetValues(const Instance& instance, int reels,
                                              PolicyContext::Wait wait,
                                              const Cancellation& cancellation) {
  const bool is_brief = wait == PolicyContext::Wait::kBriefly;
  // A brief solve is the same on every server, since `auto` must be.
  const SolveOptions options = is_brief ? kBriefSolve : solve_options();
  RETURN_IF_ERROR(CheckWithinReach(instance, reels, options));
  const auto solve = [&]() -> absl::StatusOr<Cache::Item> {
    absl::StatusOr<Budget::Lease> lease =
        Reserve("the solver", SolverBytes(instance, reels, options));
    if (is_brief && absl::IsResourceExhausted(lease.status()))
      return absl::FailedPreconditionError(lease.status().message());
    RETURN_IF_ERROR(lease.status());
    ASSIGN_OR_RETURN(ValueTable table, OptimalValues(instance, reels, options, cancellation));
    const size_t bytes = table.bytes();
    return Charge("the table of values", std::make_shared<const ValueTable>(std::move(table)),
                  bytes);
  };
  v1::Problem solved = ToProto(instance.problem);
  solved.set_reels(reels);
  const auto make = [&] { return compute_.Run(cancellation, solve); };
  return cache_.Get<ValueTable>((is_brief ? "brief values" : "values") + solved.SerializeAsString(),
                                make, cancellation);
}

}  // namespace reelgym
