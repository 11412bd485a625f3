#include "server/sim/step_kernel.h"

#include <algorithm>
#include <array>

#include "server/model/observation.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/sim/step_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/model/transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// The part of a step that concerns busy reels, with an environment to a lane.
void HoldReelsInVectors(size_t reels, const StepArrays& given) {
  const BlockTag d;
  const hn::RebindToUnsigned<BlockTag> du;
  const StepArrays a = given;
  const auto all = hn::Set(du, AllOf(reels));
  for (size_t first = 0; first < a.actions.size(); first += kLanes) {
    const size_t count = std::min<size_t>(kLanes, a.actions.size() - first);
    std::array<uint8_t, kLanes> bytes = {};
    if (count == kLanes) {
      std::copy_n(&a.actions[first], kLanes, bytes.begin());
    } else {
      std::copy_n(&a.actions[first], count, bytes.begin());
    }
    Lanes<int32_t> taken;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      // `NextFree`. A power of two has its bit's number in its exponent.
      const auto action =
          hn::PromoteTo(du, hn::LoadU(hn::Rebind<uint8_t, BlockTag>(), &bytes[lane]));
      const auto free = hn::AndNot(hn::LoadU(du, a.busy + first + lane), all);
      const auto onward = hn::And(free, hn::Shl(all, action));
      const auto among = hn::BitCast(d, hn::IfThenElse(hn::Eq(onward, hn::Zero(du)), free, onward));
      const auto power =
          hn::ConvertTo(hn::Rebind<float, BlockTag>(), hn::And(among, hn::Neg(among)));
      const auto exponent = hn::And(hn::ShiftRight<23>(hn::BitCast(d, power)), hn::Set(d, 255));
      hn::Store(hn::Sub(exponent, hn::Set(d, 127)), d, &taken[lane]);
    }
    const std::span holds(a.holds + first / kLanes * reels, reels);
    Lanes<int32_t> busy;
    HoldLanes(holds, taken, a.events.holds[first / kLanes]);
    AwaitFreeLanes(holds, busy, nullptr);
    std::ranges::copy(busy, a.busy + first);
    std::ranges::copy(taken, a.taken + first);
  }
}

// Stores run past the end of a row, into the next one, which is written afterwards. Returns the
// number of rows done, which leaves out the last few.
size_t WriteFlaggedInVectors(const int32_t* rows, std::span<const ReelSet> busy, size_t reels,
                             int32_t* out) {
  const hn::CappedTag<int32_t, 8> d;
  const hn::RebindToUnsigned<decltype(d)> du;
  const size_t lanes = hn::Lanes(d);
  const auto first_bits = hn::Shl(hn::Set(du, 1), hn::Iota(du, 0));
  size_t env = 0;
  for (; env + lanes < busy.size(); ++env, rows += reels + 1, out += 2 * reels + 1) {
    for (size_t k = 0; k <= reels; k += lanes) hn::StoreU(hn::LoadU(d, rows + k), d, out + k);
    for (size_t k = 0; k < reels; k += lanes) {
      const auto flags = hn::Min(hn::And(hn::Set(du, busy[env] >> k), first_bits), hn::Set(du, 1));
      hn::StoreU(hn::BitCast(d, flags), d, out + reels + 1 + k);
    }
  }
  return env;
}

