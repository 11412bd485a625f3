#include "server/model/job_sampler.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/model/job_sampler.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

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

// Fills each of `count` rows of every array in turn, with the next number of each lane's stream.
template <size_t kArrays>
HWY_INLINE void FillWithBits(BlockStream& streams, std::array<Lanes<int32_t>*, kArrays> arrays,
                             size_t count) {
  const DU du;
  for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(du)) {
    auto s0 = hn::Load(du, &streams.state[0][lane]);
    auto s1 = hn::Load(du, &streams.state[1][lane]);
    auto s2 = hn::Load(du, &streams.state[2][lane]);
    auto s3 = hn::Load(du, &streams.state[3][lane]);
    for (size_t row = 0; row < count; ++row) {
      for (Lanes<int32_t>* array : arrays) {
        if (kArrays == 1 || array != nullptr)
          hn::Store(NextBits(s0, s1, s2, s3), DI(), &array[row][lane]);
      }
    }
    hn::Store(s0, du, &streams.state[0][lane]);
    hn::Store(s1, du, &streams.state[1][lane]);
    hn::Store(s2, du, &streams.state[2][lane]);
    hn::Store(s3, du, &streams.state[3][lane]);
  }
}

void DrawBitRows(BlockStream& streams, Lanes<int32_t>* rows, size_t count) {
  FillWithBits<1>(streams, {rows}, count);
}

void DrawPlainRows(const AliasTable& table, BlockStream& streams, Lanes<int32_t>* jobs,
                   size_t count) {
  FillWithBits<1>(streams, {jobs}, count);
  BitsToJobs(table, reinterpret_cast<int32_t*>(jobs), count * kLanes);
}

// The buffer first holds the random bits. The compiler turns the loops over lanes into vectors.
void DrawShopRows(const JobSampler& sampler, const Problem& problem, const AliasTable& table,
                  const int32_t* spreads, BlockStream& streams, JobBuffer& buffer, size_t count) {
  Lanes<int32_t>* estimates = buffer.estimates().data();
  Lanes<int32_t>* needs = buffer.needs().data();
  Lanes<int32_t>* uses = buffer.uses().data();
  const bool has_repeats = problem.repeat() > 0;
  FillWithBits<3>(
      streams, {has_repeats ? needs : nullptr, estimates, problem.has_job_error() ? uses : nullptr},
      count);
  BitsToJobs(table, reinterpret_cast<int32_t*>(estimates), count * kLanes);
  const int reserve = problem.reserve();
  for (size_t row = 0; row < count; ++row) {
    Lanes<int32_t> estimate = estimates[row];
    if (has_repeats) {
      const Lanes<int32_t> previous = streams.previous;
      const Lanes<int32_t> bits = needs[row];
      for (int lane = 0; lane < kLanes; ++lane)
        estimate[lane] =
            sampler.Repeats(bits[lane], previous[lane]) ? previous[lane] : estimate[lane];
      streams.previous = estimates[row] = estimate;
    }
    Lanes<int32_t> spread;
    for (int lane = 0; lane < kLanes; ++lane) spread[lane] = spreads[estimate[lane]];
    for (int lane = 0; lane < kLanes; ++lane)
      needs[row][lane] = Need(estimate[lane], spread[lane], reserve);
    for (int lane = 0; lane < kLanes; ++lane)
      uses[row][lane] = JobSampler::UseFor(uses[row][lane], estimate[lane], spread[lane]);
  }
}

