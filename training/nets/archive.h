// Values into bytes and back, so that one function says what is saved and what is restored.
#ifndef REELGYM_TRAINING_NETS_ARCHIVE_H_
#define REELGYM_TRAINING_NETS_ARCHIVE_H_

#include <algorithm>
#include <string>
#include <type_traits>

namespace reelgym::training {

struct Archive {
  // Each is a plain value, or a vector or string of such.
  template <typename... Values>
  void operator()(Values&... values) {
    (Transfer(values), ...);
  }

  void Raw(void* data, size_t size) {
    if (!is_reading) {
      bytes.append(static_cast<const char*>(data), size);
    } else if ((read += size) <= bytes.size()) {
      bytes.copy(static_cast<char*>(data), size, read - size);
    }
  }

  template <typename T>
  void Transfer(T& value) {
    if constexpr (std::is_trivially_copyable_v<T>) {
      Raw(&value, sizeof(T));
    } else {
      size_t size = value.size();
      Transfer(size);
      value.resize(is_reading ? std::min(size, bytes.size()) : size);
      static_assert(std::is_trivially_copyable_v<typename T::value_type>);
      Raw(value.data(), value.size() * sizeof(value[0]));
    }
  }

  std::string bytes;
  bool is_reading = false;
  // Past the end, values are left as they are.
  size_t read = 0;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_NETS_ARCHIVE_H_
