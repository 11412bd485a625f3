#include "server/engine/cuda/device_envs.h"

#include "server/engine/cuda/kernels.h"
#include "support/status.h"

namespace reelgym::cuda {

DeviceEnvs::DeviceEnvs(const Gpu& gpu, Queue& queue, const Environments& envs, Autoreset autoreset)
    : gpu_(gpu),
      autoreset_(autoreset),
      problem_(envs.samplers[0].problem()),
      envs_(envs),
      shipment_(queue, envs_) {
  // Nobody counts them here, so each step looks for the ends of episodes.
  envs_.steps_left = 0;
}

absl::StatusOr<std::unique_ptr<DeviceEnvs>> DeviceEnvs::Create(const Gpu& gpu,
                                                               const Environments& envs,
                                                               Autoreset autoreset) {
  Queue queue(gpu, kDefaultStream);
  std::unique_ptr<DeviceEnvs> made(new DeviceEnvs(gpu, queue, envs, autoreset));
  RETURN_IF_ERROR(queue.Finish());
  return made;
}

absl::StatusOr<DeviceArrays> DeviceEnvs::Answer(const DeviceRequest& request) {
  Queue queue(gpu_, kDefaultStream);
  DeviceArrays arrays;
  bool is_last = false;
  const auto make = [&]<typename T>(std::span<T>& array, const char* name, const char* type,
                                    size_t columns = 0) {
    const size_t count = envs_.size * std::max<size_t>(columns, 1);
    arrays.push_back(
        {name, is_last, type, sizeof(T), envs_.size, columns, queue.Allocate(count * sizeof(T))});
    array = {arrays.back().block->As<T>(), queue.status().ok() ? count : 0};
  };
  const auto make_observed = [&](Observed& out) {
    if (request.only_masks) return make(out.masks, "action_mask", "bool", problem_.actions());
    if (request.as_features) {
      make(out.features, "values", "float32", FeatureCount(problem_));
    } else if (request.as_floats) {
      make(out.float_grams, "values", "float32", Observed::WidthOf(envs_));
    } else {
      make(out.grams, "values", "int32", Observed::WidthOf(envs_));
    }
    if (request.with_fits) {
      // Gymnasium wants a mask in `info` to be of this type.
      make(out.masks, "action_mask", "int8", problem_.actions());
      make(out.fits, "fits", "bool", problem_.actions());
    }
    if (problem_.Has(kBusy | kWindow)) make(out.redirected, "redirected", "bool");
    if (!is_last && arrays.size() > 1) make(out.all, "all", "bool");
  };

  Observing observing = {envs_, {}};
  make_observed(observing.out);
  if (!request.actions && request.host_actions.empty()) {
    queue.Launch(observing);
    RETURN_IF_ERROR(queue.Finish());
    return arrays;
  }

  int32_t fault = 0;
  const std::unique_ptr<Block> inputs = queue.Allocate(sizeof(fault) + request.host_actions.size());
  RETURN_IF_ERROR(queue.status());
  queue.Send(inputs->As<int32_t>(), &fault, sizeof(fault));
  int32_t* const copy = inputs->As<int32_t>() + 1;
  if (!request.actions) queue.Send(copy, request.host_actions.data(), envs_.size);
  Stepping step = {envs_, request.actions.value_or(Actions{copy, envs_.size}),
                   inputs->As<int32_t>(), autoreset_ == Autoreset::kSameStep};
  step.now = observing.out;
  step.results.redirected = step.now.redirected;
  make(step.results.rewards, "rewards", "float32");
  make(step.results.truncated, "truncated", "bool");
  make(step.terminated, "terminated", "bool");
  is_last = true;
  if (step.resets_at_once) make_observed(step.last);
  queue.Launch(
      Checking{envs_, step.actions, inputs->As<int32_t>(), autoreset_ == Autoreset::kDisabled});
  queue.Launch(step);
  queue.Fetch(&fault, step.fault, sizeof(fault));
  RETURN_IF_ERROR(queue.Finish());
  if (fault > 0) {
    return BadInput("the action of environment ", fault - 1, " is out of range: they are 0 to ",
                    problem_.actions() - 1);
  }
  if (fault < 0) {
    return absl::FailedPreconditionError(absl::StrCat(
        "environment ", -fault - 1, " has ended and autoreset is disabled: reset it first"));
  }
  ++envs_.clock;
  return arrays;
}

absl::StatusOr<int64_t> DeviceEnvs::Return() const {
  Queue queue(gpu_, kDefaultStream);
  RETURN_IF_ERROR(shipment_.Return(queue));
  return envs_.clock;
}

}  // namespace reelgym::cuda
