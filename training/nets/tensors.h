// Between plain arrays and tensors.
#ifndef REELGYM_TRAINING_NETS_TENSORS_H_
#define REELGYM_TRAINING_NETS_TENSORS_H_

#include <ATen/ATen.h>

#include <span>
#include <vector>

#include "training/nets/archive.h"

namespace reelgym::training {

// On the CPU the result is a view of `values`, which must outlive it and is not to be written.
// Only CUDA promises to have read pageable memory by the time that it returns without blocking.
template <typename T>
at::Tensor AsTensor(std::span<const T> values, at::IntArrayRef shape, const at::Device& device) {
  const auto type = at::TensorOptions().dtype<T>();
  return at::from_blob(const_cast<T*>(values.data()), {std::ssize(values)}, type)
      .view(shape)
      .to(type.device(device), /*non_blocking=*/device.is_cuda());
}

// A trainable copy.
inline at::Tensor AsParameter(std::span<const float> values, at::IntArrayRef shape,
                              const at::Device& device) {
  return AsTensor(values, shape, device).clone().set_requires_grad(true);
}

inline void Append(const at::Tensor& tensor, std::vector<float>& values) {
  const at::Tensor plain = tensor.detach().cpu().contiguous();
  values.insert(values.end(), plain.data_ptr<float>(), plain.data_ptr<float>() + plain.numel());
}

inline void Transfer(const at::Tensor& tensor, Archive& archive) {
  const at::Tensor plain = tensor.detach().cpu().contiguous();
  archive.Raw(plain.data_ptr(), plain.nbytes());
  if (archive.is_reading) tensor.detach().copy_(plain);
}

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_TENSORS_H_
