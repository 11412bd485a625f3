#include "server/engine/simd/kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/engine/simd/draw_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

static_assert(AliasTable::kPadding >= kLanes);

using DU = hn::CappedTag<uint32_t, kLanes>;
using DI = hn::RebindToSigned<DU>;

// `Stream::Next` in every lane.
HWY_INLINE hn::Vec<DI> NextBits(hn::Vec<DU>& s0, hn::Vec<DU>& s1, hn::Vec<DU>& s2,
                                hn::Vec<DU>& s3) {
  const auto bits = hn::Add(hn::RotateRight<32 - 7>(hn::Add(s0, s3)), s0);
  const auto shifted = hn::ShiftLeft<9>(s1);
  s2 = hn::Xor(s2, s0);
  s3 = hn::Xor(s3, s1);
  s1 = hn::Xor(s1, s2);
  s0 = hn::Xor(s0, s3);
  s2 = hn::Xor(s2, shifted);
  s3 = hn::RotateRight<32 - 11>(s3);
  return hn::BitCast(DI(), bits);
}

// Turns random bits into jobs in place: by permutes if the table fits a vector, and otherwise one
// at a time. Gather instructions are slower than that on many CPUs.
HWY_INLINE void BitsToJobs(const AliasTable& table, int32_t* values, size_t count) {
  const DI d;
  size_t i = 0;
  if (table.buckets() <= hn::Lanes(d)) {
    const auto thresholds = hn::LoadU(d, table.thresholds.data());
    const auto firsts = hn::LoadU(d, table.weights.data());
    const auto seconds = hn::LoadU(d, table.weights.data() + table.buckets());
    const auto rest_mask = hn::Set(d, (1 << table.shift) - 1);
    const auto shift = static_cast<int>(table.shift);
    for (; i + hn::Lanes(d) <= count; i += hn::Lanes(d)) {
      const auto bits = hn::LoadU(d, values + i);
      const auto bucket =
          hn::IndicesFromVec(d, hn::BitCast(d, hn::ShiftRightSame(hn::BitCast(DU(), bits), shift)));
      const auto is_first =
          hn::Lt(hn::And(bits, rest_mask), hn::TableLookupLanes(thresholds, bucket));
      hn::StoreU(hn::IfThenElse(is_first, hn::TableLookupLanes(firsts, bucket),
                                hn::TableLookupLanes(seconds, bucket)),
                 d, values + i);
    }
  }
  for (; i < count; ++i) values[i] = table.JobFor(values[i]);
}

// The arrays that get a stream's numbers, in the order in which it gives them.
class Targets {
 public:
  static constexpr size_t kMost = 5;

  void AddIf(bool is_drawn, Lanes<int32_t>* array) {
    if (is_drawn) arrays_[count_++] = Flat(array);
  }
  // Those of an event that follow its estimate.
  void AddRest(const Dynamics& problem, const EventRows& rows) {
    AddIf(problem.Has(kJobError), rows.uses);
    AddIf(problem.Has(kNewReels), rows.new_reels);
    AddIf(problem.Has(kBusy), rows.holds);
  }
  void Add(int32_t* array) { arrays_[count_++] = array; }
  std::span<int32_t* const> all() const { return std::span(arrays_).first(count_); }

 private:
  std::array<int32_t*, kMost> arrays_;
  size_t count_ = 0;
};

