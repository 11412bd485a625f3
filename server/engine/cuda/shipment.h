// Takes views to a GPU.
#ifndef REELGYM_SERVER_ENGINE_CUDA_SHIPMENT_H_
#define REELGYM_SERVER_ENGINE_CUDA_SHIPMENT_H_

#include <cstring>
#include <span>
#include <tuple>
#include <type_traits>
#include <vector>

#include "server/engine/cuda/gpu.h"

namespace reelgym::cuda {

// A copy on a GPU of all the arrays of a view, made in one transfer.
class Shipment {
 public:
  // Points the view at the copy, unless the queue fails.
  template <typename View>
  Shipment(Queue& queue, View& view) {
    Pack(view, nullptr);
    block_ = queue.Allocate(bytes_);
    if (!queue.status().ok()) return;
    std::vector<char> packed(std::exchange(bytes_, 0));
    Pack(view, packed.data());
    queue.Send(block_->As<char>(), packed.data(), bytes_);
  }

  // Copies back the arrays that are not const.
  absl::Status Return(Queue& queue) const {
    for (const auto& [home, copy] : written_) queue.Fetch(home, copy.data(), copy.size());
    return queue.Finish();
  }

 private:
  // Without `packed`, both only count.
  template <typename View>
  void Pack(View& view, char* packed) {
    std::apply([&](auto&... parts) { (Pack(parts, packed), ...); }, view.arrays());
  }
  template <typename T>
  void Pack(std::span<T>& array, char* packed) {
    constexpr size_t kAlignment = 64;
    const size_t offset = bytes_;
    bytes_ += (array.size_bytes() + kAlignment - 1) / kAlignment * kAlignment;
    if constexpr (requires(std::remove_const_t<T> view) { view.arrays(); }) {
      for (size_t i = 0; i < array.size(); ++i) {
        std::remove_const_t<T> view = array[i];
        Pack(view, packed);
        if (packed != nullptr) std::memcpy(packed + offset + i * sizeof(T), &view, sizeof(T));
      }
    } else if (packed != nullptr && !array.empty()) {
      std::memcpy(packed + offset, array.data(), array.size_bytes());
    }
    if (packed == nullptr) return;
    char* const copy = array.empty() ? nullptr : block_->As<char>() + offset;
    if constexpr (!std::is_const_v<T>) {
      if (copy != nullptr) written_.emplace_back(array.data(), std::span(copy, array.size_bytes()));
    }
    array = {reinterpret_cast<T*>(copy), array.size()};
  }

  size_t bytes_ = 0;
  std::unique_ptr<Block> block_;
  std::vector<std::pair<void*, std::span<char>>> written_;
};

}  // namespace reelgym::cuda

#endif  // REELGYM_SERVER_ENGINE_CUDA_SHIPMENT_H_
