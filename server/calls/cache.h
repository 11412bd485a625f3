// Keeps prepared objects by their content.
#ifndef REELGYM_SERVER_CALLS_CACHE_H_
#define REELGYM_SERVER_CALLS_CACHE_H_

#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "server/model/cancellation.h"
#include "support/status.h"

namespace reelgym {

// Thread-safe. Drops the least recently used entries to stay within a size and a count; an object
// lives on for as long as someone still holds it.
class Cache {
 public:
  struct Item {
    std::shared_ptr<const void> object;
    size_t bytes = 0;
  };
  using Make = std::function<absl::StatusOr<Item>()>;

  Cache(size_t max_bytes, size_t max_entries) : max_bytes_(max_bytes), max_entries_(max_entries) {}

  // The object for `key`. Of concurrent callers one runs `make`, and the others wait for it or for
  // their own cancellation. Failures are not kept.
  template <typename T>
  absl::StatusOr<std::shared_ptr<const T>> Get(std::string key, const Make& make,
                                               const Cancellation& cancellation) {
    ASSIGN_OR_RETURN(const auto object, GetAny(std::move(key), make, cancellation));
    return std::static_pointer_cast<const T>(object);
  }

  // Drops the least recently used object. False if there is none.
  bool Shrink();

 private:
  struct Entry {
    std::string key;
    // Null while it is being made.
    Item item;
  };

  absl::StatusOr<std::shared_ptr<const void>> GetAny(std::string key, const Make& make,
                                                     const Cancellation& cancellation);
  bool ShrinkLocked() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t max_bytes_;
  const size_t max_entries_;
  std::mutex mutex_;
  std::condition_variable settled_;
  // Most recently used first. It is short, so it is searched.
  std::list<Entry> entries_ ABSL_GUARDED_BY(mutex_);
  size_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_CACHE_H_