// Fills each of `count` rows of every array in turn, with the next number of each lane's stream.
// kArrays is at most their number. It is made the same, so that the loop over them unrolls.
template <size_t kArrays = 1>
void FillRows(BlockStream& streams, const Targets& targets, size_t count) {
  if (targets.all().empty()) return;
  if constexpr (kArrays < Targets::kMost) {
    if (targets.all().size() > kArrays) return FillRows<kArrays + 1>(streams, targets, count);
  }
  std::array<int32_t*, kArrays> arrays;
  std::copy_n(targets.all().begin(), kArrays, arrays.begin());
  const DU du;
  for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(du)) {
    auto s0 = hn::Load(du, &streams.state[0][lane]);
    auto s1 = hn::Load(du, &streams.state[1][lane]);
    auto s2 = hn::Load(du, &streams.state[2][lane]);
    auto s3 = hn::Load(du, &streams.state[3][lane]);
    for (size_t i = lane; i < count * kLanes; i += kLanes) {
      for (int32_t* array : arrays) hn::Store(NextBits(s0, s1, s2, s3), DI(), array + i);
    }
    hn::Store(s0, du, &streams.state[0][lane]);
    hn::Store(s1, du, &streams.state[1][lane]);
    hn::Store(s2, du, &streams.state[2][lane]);
    hn::Store(s3, du, &streams.state[3][lane]);
  }
}

// The same with one entry for each of many streams.
HWY_INLINE void FillEach(std::span<Stream> streams, const Targets& targets) {
  const DU du;
  size_t i = 0;
  for (; i + hn::Lanes(du) <= streams.size(); i += hn::Lanes(du)) {
    auto* words = reinterpret_cast<uint32_t*>(&streams[i]);
    hn::Vec<DU> s0, s1, s2, s3;
    hn::LoadInterleaved4(du, words, s0, s1, s2, s3);
    for (int32_t* array : targets.all()) hn::StoreU(NextBits(s0, s1, s2, s3), DI(), array + i);
    hn::StoreInterleaved4(s0, s1, s2, s3, du, words);
  }
  for (; i < streams.size(); ++i) {
    for (int32_t* array : targets.all()) array[i] = static_cast<int32_t>(streams[i].Next());
  }
}

// `JobSampler::NewReelFor`, in place.
HWY_INLINE void BitsToNewReels(std::span<const JobSampler::Size> sizes, const EventRows rows) {
  const DI d;
  const hn::Rebind<float, DI> df;
  for (size_t i = 0; i < rows.size() * kLanes; i += hn::Lanes(d)) {
    const auto need = hn::Load(d, Flat(rows.needs) + i);
    auto draw = hn::Zero(df);
    for (const JobSampler::Size& size : sizes) {
      draw = hn::IfThenElse(hn::RebindMask(df, hn::Lt(hn::Set(d, size.grams), need)), draw,
                            hn::Set(df, size.end));
    }
    const auto bits = hn::ShiftRight<8>(hn::BitCast(DU(), hn::Load(d, Flat(rows.new_reels) + i)));
    draw = hn::Mul(draw, hn::Mul(hn::ConvertTo(df, hn::BitCast(d, bits)), hn::Set(df, 0x1p-24F)));
    auto grams = hn::Zero(d);
    for (const JobSampler::Size& size : sizes) {
      grams = hn::IfThenElse(hn::RebindMask(d, hn::Ge(draw, hn::Set(df, size.begin))),
                             hn::Set(d, size.grams), grams);
    }
    hn::Store(grams, d, Flat(rows.new_reels) + i);
  }
}

// Completes events that have their estimates, and random bits in place of the rest. The compiler
// turns the loops over lanes into vectors.
HWY_INLINE void BitsToEvents(const JobSampler& sampler, const EventRows& rows) {
  const Dynamics& problem = sampler.problem();
  const int reserve = problem.reserve();
  for (size_t row = 0; row < rows.size() && !HasBareJobs(problem); ++row) {
    const Lanes<int32_t> estimate = rows.estimates[row];
    Lanes<int32_t> spread;
    for (int lane = 0; lane < kLanes; ++lane) spread[lane] = problem.SpreadOf(estimate[lane]);
    Lanes<int32_t>& needs = rows.needs[row];
    Lanes<int32_t>& uses = rows.uses[row];
    for (int lane = 0; lane < kLanes; ++lane)
      needs[lane] = Need(estimate[lane], spread[lane], reserve);
    for (int lane = 0; lane < kLanes; ++lane)
      uses[lane] = JobSampler::UseFor(uses[lane], estimate[lane], spread[lane]);
  }
  if (problem.Has(kNewReels)) BitsToNewReels(sampler.sizes(), rows);
  if (problem.Has(kBusy)) {
    for (int32_t& hold : std::span(Flat(rows.holds), rows.size() * kLanes))
      hold = sampler.HoldFor(hold);
  }
}

