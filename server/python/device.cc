#include "server/python/device.h"

#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>

#include "server/engine/cuda/cuda_engine.h"
#include "server/python/caller.h"
#include "support/device.h"

namespace reelgym::python {
namespace {

namespace nb = nanobind;
using cuda::DeviceArray;

// Null for the CPU.
absl::StatusOr<const cuda::Gpu*> OpenGpu(const std::string& name) {
  ASSIGN_OR_RETURN(const std::optional<int> number, ParseDevice(name));
  if (!number) return nullptr;
  ASSIGN_OR_RETURN(const cuda::Gpu* gpu, cuda::Gpu::Open(*number));
  RETURN_IF_ERROR(cuda::CheckSteps(*cuda::MakeEngine(*gpu)));
  return gpu;
}

nb::tuple ShapeOf(const DeviceArray& array) {
  return array.columns == 0 ? nb::make_tuple(array.rows)
                            : nb::make_tuple(array.rows, array.columns);
}

nb::object ToDlpack(nb::handle_t<DeviceArray> self, const nb::kwargs& options) {
  using Code = nb::dlpack::dtype_code;
  const auto& array = nb::cast<const DeviceArray&>(self);
  const nb::object stream = options.get("stream", nb::none());
  // A taker that gives -1 names no stream.
  array.block->LendTo(stream.is_none() ? cuda::kDefaultStream
                                       : std::max<int64_t>(0, nb::cast<int64_t>(stream)));
  const Code code = array.type == "bool"      ? Code::Bool
                    : array.type == "float32" ? Code::Float
                                              : Code::Int;
  const std::array shape = {array.rows, array.columns};
  nb::ndarray<nb::array_api> view(
      array.block->As<void>(), array.columns == 0 ? 1 : 2, shape.data(), self, nullptr,
      {static_cast<uint8_t>(code), static_cast<uint8_t>(8 * array.bytes_each), 1},
      nb::device::cuda::value, array.block->gpu().number);
  return view.cast(nb::rv_policy::reference).attr("__dlpack__")(**options);
}

nb::object ToNumpy(const DeviceArray& array, const nb::args& /*dtype*/,
                   const nb::kwargs& /*copy*/) {
  const nb::object copy = nb::module_::import_("numpy").attr("empty")(ShapeOf(array), array.type);
  const auto memory = nb::cast<nb::ndarray<>>(copy);
  cuda::Queue queue(array.block->gpu(), cuda::kDefaultStream);
  queue.Fetch(memory.data(), array.block->As<void>(), memory.nbytes());
  if (!queue.Finish().ok()) throw std::runtime_error(std::string(queue.status().message()));
  return copy;
}

}  // namespace

absl::StatusOr<cuda::Actions> ActionsIn(const nb::ndarray<nb::ro>& array) {
  if (array.dtype() != nb::dtype<uint8_t>() && array.dtype() != nb::dtype<int32_t>() &&
      array.dtype() != nb::dtype<int64_t>())
    return BadInput("actions on a GPU must be of type int64, int32 or uint8");
  if (array.size() == 0 || array.ndim() == 0 || array.shape(0) != array.size())
    return BadInput("actions on a GPU must be a row or a column, with one for each environment");
  return cuda::Actions{array.data(), array.size(), static_cast<int64_t>(array.itemsize()),
                       array.stride(0)};
}

void DefineDevice(nb::module_& module) {
  nb::class_<cuda::Gpu>(module, "Gpu").def_ro("number", &cuda::Gpu::number);
  module.def("open_gpu", [](const std::string& name) {
    absl::StatusOr<const cuda::Gpu*> gpu;
    Caller().Run([&] { gpu = OpenGpu(name); });
    return gpu.ok() ? nb::cast(*gpu, nb::rv_policy::reference)
                    : nb::cast(std::string(gpu.status().message()));
  });
  nb::class_<DeviceArray> array_class(module, "DeviceArray");
  // Python's own answers to the first three would be wrong without a word.
  for (const char* name : {"__bool__", "__eq__", "__ne__", "__getitem__"}) {
    array_class.def(name, [](const DeviceArray& /*array*/, const nb::args& /*others*/) {
      throw nb::type_error(
          "this array is on a GPU: take it with torch.from_dlpack or jax.numpy.from_dlpack, or "
          "copy it with numpy.asarray");
    });
  }
  array_class
      .def("__repr__",
           [](const DeviceArray& array) {
             return nb::str("<{} of shape {} on cuda:{}>")
                 .format(array.type, ShapeOf(array), array.block->gpu().number);
           })
      .def_prop_ro("shape", ShapeOf)
      .def_prop_ro("dtype",
                   [](const DeviceArray& array) {
                     return nb::module_::import_("numpy").attr("dtype")(array.type);
                   })
      .def("__len__", [](const DeviceArray& array) { return array.rows; })
      .def("__array__", ToNumpy)
      .def("__dlpack__", ToDlpack)
      .def("__dlpack_device__", [](const DeviceArray& array) {
        return nb::make_tuple(nb::device::cuda::value, array.block->gpu().number);
      });
}

}  // namespace reelgym::python
