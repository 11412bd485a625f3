// The events that a block of chains is given, with an array for each of their numbers.
#ifndef REELGYM_SERVER_ENGINE_SIMD_EVENT_ROWS_H_
#define REELGYM_SERVER_ENGINE_SIMD_EVENT_ROWS_H_

#include <cstdint>
#include <span>
#include <vector>

#include "server/engine/lanes.h"
#include "server/model/dynamics.h"

namespace reelgym {

// Whether a job needs and uses just its estimate, whatever came before it.
inline bool HasBareJobs(const Dynamics& problem) {
  return problem.HasOnly(kBusy | kNewReels | kWindow);
}

// One event for each chain.
struct EventRow {
  Event At(const Dynamics& problem, size_t lane) const {
    return {problem.JobOf(estimates[lane], needs[lane]), uses[lane], new_reels[lane], holds[lane]};
  }

  const Lanes<int32_t>& estimates;
  const Lanes<int32_t>& needs;
  const Lanes<int32_t>& uses;
  const Lanes<int32_t>& new_reels;
  const Lanes<int32_t>& holds;
};

// A view of consecutive rows.
struct EventRows {
  size_t size() const { return count; }
  EventRow operator[](size_t row) const {
    return {estimates[row], needs[row], uses[row], new_reels[row], holds[row]};
  }
  EventRows From(size_t row) const {
    return {count - row, estimates + row, needs + row, uses + row, new_reels + row, holds + row};
  }

  size_t count = 0;
  Lanes<int32_t>* estimates = nullptr;
  Lanes<int32_t>* needs = nullptr;
  Lanes<int32_t>* uses = nullptr;
  Lanes<int32_t>* new_reels = nullptr;
  Lanes<int32_t>* holds = nullptr;
};

// Room for rows. What a problem leaves to no chance is filled in once, and where a job needs and
// uses just its estimate, the three share one array.
class EventBuffer {
 public:
  // With `for_any`, it can be `Set` to the events of other problems too.
  EventBuffer(const Dynamics& problem, size_t rows, bool for_any = false)
      : rows_(rows),
        stride_(HasBareJobs(problem) && !for_any ? 0 : rows),
        lanes_(3 * rows + 2 * stride_) {
    for (size_t row = 0; row < rows; ++row) Rows(rows).new_reels[row].fill(problem.capacity());
  }

  size_t size() const { return rows_; }
  EventRows Rows(size_t count) {
    Lanes<int32_t>* jobs = lanes_.data() + 2 * rows_;
    return {count, jobs, jobs + stride_, jobs + 2 * stride_, lanes_.data(), lanes_.data() + rows_};
  }

  void Set(size_t row, int lane, const Event& event) {
    const EventRows rows = Rows(rows_);
    rows.estimates[row][lane] = event.job.estimate;
    rows.needs[row][lane] = event.job.need;
    rows.uses[row][lane] = event.use;
    rows.new_reels[row][lane] = event.new_reel;
    rows.holds[row][lane] = event.hold;
  }

 private:
  size_t rows_;
  size_t stride_;
  std::vector<Lanes<int32_t>> lanes_;
};

// An array of rows as one run of numbers.
inline int32_t* Flat(Lanes<int32_t>* rows) { return reinterpret_cast<int32_t*>(rows); }

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_SIMD_EVENT_ROWS_H_