// In these three, `needs` first holds the bits that decide on repeats.

void DrawRows(const JobSampler& sampler, BlockStream& streams, const Lanes<int32_t>& last_job,
              const EventRows& rows) {
  const bool has_repeats = sampler.problem().Has(kRepeats);
  Targets targets;
  targets.AddIf(has_repeats, rows.needs);
  targets.Add(Flat(rows.estimates));
  targets.AddRest(sampler.problem(), rows);
  FillRows(streams, targets, rows.size());
  BitsToJobs(sampler.table(), Flat(rows.estimates), rows.size() * kLanes);
  for (size_t row = 0; row < rows.size() && has_repeats; ++row) {
    const Lanes<int32_t> previous = row == 0 ? last_job : rows.estimates[row - 1];
    const Lanes<int32_t> bits = rows.needs[row];
    Lanes<int32_t> jobs = rows.estimates[row];
    for (int lane = 0; lane < kLanes; ++lane)
      jobs[lane] = sampler.Repeats(bits[lane], previous[lane]) ? previous[lane] : jobs[lane];
    rows.estimates[row] = jobs;
  }
  BitsToEvents(sampler, rows);
}

void DrawRestOfRows(const JobSampler& sampler, BlockStream& streams, const EventRows& rows) {
  Targets targets;
  targets.AddRest(sampler.problem(), rows);
  FillRows(streams, targets, rows.size());
  BitsToEvents(sampler, rows);
}

void DrawOneEach(const JobSampler& sampler, std::span<Stream> streams, const EventRows& waiting,
                 int32_t* next, std::span<const int32_t> problems, const AliasTable* tables) {
  const bool has_repeats = sampler.problem().Has(kRepeats);
  Targets targets;
  targets.AddRest(sampler.problem(), waiting);
  targets.AddIf(has_repeats, waiting.needs);
  targets.Add(next);
  FillEach(streams, targets);
  if (problems.empty()) BitsToJobs(sampler.table(), next, streams.size());
  for (size_t i = 0; i < problems.size(); ++i) next[i] = tables[problems[i]].JobFor(next[i]);
  const int32_t* bits = Flat(waiting.needs);
  const int32_t* previous = Flat(waiting.estimates);
  for (size_t i = 0; i < streams.size() && has_repeats; ++i)
    next[i] = sampler.Repeats(bits[i], previous[i]) ? previous[i] : next[i];
  BitsToEvents(sampler, waiting);
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(DrawRows);
HWY_EXPORT(DrawRestOfRows);
HWY_EXPORT(DrawOneEach);

void DrawEvents(const JobSampler& sampler, BlockStream& streams, const Lanes<int32_t>& previous,
                const EventRows& rows) {
  HWY_DYNAMIC_DISPATCH(DrawRows)(sampler, streams, previous, rows);
}

void DrawRestOfEvents(const JobSampler& sampler, BlockStream& streams, const EventRows& rows) {
  HWY_DYNAMIC_DISPATCH(DrawRestOfRows)(sampler, streams, rows);
}

void DrawEach(const JobSampler& sampler, std::span<Stream> streams, const EventRows& waiting,
              int32_t* next, std::span<const int32_t> problems, const AliasTable* tables) {
  HWY_DYNAMIC_DISPATCH(DrawOneEach)(sampler, streams, waiting, next, problems, tables);
}

}  // namespace reelgym
#endif  // HWY_ONCE
