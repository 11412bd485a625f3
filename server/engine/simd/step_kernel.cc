#include "server/engine/simd/kernels.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/engine/simd/step_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/engine/simd/transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// An environment to a lane.
void HoldReelsInVectors(const Environments& envs, std::span<const uint8_t> actions,
                        const Lanes<int32_t>* lengths, uint8_t* reels_taken) {
  const BlockTag d;
  const hn::RebindToUnsigned<BlockTag> du;
  const size_t reels = envs.reels;
  ReelSet* const busy_sets = envs.busy.data();
  Lanes<int32_t>* const all_holds = envs.holds.data();
  const auto all = hn::Set(du, AllOf(reels));
  for (size_t first = 0; first < actions.size(); first += kLanes) {
    const size_t count = std::min<size_t>(kLanes, actions.size() - first);
    std::array<uint8_t, kLanes> bytes = {};
    if (count == kLanes) {
      std::copy_n(&actions[first], kLanes, bytes.begin());
    } else {
      std::copy_n(&actions[first], count, bytes.begin());
    }
    Lanes<int32_t> taken;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      // `NextFree`. A power of two has its bit's number in its exponent.
      const auto action =
          hn::PromoteTo(du, hn::LoadU(hn::Rebind<uint8_t, BlockTag>(), &bytes[lane]));
      const auto free = hn::AndNot(hn::LoadU(du, busy_sets + first + lane), all);
      const auto onward = hn::And(free, hn::Shl(all, action));
      const auto among = hn::BitCast(d, hn::IfThenElse(hn::Eq(onward, hn::Zero(du)), free, onward));
      const auto power =
          hn::ConvertTo(hn::Rebind<float, BlockTag>(), hn::And(among, hn::Neg(among)));
      const auto exponent = hn::And(hn::ShiftRight<23>(hn::BitCast(d, power)), hn::Set(d, 255));
      hn::Store(hn::Sub(exponent, hn::Set(d, 127)), d, &taken[lane]);
    }
    const std::span holds(all_holds + first / kLanes * reels, reels);
    Lanes<int32_t> busy;
    HoldLanes(holds, taken, lengths[first / kLanes]);
    AwaitFreeLanes(holds, busy, nullptr);
    std::ranges::copy(busy, busy_sets + first);
    std::ranges::copy(taken, reels_taken + first);
  }
}

// Stores run past the end of a row, into the next one, which is written afterwards. Returns the
// number of rows done, which leaves out the last few.
size_t WriteFlaggedInVectors(const int32_t* rows, std::span<const ReelSet> busy, RowShape shape,
                             int32_t* out) {
  const size_t reels = shape.reels;
  const size_t size = shape.size();
  const hn::CappedTag<int32_t, 8> d;
  const hn::RebindToUnsigned<decltype(d)> du;
  const size_t lanes = hn::Lanes(d);
  const auto first_bits = hn::Shl(hn::Set(du, 1), hn::Iota(du, 0));
  size_t env = 0;
  for (; env + lanes < busy.size(); ++env, rows += size, out += size + reels) {
    for (size_t k = 0; k < size; k += lanes) hn::StoreU(hn::LoadU(d, rows + k), d, out + k);
    for (size_t k = 0; k < reels; k += lanes) {
      const auto flags = hn::Min(hn::And(hn::Set(du, busy[env] >> k), first_bits), hn::Set(du, 1));
      hn::StoreU(hn::BitCast(d, flags), d, out + size + k);
    }
  }
  return env;
}

void CopyInVectors(const int32_t* from, std::span<int32_t> to) {
  const hn::ScalableTag<int32_t> d;
  size_t i = 0;
  for (; i + hn::Lanes(d) <= to.size(); i += hn::Lanes(d))
    hn::StoreU(hn::LoadU(d, from + i), d, &to[i]);
  std::copy(from + i, from + to.size(), to.data() + i);
}

