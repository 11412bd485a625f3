// The jobs that a block of chains is given.
#ifndef REELGYM_SERVER_MODEL_JOB_ROWS_H_
#define REELGYM_SERVER_MODEL_JOB_ROWS_H_

#include <cstdint>
#include <span>
#include <vector>

#include "server/model/block.h"
#include "server/model/problem.h"

namespace reelgym {

// One job for each chain.
struct JobRow {
  const Lanes<int32_t>& estimates;
  const Lanes<int32_t>& needs;
  // The grams that each really uses. Policies do not look at these before they choose.
  const Lanes<int32_t>& uses;
};

// A view of consecutive rows.
struct JobRows {
  size_t size() const { return estimates.size(); }
  JobRow operator[](size_t row) const { return {estimates[row], needs[row], uses[row]}; }
  JobRows Slice(size_t first, size_t count = std::dynamic_extent) const {
    return {estimates.subspan(first, count), needs.subspan(first, count),
            uses.subspan(first, count)};
  }

  std::span<const Lanes<int32_t>> estimates;
  std::span<const Lanes<int32_t>> needs;
  std::span<const Lanes<int32_t>> uses;
};

// Room for rows. In the paper's model a job's three numbers are equal, and share one array.
class JobBuffer {
 public:
  JobBuffer(const Problem& problem, size_t rows)
      : rows_(rows), stride_(problem.is_plain() ? 0 : rows), lanes_(rows + 2 * stride_) {}

  size_t size() const { return rows_; }
  std::span<Lanes<int32_t>> estimates() { return std::span(lanes_).first(rows_); }
  std::span<Lanes<int32_t>> needs() { return std::span(lanes_).subspan(stride_, rows_); }
  std::span<Lanes<int32_t>> uses() { return std::span(lanes_).subspan(2 * stride_, rows_); }
  JobRows Rows(size_t count) { return JobRows{estimates(), needs(), uses()}.Slice(0, count); }

  void Set(size_t row, int lane, const Job& job, int use) {
    estimates()[row][lane] = job.estimate;
    needs()[row][lane] = job.need;
    uses()[row][lane] = use;
  }

 private:
  size_t rows_;
  size_t stride_;
  std::vector<Lanes<int32_t>> lanes_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_JOB_ROWS_H_
