// A bounded resource, lent out in parts.
#ifndef REELGYM_SERVER_CALLS_BUDGET_H_
#define REELGYM_SERVER_CALLS_BUDGET_H_

#include <atomic>
#include <cstddef>
#include <optional>
#include <utility>

namespace reelgym {

// Thread-safe. It must outlive its leases.
class Budget {
 public:
  // Gives its amount back when it ends.
  class Lease {
   public:
    Lease() = default;
    Lease(Lease&& other) noexcept { *this = std::move(other); }
    Lease& operator=(Lease&& other) noexcept {
      std::swap(budget_, other.budget_);
      std::swap(amount_, other.amount_);
      return *this;
    }
    ~Lease() {
      if (budget_ != nullptr) budget_->used_ -= amount_;
    }

    // Gives back all but `amount`.
    void ShrinkTo(size_t amount) {
      if (amount < amount_) budget_->used_ -= std::exchange(amount_, amount) - amount;
    }

   private:
    friend Budget;
    Lease(Budget* budget, size_t amount) : budget_(budget), amount_(amount) {}

    Budget* budget_ = nullptr;
    size_t amount_ = 0;
  };

  explicit Budget(size_t total) : total_(total) {}

  // Never waits.
  std::optional<Lease> TryTake(size_t amount) {
    size_t used = used_;
    do {
      if (amount > total_ - used) return std::nullopt;
    } while (!used_.compare_exchange_weak(used, used + amount));
    return Lease(this, amount);
  }

  size_t total() const { return total_; }
  size_t used() const { return used_; }

 private:
  const size_t total_;
  std::atomic<size_t> used_ = 0;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_CALLS_BUDGET_H_
