#include "server/calls/cache.h"

#include <algorithm>

#include "absl/cleanup/cleanup.h"

namespace reelgym {

absl::StatusOr<std::shared_ptr<const void>> Cache::GetAny(std::string key, const Make& make,
                                                          const Cancellation& cancellation) {
  std::list<Entry>::iterator entry;
  {
    std::unique_lock lock(mutex_);
    while ((entry = std::ranges::find(entries_, key, &Entry::key)) != entries_.end()) {
      if (entry->item.object != nullptr) {
        entries_.splice(entries_.begin(), entries_, entry);
        return entry->item.object;
      }
      settled_.wait_for(lock, std::chrono::milliseconds(100));
      // Without the lock, since in Python a poll runs signal handlers, which may make calls.
      lock.unlock();
      if (cancellation.Requested()) return cancellation.status();
      lock.lock();
    }
    entry = entries_.insert(entries_.begin(), {std::move(key), {}});
  }

  Item item;
  const absl::Cleanup settle = [&] {
    const std::lock_guard lock(mutex_);
    if (item.object == nullptr) {
      entries_.erase(entry);
    } else {
      entries_.splice(entries_.begin(), entries_, entry);
      entry->item = item;
      bytes_ += item.bytes;
      // The newest stays even if it is too large alone: its caller will ask again.
      while (bytes_ > std::max(max_bytes_, item.bytes) || entries_.size() > max_entries_) {
        if (!ShrinkLocked()) break;
      }
    }
    settled_.notify_all();
  };
  ASSIGN_OR_RETURN(item, make());
  return item.object;
}

bool Cache::Shrink() {
  const std::lock_guard lock(mutex_);
  return ShrinkLocked();
}

bool Cache::ShrinkLocked() {
  for (auto entry = entries_.end(); entry != entries_.begin();) {
    if ((--entry)->item.object == nullptr) continue;
    bytes_ -= entry->item.bytes;
    entries_.erase(entry);
    return true;
  }
  return false;
}

}  // namespace reelgym