// The next number of each stream: as a job if there is a table, and otherwise as it is.
void DrawOneEach(const AliasTable* table, std::span<Stream> streams, int32_t* out) {
  const DU du;
  size_t i = 0;
  for (; i + hn::Lanes(du) <= streams.size(); i += hn::Lanes(du)) {
    auto* words = reinterpret_cast<uint32_t*>(&streams[i]);
    hn::Vec<DU> s0, s1, s2, s3;
    hn::LoadInterleaved4(du, words, s0, s1, s2, s3);
    hn::StoreU(NextBits(s0, s1, s2, s3), DI(), out + i);
    hn::StoreInterleaved4(s0, s1, s2, s3, du, words);
  }
  for (; i < streams.size(); ++i) out[i] = static_cast<int32_t>(streams[i].Next());
  if (table != nullptr) BitsToJobs(*table, out, streams.size());
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(DrawBitRows);
HWY_EXPORT(DrawPlainRows);
HWY_EXPORT(DrawShopRows);
HWY_EXPORT(DrawOneEach);

AliasTable::AliasTable(const Problem& problem) {
  // Four buckets or more keep a threshold within an int32.
  const size_t buckets = std::bit_ceil(std::max<size_t>(problem.weights().size(), 4));
  shift = 32 - std::countr_zero(buckets);
  const int64_t bucket_mass = int64_t{1} << shift;

  std::vector<int64_t> mass(buckets);
  std::ranges::transform(problem.probabilities(), mass.begin(),
                         [](double p) { return std::llround(p * 0x1p32); });
  *std::ranges::max_element(mass) +=
      (int64_t{1} << 32) - std::accumulate(mass.begin(), mass.end(), int64_t{0});

  thresholds.assign(buckets + kLanes, static_cast<int32_t>(bucket_mass));
  weights.resize(2 * buckets + kLanes);
  std::vector<size_t> light;
  std::vector<size_t> heavy;
  for (size_t i = 0; i < buckets; ++i) {
    weights[i] = problem.weights()[i % problem.weights().size()];
    (mass[i] < bucket_mass ? light : heavy).push_back(i);
  }
  // The masses are whole and sum exactly, so a light bucket always finds a heavy one.
  while (!light.empty()) {
    const size_t filled = light.back();
    const size_t donor = heavy.back();
    light.pop_back();
    thresholds[filled] = static_cast<int32_t>(mass[filled]);
    weights[buckets + filled] = weights[donor];
    mass[donor] -= bucket_mass - mass[filled];
    if (mass[donor] < bucket_mass) {
      heavy.pop_back();
      light.push_back(donor);
    }
  }
}

JobSampler::JobSampler(const Problem& problem)
    : problem_(problem),
      table_(problem),
      repeat_below_(static_cast<uint32_t>(problem.repeat() * 0x1p32)) {
  if (problem.is_plain()) return;
  spreads_.resize(problem.weights().back() + 1);
  for (const Job& job : problem.jobs()) spreads_[job.estimate] = job.spread;
}

JobRows JobSampler::Draw(BlockStream& streams, JobBuffer& buffer, size_t count) const {
  if (problem_.is_plain()) {
    HWY_DYNAMIC_DISPATCH(DrawPlainRows)(table_, streams, buffer.estimates().data(), count);
  } else {
    const auto draw = HWY_DYNAMIC_DISPATCH(DrawShopRows);
    draw(*this, problem_, table_, spreads_.data(), streams, buffer, count);
  }
  return buffer.Rows(count);
}

JobRows JobSampler::DrawUses(BlockStream& streams, JobBuffer& buffer,
                             std::span<const int32_t> estimates) const {
  if (problem_.has_job_error())
    HWY_DYNAMIC_DISPATCH(DrawBitRows)(streams, buffer.uses().data(), estimates.size());
  for (size_t row = 0; row < estimates.size(); ++row) {
    const Job job = problem_.JobOf(estimates[row]);
    for (int lane = 0; lane < kLanes; ++lane)
      buffer.Set(row, lane, job, UseFor(buffer.uses()[row][lane], job.estimate, job.spread));
  }
  return buffer.Rows(estimates.size());
}

void JobSampler::DrawEach(std::span<Stream> streams, std::span<const int32_t> waiting,
                          std::span<int32_t> uses, std::span<int32_t> next) const {
  const auto draw = HWY_DYNAMIC_DISPATCH(DrawOneEach);
  if (problem_.is_plain()) return draw(&table_, streams, next.data());
  // In pieces, so that the bits for the repeats fit the stack.
  std::array<int32_t, 1024> bits;
  for (size_t first = 0; first < streams.size(); first += bits.size()) {
    const std::span<Stream> piece =
        streams.subspan(first, std::min(bits.size(), streams.size() - first));
    if (problem_.has_job_error()) draw(nullptr, piece, &uses[first]);
    if (has_repeats()) draw(nullptr, piece, bits.data());
    draw(&table_, piece, &next[first]);
    for (size_t i = first; i < first + piece.size(); ++i) {
      uses[i] = UseFor(uses[i], waiting[i], std::max(0, problem_.JobOf(waiting[i]).spread));
      if (has_repeats()) next[i] = Repeats(bits[i - first], waiting[i]) ? waiting[i] : next[i];
    }
  }
}

}  // namespace reelgym
#endif  // HWY_ONCE