// For bare jobs, on reels that are free. A vector holds as many whole rows as fit, and permutes
// bring each row's job and action to its reels. Returns the number of rows done, which leaves out
// the last few.
size_t TakeJobsInVectors(const Problem& problem, const StepArrays& given) {
  using D = hn::CappedTag<int32_t, 16>;
  const D d;
  const StepArrays a = given;
  const int lanes = static_cast<int>(hn::Lanes(d));
  const auto size = problem.reels() + 1;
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
  const int32_t* new_reels = problem.Has(kNewReels) ? Flat(a.events.new_reels) : nullptr;

  size_t env = 0;
  // The next rows are loaded before the store that overlaps them, which they would have to await.
  for (auto grams = hn::LoadU(d, a.rows); env + lanes + rows <= a.actions.size(); env += rows) {
    const auto actions = hn::PromoteTo(d, hn::LoadU(hn::Rebind<uint8_t, D>(), &a.actions[env]));
    const auto job = hn::TableLookupLanes(grams, job_lane);
    const auto new_reel =
        new_reels == nullptr ? capacity : hn::TableLookupLanes(hn::LoadU(d, new_reels + env), row);
    const auto taken = hn::IfThenElse(hn::Eq(column, hn::TableLookupLanes(actions, row)),
                                      hn::Sub(LoadedLanes(grams, job, new_reel), job), grams);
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

HWY_EXPORT(HoldReelsInVectors);
HWY_EXPORT(WriteFlaggedInVectors);
HWY_EXPORT(TakeJobsInVectors);

namespace {

// The rules that `TakeJobs` has fast paths for, and those under which rows are changed in vectors.
constexpr Rules kStepKernelRules = kJobError | kReserve | kRepeats | kBusy | kNewReels;
constexpr Rules kRowKernelRules = kBusy | kNewReels;

// Gives environments their jobs one by one. kIsUsual says that an event follows from its job alone,
// but for the hold. It holds copies, since any store to a row might otherwise have changed them.
template <bool kIsUsual>
struct JobTaker {
  JobTaker(const Problem& problem, const Levels* levels, const StepArrays& given)
      : reels(problem.reels()),
        capacity(problem.capacity()),
        reserve(problem.reserve()),
        early(levels),
        a(given) {}

  // The reel is a free one.
  [[gnu::always_inline]] void operator()(size_t env, int reel, int32_t& hold) const {
    int32_t* row = a.rows + env * (reels + 1);
    const int estimate = row[reels];
    const int need = kIsUsual ? estimate : Flat(a.events.needs)[env];
    const Event event = {{estimate, need - estimate - reserve, need},
                         kIsUsual ? estimate : Flat(a.events.uses)[env],
                         kIsUsual ? capacity : Flat(a.events.new_reels)[env],
                         Flat(a.events.holds)[env]};
    const int before = row[reel];
    int32_t after = before;
    const int discarded = Take(event, after, hold);
    const int waste = early != nullptr ? early->EarlyWaste(before, event.job, after) : discarded;
    row[reel] = after;
    row[reels] = a.next_jobs[env];
    a.rewards[env] = static_cast<float>(-waste);
  }

  const size_t reels;
  const int capacity;
  const int reserve;
  const Levels* const early;
  const StepArrays a;
};

void CopyRowsFrom(size_t first, size_t reels, const StepArrays& a) {
  const size_t size = reels + 1;
  if (a.copy == a.rows) return;
  std::copy(a.rows + first * size, a.rows + a.actions.size() * size, a.copy + first * size);
}

// Once the holds have been seen to.
template <bool kIsUsual>
void TakeJobsFrom(size_t first, const Problem& problem, const Levels* early, const StepArrays& a) {
  const JobTaker<kIsUsual> take(problem, early, a);
  for (size_t env = first; env < take.a.actions.size(); ++env) {
    int32_t hold = 0;
    take(env, take.a.actions[env], hold);
  }
  CopyRowsFrom(first, problem.reels(), a);
}

}  // namespace

void TakeJobsPlainly(const Problem& problem, const Levels* early, const StepArrays& arrays) {
  const size_t reels = problem.reels();
  const bool has_busy = problem.Has(kBusy);
  const JobTaker<false> take(problem, early, arrays);
  std::array<int32_t, kMaxReels> storage = {};
  const std::span holds = std::span(storage).first(reels);
  for (size_t env = 0; env < arrays.actions.size(); ++env) {
    const auto stored = [&](size_t n) -> int32_t& {
      return arrays.holds[env / kLanes * reels + n][env % kLanes];
    };
    for (size_t n = 0; n < reels && has_busy; ++n) holds[n] = stored(n);
    const int reel = NextFree(BusyReels(holds), arrays.actions[env], reels);
    take(env, reel, holds[reel]);
    if (!has_busy) continue;
    AwaitFreeReel(holds);
    for (size_t n = 0; n < reels; ++n) stored(n) = holds[n];
    arrays.busy[env] = BusyReels(holds);
    arrays.taken[env] = reel;
  }
  CopyRowsFrom(0, reels, arrays);
}

void TakeJobs(const Problem& problem, const Levels* early, const StepArrays& given) {
  if (!problem.HasOnly(kStepKernelRules)) return TakeJobsPlainly(problem, early, given);
  StepArrays arrays = given;
  if (problem.Has(kBusy)) {
    HWY_DYNAMIC_DISPATCH(HoldReelsInVectors)(problem.reels(), arrays);
    arrays.actions = {arrays.taken, arrays.actions.size()};
  }
  if (arrays.are_mixed) return TakeJobsFrom<false>(0, problem, early, arrays);
  // With few environments, setting the vectors up takes longer than they save.
  const bool in_vectors =
      problem.HasOnly(kRowKernelRules) && early == nullptr && arrays.actions.size() >= 128;
  const size_t done = in_vectors ? HWY_DYNAMIC_DISPATCH(TakeJobsInVectors)(problem, arrays) : 0;
  (problem.HasOnly(kBusy) ? TakeJobsFrom<true> : TakeJobsFrom<false>)(done, problem, early, arrays);
}

void WriteRowsWithFlags(const int32_t* rows, std::span<const ReelSet> busy, size_t reels,
                        int32_t* out) {
  size_t env = HWY_DYNAMIC_DISPATCH(WriteFlaggedInVectors)(rows, busy, reels, out);
  for (out += env * (2 * reels + 1); env < busy.size(); ++env) {
    out = std::copy_n(rows + env * (reels + 1), reels + 1, out);
    for (size_t n = 0; n < reels; ++n) *out++ = Has(busy[env], n) ? 1 : 0;
  }
}

}  // namespace reelgym
#endif  // HWY_ONCE
