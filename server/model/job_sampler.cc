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

void DrawJobs(int shift, const int32_t* thresholds, const int32_t* weights, BlockStream& streams,
              std::span<Lanes<int32_t>> jobs) {
  const hn::CappedTag<uint32_t, kLanes> du;
  const hn::RebindToSigned<decltype(du)> d;
  const auto rest_mask = hn::Set(du, (1U << shift) - 1);
  for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(du)) {
    auto s0 = hn::Load(du, &streams.state[0][lane]);
    auto s1 = hn::Load(du, &streams.state[1][lane]);
    auto s2 = hn::Load(du, &streams.state[2][lane]);
    auto s3 = hn::Load(du, &streams.state[3][lane]);
    for (Lanes<int32_t>& row : jobs) {
      const auto bits = hn::Add(hn::RotateRight<32 - 7>(hn::Add(s0, s3)), s0);
      const auto shifted = hn::ShiftLeft<9>(s1);
      s2 = hn::Xor(s2, s0);
      s3 = hn::Xor(s3, s1);
      s1 = hn::Xor(s1, s2);
      s0 = hn::Xor(s0, s3);
      s2 = hn::Xor(s2, shifted);
      s3 = hn::RotateRight<32 - 11>(s3);

      const auto bucket = hn::BitCast(d, hn::ShiftRightSame(bits, shift));
      const auto rest = hn::BitCast(d, hn::And(bits, rest_mask));
      const auto second =
          hn::IfThenZeroElse(hn::Lt(rest, hn::GatherIndex(d, thresholds, bucket)), hn::Set(d, 1));
      hn::Store(hn::GatherIndex(d, weights, hn::Add(hn::Add(bucket, bucket), second)), d,
                &row[lane]);
    }
    hn::Store(s0, du, &streams.state[0][lane]);
    hn::Store(s1, du, &streams.state[1][lane]);
    hn::Store(s2, du, &streams.state[2][lane]);
    hn::Store(s3, du, &streams.state[3][lane]);
  }
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(DrawJobs);

JobSampler::JobSampler(const Problem& problem) {
  // Four buckets or more keep a threshold within an int32.
  const size_t buckets = std::bit_ceil(std::max<size_t>(problem.weights().size(), 4));
  shift_ = 32 - std::countr_zero(buckets);
  const int64_t bucket_mass = int64_t{1} << shift_;

  std::vector<int64_t> mass(buckets);
  std::ranges::transform(problem.probabilities(), mass.begin(),
                         [](double p) { return std::llround(p * 0x1p32); });
  *std::ranges::max_element(mass) +=
      (int64_t{1} << 32) - std::accumulate(mass.begin(), mass.end(), int64_t{0});

  thresholds_.assign(buckets, static_cast<int32_t>(bucket_mass));
  std::vector<size_t> light;
  std::vector<size_t> heavy;
  for (size_t i = 0; i < buckets; ++i) {
    weights_.insert(weights_.end(), 2, problem.weights()[i % problem.weights().size()]);
    (mass[i] < bucket_mass ? light : heavy).push_back(i);
  }
  // The masses are whole and sum exactly, so a light bucket always finds a heavy one.
  while (!light.empty()) {
    const size_t filled = light.back();
    const size_t donor = heavy.back();
    light.pop_back();
    thresholds_[filled] = static_cast<int32_t>(mass[filled]);
    weights_[2 * filled + 1] = weights_[2 * donor];
    mass[donor] -= bucket_mass - mass[filled];
    if (mass[donor] < bucket_mass) {
      heavy.pop_back();
      light.push_back(donor);
    }
  }
}

void JobSampler::Draw(BlockStream& streams, std::span<Lanes<int32_t>> jobs) const {
  HWY_DYNAMIC_DISPATCH(DrawJobs)(shift_, thresholds_.data(), weights_.data(), streams, jobs);
}

}  // namespace reelgym
#endif  // HWY_ONCE
