#include "server/engine/cuda/cuda_engine.h"

#include "server/engine/cuda/device_envs.h"
#include "server/engine/cuda/kernels.h"
#include "support/status.h"

namespace reelgym::cuda {
namespace {

// Takes the state there and back for each step, which is only of use to check the kernel.
class RoundTripStepper final : public Stepper {
 public:
  explicit RoundTripStepper(const Gpu& gpu) : gpu_(gpu) {}

  absl::StatusOr<int64_t> Step(const Environments& envs, std::span<const uint8_t> actions,
                               const StepResults& out, bool /*is_drawn*/) override {
    ASSIGN_OR_RETURN(const auto there, DeviceEnvs::Create(gpu_, envs, Autoreset::kNextStep));
    ASSIGN_OR_RETURN(const DeviceArrays arrays, there->Answer({.host_actions = actions}));
    RETURN_IF_ERROR(there->Return().status());
    std::copy_n(envs.rows.begin(), out.grams.size(), out.grams.begin());
    Queue queue(gpu_, kDefaultStream);
    const auto fetch = [&](std::string_view name, auto to) {
      if (to.empty()) return;
      const Block& from = *std::ranges::find(arrays, name, &DeviceArray::name)->block;
      queue.Fetch(to.data(), from.As<char>(), to.size_bytes());
    };
    fetch("rewards", out.rewards);
    fetch("truncated", out.truncated);
    fetch("redirected", out.redirected);
    RETURN_IF_ERROR(queue.Finish());
    return 0;
  }

 private:
  const Gpu& gpu_;
};

class CudaEngine final : public Engine {
 public:
  explicit CudaEngine(const Gpu& gpu) : gpu_(gpu) {}

 private:
  // Runs the task if the policy has one of these scorers.
  template <typename Scorer, typename... Others, typename Task>
  absl::Status RunWith(const Policy& policy, const Task& task,
                       const Cancellation& cancellation) const {
    const Scorer* scorer = policy.scorer<Scorer>();
    if constexpr (sizeof...(Others) > 0) {
      if (scorer == nullptr) return RunWith<Others...>(policy, task, cancellation);
    }
    const int32_t go_on = 0;
    Chains<Task, Scorer> kernel = {task, TablesOf(policy.instance()), *scorer, {&go_on, 1}};
    Queue queue(gpu_, kThreadStream);
    const Shipment shipment(queue, kernel);
    queue.Launch(kernel);
    queue.Await(cancellation, const_cast<int32_t*>(kernel.stop.data()));
    RETURN_IF_ERROR(shipment.Return(queue));
    return cancellation.status();
  }
  absl::Status Run(const Policy& policy, const auto& task, const Cancellation& cancellation) const {
    return RunWith<BaselineScorer, AfterstateScorer, WindowScorer, LookAheadScorer,
                   WindowLookAhead>(policy, task, cancellation);
  }

  std::string_view name() const override { return "cuda"; }
  absl::Status Takes(const Work& work) const override {
    if (work.queue > 0) return absl::UnimplementedError("a GPU does not search a queue");
    // A thread has too few registers for that.
    if (work.labels &&
        (work.policy->scorer<LookAheadScorer>() || work.policy->scorer<WindowLookAhead>()))
      return absl::UnimplementedError("a GPU does not label with look-ahead");
    if (work.policy == nullptr || work.policy->has_scorer()) return absl::OkStatus();
    const std::string name(work.policy->name());
    return absl::UnimplementedError(absl::StrCat(
        "a GPU does not take ", name.empty() ? "this kind of network" : "the policy " + name,
        work.policy->problem().Has(kWindow) ? " in a window" : ""));
  }

  std::unique_ptr<Stepper> MakeStepper(const Environments& /*envs*/) const override {
    return std::make_unique<RoundTripStepper>(gpu_);
  }
  absl::Status Decide(const Policy& policy, const Decisions& decisions,
                      const Cancellation& cancellation) const override {
    return Run(policy, Deciding{decisions}, cancellation);
  }
  absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                        std::span<ChainTotals> totals,
                        const Cancellation& cancellation) const override {
    return Run(policy, Evaluating{options, totals}, cancellation);
  }
  absl::Status Label(const Policy& policy, const LabelOptions& options, const LabelOutput& out,
                     const Cancellation& cancellation) const override {
    return RunWith<BaselineScorer, AfterstateScorer, WindowScorer>(policy, Labelling{options, out},
                                                                   cancellation);
  }
  absl::Status Backup(const AfterstatePolicy& policy, const BackupOptions& options,
                      const BackupOutput& out, const Cancellation& cancellation) const override {
    return RunWith<AfterstateScorer, WindowScorer>(
        policy, BackingUp{options, out, NetworkInputs(policy.problem())}, cancellation);
  }

  const Gpu& gpu_;
};

}  // namespace

std::unique_ptr<const Engine> MakeEngine(const Gpu& gpu) {
  return std::make_unique<const CudaEngine>(gpu);
}

}  // namespace reelgym::cuda
