// Work that the floor does in the background.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_CHORE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_CHORE_H_

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>

namespace reelgym::shop {

// Runs a function on a thread of its own: at once, after each `Wake`, and when it has rested
// for the seconds that the function gave.
class Chore {
 public:
  explicit Chore(const std::function<double(const Chore&)>& work)
      : thread_([this, work] {
          while (!is_stopping_) {
            const std::chrono::duration<double> rest(work(*this));
            std::unique_lock lock(mutex_);
            woken_.wait_for(lock, rest, [this] { return std::exchange(is_wanted_, false); });
          }
        }) {}
  ~Chore() {
    is_stopping_ = true;
    Wake();
    thread_.join();
  }

  void Wake() {
    const std::lock_guard lock(mutex_);
    is_wanted_ = true;
    woken_.notify_one();
  }
  // Long work should look at this now and then.
  bool is_stopping() const { return is_stopping_; }

 private:
  std::mutex mutex_;
  std::condition_variable woken_;
  bool is_wanted_ = false;
  std::atomic<bool> is_stopping_ = false;
  std::thread thread_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_CHORE_H_
