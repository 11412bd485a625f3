// Holds a GPU against the CPU before it serves, with a small request for every kernel.
#include <array>
#include <vector>

#include "server/engine/cuda/cuda_engine.h"
#include "server/engine/vector_env.h"
#include "server/policy/look_ahead.h"
#include "server/policy/registry.h"
#include "support/status.h"

namespace reelgym::cuda {
namespace {

// Zeroed arrays for an engine to fill, which compare by their bits.
class Outputs {
 public:
  template <typename T>
  std::span<T> New(size_t count) {
    return {reinterpret_cast<T*>(arrays_.emplace_back(count * sizeof(T)).data()), count};
  }
  bool operator==(const Outputs&) const = default;

 private:
  std::vector<std::vector<char>> arrays_;
};

// `ask(engine, outputs)` makes a request.
absl::Status Compare(const Engine& engine, const char* what, const auto& ask) {
  Outputs expected;
  Outputs got;
  RETURN_IF_ERROR(ask(PlainEngine(), expected));
  RETURN_IF_ERROR(ask(engine, got));
  if (got == expected) return absl::OkStatus();
  return absl::InternalError(absl::StrCat("the GPU's ", what, " differ from the CPU's"));
}

// With no rule, with all but a window, and with all.
std::vector<Problem> TrialProblems() {
  const auto with = [](const ShopModel& shop) {
    return *Problem::Create(200, std::array{23, 41, 67}, std::array{0.3, 0.4, 0.3}, 3, shop);
  };
  const Problem ruled = with({5, 2, 0.3, 0.6, Distribution{{200, 120}, {0.5, 0.5}}});
  return {with({}), ruled, ruled.WithWindow(3)};
}

absl::Status CheckPolicy(const Engine& engine, const Policy& policy) {
  const Problem& problem = policy.problem();
  RETURN_IF_ERROR(Compare(engine, "evaluations", [&](const Engine& one, Outputs& out) {
    return one.Evaluate(policy, {.steps = 70}, out.New<ChainTotals>(kLanes), {});
  }));
  VectorEnv env({problem}, {.num_envs = kLanes});
  RETURN_IF_ERROR(env.Reset({.stream = [](size_t i) { return Stream::For({}, i); },
                             .reels = std::vector(kLanes * problem.reels(), 90)}));
  RETURN_IF_ERROR(Compare(engine, "decisions", [&](const Engine& one, Outputs& out) {
    return one.Decide(policy, {env.state().Seen(env.shape()), out.New<uint8_t>(kLanes)}, {});
  }));
  if (!engine.Takes(Work::OfLabels(policy)).ok()) return absl::OkStatus();
  return Compare(engine, "labels", [&](const Engine& one, Outputs& out) {
    const size_t actions = size_t{kLanes} * problem.actions();
    const size_t inputs = size_t{kLanes} * NetworkInputs(problem);
    return one.Label(policy, {.warmup = 9, .rollout = {1, 1, true}, .candidates = 3},
                     {out.New<uint8_t>(kLanes),
                      out.New<uint8_t>(kLanes),
                      out.New<float>(actions),
                      out.New<float>(actions),
                      out.New<int32_t>(inputs),
                      out.New<int32_t>(3 * inputs),
                      out.New<float>(actions),
                      {}},
                     {});
  });
}

}  // namespace

absl::Status CheckSteps(const Engine& engine) {
  for (const Problem& problem : TrialProblems()) {
    RETURN_IF_ERROR(Compare(engine, "steps", [&](const Engine& one, Outputs& out) {
      VectorEnv env({problem}, {.num_envs = kLanes, .max_episode_steps = 12}, &one);
      RETURN_IF_ERROR(env.Reset({.stream = [](size_t i) { return Stream::For({}, i); }}));
      Stream choices = Stream::For({1}, 0);
      for (int step = 0; step < 16; ++step) {
        PerChain<uint8_t> actions;
        for (uint8_t& action : actions) action = choices.Below(problem.actions());
        RETURN_IF_ERROR(env.Step(actions, {out.New<float>(kLanes), out.New<uint8_t>(kLanes),
                                           out.New<int32_t>(env.state().grams.size())}));
      }
      return absl::OkStatus();
    }));
  }
  return absl::OkStatus();
}

absl::Status CheckRollouts(const Engine& engine) {
  Stream stream = Stream::For({}, 0);
  const auto some = [&](size_t count) {
    std::vector<float> values(count);
    for (float& value : values) value = static_cast<float>(8 * stream.Uniform() - 4);
    return values;
  };
  for (const Problem& problem : TrialProblems()) {
    constexpr size_t kWidth = 32;
    const auto instance = std::make_shared<const Instance>(problem);
    const size_t rows = RowsOf(*instance).size();
    ASSIGN_OR_RETURN(const auto network,
                     AfterstatePolicy::Create(
                         instance, {some(rows), some(rows * kWidth), some(kWidth), some(kWidth)}));
    const char* baseline = problem.Has(kWindow) ? "best-fit" : "index";
    for (const absl::StatusOr<PolicyPtr>& policy :
         {absl::StatusOr<PolicyPtr>(network), MakeLookAhead(network),
          MakeHosted("random", {instance}), MakeHosted(baseline, {instance})}) {
      RETURN_IF_ERROR(policy.status());
      RETURN_IF_ERROR(CheckPolicy(engine, **policy));
    }
    RETURN_IF_ERROR(Compare(engine, "backups", [&](const Engine& one, Outputs& out) {
      const size_t inputs = size_t{kLanes} * NetworkInputs(problem);
      return one.Backup(
          *network, {.warmup = 9, .exploration = 0.3, .max_jobs = 2, .further_jobs = 1},
          {out.New<int32_t>(inputs), out.New<int32_t>(inputs), out.New<float>(kLanes)}, {});
    }));
  }
  return absl::OkStatus();
}

}  // namespace reelgym::cuda
