// What owns the arrays of a view.
#ifndef REELGYM_SERVER_MODEL_STORAGE_H_
#define REELGYM_SERVER_MODEL_STORAGE_H_

#include <cstddef>
#include <memory>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

namespace reelgym {

// All that a chain reads is a *view*: numbers and spans, which can be copied bit for bit, with
// `constexpr` methods that neither allocate nor fail. Whoever makes a view gives it a `Storage`,
// which must outlive it. Copies of a `Storage` share their arrays.
//
// A view's method `arrays` ties its spans and its inner views, so that it can be taken to a GPU.
class Storage {
 public:
  template <typename T>
  std::span<const T> Keep(std::vector<T> values) {
    bytes_ += values.capacity() * sizeof(T);
    const auto kept = std::make_shared<const std::vector<T>>(std::move(values));
    arrays_.push_back(kept);
    return *kept;
  }

  size_t bytes() const { return bytes_; }

 private:
  std::vector<std::shared_ptr<const void>> arrays_;
  size_t bytes_ = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_STORAGE_H_
