// The engine `plain`: the code of one chain, in loops.
#ifndef REELGYM_SERVER_ENGINE_PLAIN_PLAIN_ENGINE_H_
#define REELGYM_SERVER_ENGINE_PLAIN_PLAIN_ENGINE_H_

#include <tbb/parallel_for.h>

#include <algorithm>
#include <vector>

#include "server/engine/chain/tasks.h"
#include "server/engine/engine.h"
#include "server/policy/baselines.h"
#include "server/policy/look_ahead.h"
#include "server/policy/queue.h"

namespace reelgym {

struct Queued {
  const Policy& policy;
  size_t length;
};

// A chain whose decisions know the next jobs. Its search is recursive, and so only for the CPU.
class QueuedChain : public Chain<Policy> {
 public:
  QueuedChain(const Tables& tables, const Queued& queued, const StreamKey& key, uint32_t first)
      : Chain(tables, queued.policy, key, first),
        estimates_(queued.length + 1),
        events_(queued.length + 1) {
    for (size_t i = 0; i < queued.length; ++i) Draw();
  }

  void Run(int64_t steps, const Cancellation& cancellation) {
    for (int64_t step = 0; step < steps && !ShouldStop(step, cancellation); ++step) {
      Draw();
      const Observation seen = {shop_.reels(), estimates_[0], std::span(estimates_).subspan(1),
                                shop_.Await()};
      Put(shop_, PlanQueue(scorer_, seen, cancellation).reels[0], events_[0]);
    }
  }

 private:
  void Draw() {
    const int estimate = tables_.sampler.Draw(jobs_, estimates_.back());
    std::shift_left(estimates_.begin(), estimates_.end(), 1);
    std::shift_left(events_.begin(), events_.end(), 1);
    estimates_.back() = estimate;
    events_.back() = tables_.sampler.DrawEvent(jobs_, estimate);
  }

  // The job that is next, then its queue.
  std::vector<int32_t> estimates_;
  std::vector<Event> events_;
};

class PlainStepper final : public Stepper {
  absl::StatusOr<int64_t> Step(const Environments& envs, std::span<const uint8_t> actions,
                               const StepResults& out, bool /*is_drawn*/) override {
    int64_t left = envs.step_limit;
    for (size_t env = 0; env < envs.size; ++env)
      left = std::min(left, StepEnvironment(envs, env, actions[env], out));
    return left;
  }
};

// `Pairs` scores a network's pairs in a window, as in `BasicWindowScorer`.
template <typename Pairs>
class ChainByChain final : public Engine {
  // Calls `work` with views alone.
  static void WithNetwork(const Policy& policy, const auto& work) {
    const Tables tables = TablesOf(policy.instance());
    if (const auto* network = policy.scorer<WindowScorer>())
      return work(tables, BasicWindowScorer<Pairs>{*network});
    work(tables, *policy.scorer<AfterstateScorer>());
  }
  // The same where the policy has a scorer.
  static void WithViews(const Policy& policy, const auto& work) {
    if (policy.scorer<AfterstateScorer>() || policy.scorer<WindowScorer>())
      return WithNetwork(policy, work);
    const Tables tables = TablesOf(policy.instance());
    if (const auto* ahead = policy.scorer<WindowLookAhead>())
      return work(tables,
                  BasicLookAhead<BasicWindowScorer<Pairs>>{{ahead->network}, ahead->levels});
    if (const auto* baseline = policy.scorer<BaselineScorer>()) return work(tables, *baseline);
    work(tables, policy);
  }
  static auto InParallel(const auto& task, const Cancellation& cancellation) {
    return [task, &cancellation](const Tables& tables, const auto& scorer) {
      tbb::parallel_for(size_t{0}, task.size(), [&](size_t part) {
        if (!cancellation.Requested()) task.Run(tables, scorer, part, cancellation);
      });
    };
  }

  std::string_view name() const override { return "plain"; }
  absl::Status Takes(const Work& /*work*/) const override { return absl::OkStatus(); }

  std::unique_ptr<Stepper> MakeStepper(const Environments& /*envs*/) const override {
    return std::make_unique<PlainStepper>();
  }

  absl::Status Decide(const Policy& policy, const Decisions& decisions,
                      const Cancellation& cancellation) const override {
    WithViews(policy, [&](const Tables& tables, const auto& scorer) {
      for (size_t row = 0; row < decisions.actions.size(); ++row) {
        if (row % 1024 == 0 && cancellation.Requested()) break;
        DecideRow(tables.problem(), scorer, decisions, row);
      }
    });
    return cancellation.status();
  }

  absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                        std::span<ChainTotals> totals,
                        const Cancellation& cancellation) const override {
    if (options.queue == 0) {
      WithViews(policy, InParallel(Evaluating{options, totals}, cancellation));
      return cancellation.status();
    }
    const Tables tables = TablesOf(policy.instance());
    tbb::parallel_for(size_t{0}, totals.size(), [&](size_t chain) {
      if (cancellation.Requested()) return;
      EvaluateChains<QueuedChain>(tables, Queued{policy, static_cast<size_t>(options.queue)},
                                  options, totals, chain, cancellation);
    });
    return cancellation.status();
  }

  absl::Status Label(const Policy& policy, const LabelOptions& options, const LabelOutput& out,
                     const Cancellation& cancellation) const override {
    WithViews(policy, InParallel(Labelling{options, out}, cancellation));
    return cancellation.status();
  }

  absl::Status Backup(const AfterstatePolicy& policy, const BackupOptions& options,
                      const BackupOutput& out, const Cancellation& cancellation) const override {
    WithNetwork(policy,
                InParallel(BackingUp{options, out, NetworkInputs(policy.problem())}, cancellation));
    return cancellation.status();
  }
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_PLAIN_PLAIN_ENGINE_H_
