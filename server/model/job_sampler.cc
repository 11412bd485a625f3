#include "server/model/job_sampler.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <vector>

namespace reelgym {

AliasTable::AliasTable(const Dynamics& problem, Storage& storage) {
  // Four buckets or more keep a threshold within an int32.
  const size_t buckets = std::bit_ceil(std::max<size_t>(problem.jobs().size(), 4));
  shift = 32 - std::countr_zero(buckets);
  const int64_t bucket_mass = int64_t{1} << shift;

  std::vector<int64_t> mass(buckets);
  std::ranges::transform(problem.probabilities(), mass.begin(),
                         [](double p) { return std::llround(p * 0x1p32); });
  *std::ranges::max_element(mass) +=
      (int64_t{1} << 32) - std::accumulate(mass.begin(), mass.end(), int64_t{0});

  std::vector<int32_t> cuts(buckets + kPadding, static_cast<int32_t>(bucket_mass));
  std::vector<int32_t> grams(2 * buckets + kPadding);
  std::vector<size_t> light;
  std::vector<size_t> heavy;
  for (size_t i = 0; i < buckets; ++i) {
    grams[i] = problem.jobs()[i % problem.jobs().size()].estimate;
    (mass[i] < bucket_mass ? light : heavy).push_back(i);
  }
  // The masses are whole and sum exactly, so a light bucket always finds a heavy one.
  while (!light.empty()) {
    const size_t filled = light.back();
    const size_t donor = heavy.back();
    light.pop_back();
    cuts[filled] = static_cast<int32_t>(mass[filled]);
    grams[buckets + filled] = grams[donor];
    mass[donor] -= bucket_mass - mass[filled];
    if (mass[donor] < bucket_mass) {
      heavy.pop_back();
      light.push_back(donor);
    }
  }
  thresholds = storage.Keep(std::move(cuts));
  weights = storage.Keep(std::move(grams));
}

JobSampler::JobSampler(const Dynamics& problem, Storage& storage)
    : problem_(problem),
      table_(problem, storage),
      repeat_below_(static_cast<uint32_t>(problem.repeat() * 0x1p32)),
      per_log_busy_(problem.Has(kBusy) ? static_cast<float>(1 / std::log(problem.busy())) : 0) {
  const Dynamics::NewReels& new_reels = problem.new_reels();
  std::vector<Size> sizes;
  for (size_t size = new_reels.weights.size(); size-- > 0;) {
    // Even the rarest must have some width, for the jobs that fit no other.
    sizes.push_back({new_reels.weights[size], sizes.empty() ? 0 : sizes.back().end,
                     static_cast<float>(std::max(1e-20, new_reels.chance_from[size]))});
  }
  sizes_ = storage.Keep(std::move(sizes));
}

}  // namespace reelgym