// A vector holds as many whole rows as fit, and permutes bring each row's job and action to its
// reels.
size_t TakeJobsInVectors(const Environments& envs, std::span<const uint8_t> reels,
                         const EventRows& events, const int32_t* next_jobs,
                         const StepResults& out) {
  using D = hn::CappedTag<int32_t, 16>;
  const D d;
  const Dynamics& problem = envs.samplers[0].problem();
  int32_t* const state = envs.rows.data();
  int32_t* const copy = out.grams.empty() ? state : out.grams.data();
  float* const rewards = out.rewards.data();
  const int lanes = static_cast<int>(hn::Lanes(d));
  const auto size = problem.reels() + 1;
  const int rows = lanes / size;
  if (rows < 2 || std::ssize(reels) < lanes + rows) return 0;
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
  const int32_t* new_reels = problem.Has(kNewReels) ? Flat(events.new_reels) : nullptr;

  size_t env = 0;
  // The next rows are loaded before the store that overlaps them, which they would have to await.
  for (auto grams = hn::LoadU(d, state); env + lanes + rows <= reels.size(); env += rows) {
    const auto actions = hn::PromoteTo(d, hn::LoadU(hn::Rebind<uint8_t, D>(), &reels[env]));
    const auto job = hn::TableLookupLanes(grams, job_lane);
    const auto new_reel =
        new_reels == nullptr ? capacity : hn::TableLookupLanes(hn::LoadU(d, new_reels + env), row);
    const auto taken = hn::IfThenElse(hn::Eq(column, hn::TableLookupLanes(actions, row)),
                                      hn::Sub(LoadedLanes(grams, job, new_reel), job), grams);
    const auto after =
        hn::IfThenElse(is_job, hn::TableLookupLanes(hn::LoadU(d, next_jobs + env), row), taken);
    const auto waste = hn::TableLookupLanes(DiscardedLanes(grams, job),
                                            hn::IndicesFromVec(d, hn::Add(row_start, actions)));
    hn::StoreU(hn::ConvertTo(hn::Rebind<float, D>(), hn::Neg(waste)), hn::Rebind<float, D>(),
               rewards + env);
    grams = hn::LoadU(d, state + (env + rows) * size);
    hn::StoreU(after, d, state + env * size);
    hn::StoreU(after, d, copy + env * size);
  }
  return env;
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(HoldReelsInVectors);
HWY_EXPORT(WriteFlaggedInVectors);
HWY_EXPORT(CopyInVectors);
HWY_EXPORT(TakeJobsInVectors);

void HoldReels(const Environments& envs, std::span<const uint8_t> wanted,
               const Lanes<int32_t>* lengths, uint8_t* taken) {
  HWY_DYNAMIC_DISPATCH(HoldReelsInVectors)(envs, wanted, lengths, taken);
}

void CopyRows(const int32_t* from, std::span<int32_t> to) {
  HWY_DYNAMIC_DISPATCH(CopyInVectors)(from, to);
}

size_t TakeBareJobs(const Environments& envs, std::span<const uint8_t> reels,
                    const EventRows& events, const int32_t* next_jobs, const StepResults& out) {
  return HWY_DYNAMIC_DISPATCH(TakeJobsInVectors)(envs, reels, events, next_jobs, out);
}

void WriteRowsWithFlags(const int32_t* rows, std::span<const ReelSet> busy, RowShape shape,
                        int32_t* out) {
  size_t env = HWY_DYNAMIC_DISPATCH(WriteFlaggedInVectors)(rows, busy, shape, out);
  for (out += env * (shape.size() + shape.reels); env < busy.size(); ++env) {
    out = std::copy_n(rows + env * shape.size(), shape.size(), out);
    for (size_t n = 0; n < shape.reels; ++n) *out++ = Has(busy[env], n) ? 1 : 0;
  }
}

}  // namespace reelgym
#endif  // HWY_ONCE
