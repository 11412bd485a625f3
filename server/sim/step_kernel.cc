#include "server/sim/step_kernel.h"

#include <algorithm>
#include <array>

#include "server/model/observation.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/sim/step_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/model/rules-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// For the paper's model. A vector holds as many whole rows as fit, and permutes bring each row's
// job and action to its reels. Returns the number of rows done, which leaves out the last few.
size_t TakeJobsInVectors(const Problem& problem, const StepArrays& given) {
  using D = hn::CappedTag<int32_t, 16>;
  const D d;
  const StepArrays a = given;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const auto size = static_cast<int>(Observation::Size(problem.reels()));
  const int rows = lanes / size;
  if (rows < 2 || std::ssize(a.actions) < lanes + rows) return 0;
  const auto each_lane = [&](const auto& value) HWY_ATTR {
    std::array<int32_t, 16> values;
    for (int lane = 0; lane < lanes; ++lane) values[lane] = value(lane);
    return hn::LoadU(d, values.data());
  };
  const auto row = hn::IndicesFromVec(d, each_lane([=](int lane) { return lane / size; }));
  const auto job_lane = hn::IndicesFromVec(
      d, each_lane([=](int lane) { return std::min(lane / size * size + size, lanes) - 1; }));
  // The lanes past the last whole row have no column, and stay as they are.
  const auto column = each_lane([=](int lane) { return lane < rows * size ? lane % size : -1; });
  const auto row_start = each_lane([=](int lane) { return std::min(lane, rows - 1) * size; });
  const auto is_job = hn::Eq(column, hn::Set(d, size - 1));
  const auto capacity = hn::Set(d, problem.capacity());

  size_t env = 0;
  // The next rows are loaded before the store that overlaps them, which they would have to await.
  for (auto grams = hn::LoadU(d, a.rows); env + lanes + rows <= a.actions.size(); env += rows) {
    const auto actions = hn::PromoteTo(d, hn::LoadU(hn::Rebind<uint8_t, D>(), &a.actions[env]));
    const auto job = hn::TableLookupLanes(grams, job_lane);
    const auto taken = hn::IfThenElse(hn::Eq(column, hn::TableLookupLanes(actions, row)),
                                      hn::Sub(LoadedLanes(grams, job, capacity), job), grams);
    const auto after =
        hn::IfThenElse(is_job, hn::TableLookupLanes(hn::LoadU(d, a.next_jobs + env), row), taken);
    const auto waste = hn::TableLookupLanes(DiscardedLanes(grams, job),
                                            hn::IndicesFromVec(d, hn::Add(row_start, actions)));
    hn::StoreU(hn::ConvertTo(hn::Rebind<float, D>(), hn::Neg(waste)), hn::Rebind<float, D>(),
               a.rewards + env);
    grams = hn::LoadU(d, a.rows + (env + rows) * size);
    hn::StoreU(after, d, a.rows + env * size);
    hn::StoreU(after, d, a.copy + env * size);
  }
  return env;
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(TakeJobsInVectors);

namespace {

// kIsPlain says that jobs use and need just their estimates.
template <bool kIsPlain>
void TakeJobsFrom(size_t first, const Problem& problem, const Levels* early, const StepArrays a) {
  const size_t reels = problem.reels();
  const size_t size = Observation::Size(reels);
  int32_t* row = a.rows + first * size;
  for (size_t env = first; env < a.actions.size(); ++env, row += size) {
    int32_t& reel = row[a.actions[env]];
    const int grams = reel;
    const Job job = kIsPlain ? problem.JobOf(row[reels], row[reels]) : problem.JobOf(row[reels]);
    const int left = problem.Remaining(grams, job, kIsPlain ? job.estimate : a.uses[env]);
    const int waste =
        early != nullptr ? early->EarlyWaste(grams, job, left) : Discarded(grams, job);
    reel = left;
    row[reels] = a.next_jobs[env];
    a.rewards[env] = static_cast<float>(-waste);
  }
  if (a.copy != a.rows) std::copy(a.rows + first * size, row, a.copy + first * size);
}

}  // namespace

void TakeJobs(const Problem& problem, const Levels* early, const StepArrays& arrays) {
  if (!problem.is_plain()) return TakeJobsFrom<false>(0, problem, early, arrays);
  // With few environments, setting the vectors up takes longer than they save.
  const bool in_vectors = early == nullptr && arrays.actions.size() >= 128;
  const size_t done = in_vectors ? HWY_DYNAMIC_DISPATCH(TakeJobsInVectors)(problem, arrays) : 0;
  TakeJobsFrom<true>(done, problem, early, arrays);
}

}  // namespace reelgym
#endif  // HWY_ONCE
