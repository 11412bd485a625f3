// Environments whose state stays on a GPU from step to step.
#ifndef REELGYM_SERVER_ENGINE_CUDA_DEVICE_ENVS_H_
#define REELGYM_SERVER_ENGINE_CUDA_DEVICE_ENVS_H_

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "server/engine/cuda/shipment.h"
#include "server/engine/cuda/step_kernels.h"

namespace reelgym::cuda {

// A new array that is ready, on any stream.
struct DeviceArray {
  // A member of `Observed` or `Stepping`, and whether it is from before a same-step reset.
  std::string_view name;
  bool is_last;
  // As NumPy calls it.
  std::string_view type;
  size_t bytes_each;
  // It has one axis if there are no columns.
  size_t rows;
  size_t columns;
  std::shared_ptr<Block> block;
};
using DeviceArrays = std::vector<DeviceArray>;

struct DeviceRequest {
  // The action masks, in place of observations.
  bool only_masks = false;
  // Of the observations. Features are floats anyway, and with the fits come the masks too.
  bool as_floats = false;
  bool as_features = false;
  bool with_fits = false;
  // For a step, one of these: on the GPU, and ready on its default stream; or on the host.
  std::optional<Actions> actions = {};
  std::span<const uint8_t> host_actions = {};
};

// It works on the default stream. For one thread at a time.
class DeviceEnvs {
 public:
  // The arrays of `envs` must stay where they are, for `Return`.
  static absl::StatusOr<std::unique_ptr<DeviceEnvs>> Create(const Gpu& gpu,
                                                            const Environments& envs,
                                                            Autoreset autoreset);

  // Steps if there are actions, and observes. A request that is refused changes nothing.
  absl::StatusOr<DeviceArrays> Answer(const DeviceRequest& request);
  // Copies the state back, and gives its clock.
  absl::StatusOr<int64_t> Return() const;

 private:
  DeviceEnvs(const Gpu& gpu, Queue& queue, const Environments& envs, Autoreset autoreset);

  const Gpu& gpu_;
  const Autoreset autoreset_;
  // The first, on the host.
  const Dynamics problem_;
  Environments envs_;
  const Shipment shipment_;
};

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_DEVICE_ENVS_H_
