// GPUs and their arrays, as Python sees them.
#ifndef REELGYM_SERVER_PYTHON_DEVICE_H_
#define REELGYM_SERVER_PYTHON_DEVICE_H_

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "server/engine/cuda/device_envs.h"

namespace reelgym::python {

// From a DLPack capsule with one axis, or one column. Its array must outlive the result.
absl::StatusOr<cuda::Actions> ActionsIn(const nanobind::ndarray<nanobind::ro>& array);

// Adds `open_gpu`, `Gpu` and `DeviceArray`.
void DefineDevice(nanobind::module_& module);

}  // namespace reelgym::python

#endif  // REELGYM_SERVER_PYTHON_DEVICE_H_
