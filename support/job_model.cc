#include "support/job_model.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

#include "support/portable_math.h"

namespace reelgym {
namespace {

double Total(const Counts& counts) {
  double total = 0;
  for (const auto& [grams, count] : counts) total += count;
  return total;
}

// Absolute discounting, as in language models (Ney, Essen and Kneser, 1994), with a bell curve over
// the logarithm of the weight in place of their lower-order model.
struct Smoothing {
  double Kept(double count) const { return std::max(0.0, count - discount) * kept_share; }
  // The chance per gram at `to`, of what a job of weight `from` gives away. `distance` is the
  // logarithm of their ratio. It is never much narrower than a gram.
  double Density(double from, double to, double distance) const {
    const double deviation = std::max(width, 0.6 / from);
    const double z = distance / deviation;
    if (std::abs(z) > 6) return 0;
    return PortableExp2(-z * z * (std::numbers::log2e / 2)) * std::numbers::inv_sqrtpi /
           (std::numbers::sqrt2 * deviation * to);
  }

  double discount = 0;
  double kept_share = 1;
  // The bell's standard deviation, as a share of the weight.
  double width = 0.04;
};

constexpr std::array kDiscounts = {0.0, 0.3, 0.7, 1.0};
constexpr std::array kKeptShares = {1.0, 0.9, 0.7, 0.4, 0.0};

// The smoothing under which each job is likeliest, given all the others.
Smoothing BestSmoothing(const Counts& counts, int heaviest) {
  const std::vector<std::pair<int, double>> seen(counts.begin(), counts.end());
  std::vector<double> logs;
  for (const auto& [grams, count] : seen) logs.push_back(PortableLog(grams));
  Smoothing best;
  double most = -std::numeric_limits<double>::infinity();
  for (double width : {0.02, 0.04, 0.08, 0.16, 0.32}) {
    std::vector<Smoothing> candidates;
    for (double discount : kDiscounts) {
      for (double kept_share : kKeptShares) candidates.push_back({discount, kept_share, width});
    }
    // Different parts weigh the same now and then, so keeping anything must be clearly likelier.
    constexpr double kClearly = 2;
    std::vector<double> likelihoods;
    for (const Smoothing& candidate : candidates)
      likelihoods.push_back(candidate.kept_share == 0 ? kClearly : 0);
    for (size_t i = 0; i < seen.size(); ++i) {
      const double others = std::max(0.0, seen[i].second - 1);
      // What would arrive here if each weight gave away all that it has above each discount.
      std::array<double, kDiscounts.size()> above = {};
      for (size_t j = 0; j < seen.size(); ++j) {
        const double density =
            candidates[0].Density(seen[j].first, seen[i].first, logs[i] - logs[j]);
        for (size_t d = 0; d < above.size() && density > 0; ++d)
          above[d] += std::max(0.0, (i == j ? others : seen[j].second) - kDiscounts[d]) * density;
      }
      for (size_t c = 0; c < candidates.size(); ++c) {
        const double given = above[0] - candidates[c].kept_share * above[c / kKeptShares.size()];
        // One stray job, far from all others, must not decide the width.
        likelihoods[c] +=
            seen[i].second * PortableLog(0.1 / heaviest + given + candidates[c].Kept(others));
      }
    }
    const auto winner = std::ranges::max_element(likelihoods);
    if (*winner <= most) continue;
    most = *winner;
    best = candidates[winner - likelihoods.begin()];
  }
  return best;
}

// The chance of each draw under the log-normal curve that fits them all.
std::vector<double> ChancesIfNew(std::span<const Draw> draws) {
  const auto count = static_cast<double>(draws.size());
  double mean = 0;
  double square = 0;
  for (const Draw& draw : draws) {
    const double log = PortableLog(draw.grams);
    mean += log / count;
    square += log * log / count;
  }
  const Smoothing curve = {.width = std::sqrt(std::max(square - mean * mean, 0.01))};
  std::vector<double> chances;
  for (const auto [grams, freshness] : draws)
    chances.push_back(1e-7 + curve.Density(grams, grams, PortableLog(grams) - mean));
  return chances;
}

// Of each job in turn, under the best mixture of the weights seen so far and that curve.
double LogLikelihood(std::span<const Draw> draws, std::span<const double> if_new,
                     double half_life) {
  constexpr std::array kNewShares = {0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 0.95};
  std::array<double, kNewShares.size()> sums = {};
  // Each weight's count, and the draw at which that was last brought up to date.
  std::map<int, std::pair<double, size_t>> seen;
  const double decay = PortableExp2(-1 / half_life);
  double total = 1e-9;
  for (size_t now = 0; now < draws.size(); ++now) {
    const auto [grams, freshness] = draws[now];
    auto& [own, when] = seen[grams];
    own *= PortableExp2(-static_cast<double>(now - when) / half_life);
    total *= decay;
    for (size_t i = 0; i < sums.size(); ++i)
      sums[i] += freshness * PortableLog(own / total + kNewShares[i] * (if_new[now] - own / total));
    own += freshness;
    total += freshness;
    when = now;
  }
  return std::ranges::max(sums);
}

}  // namespace

Counts CountDraws(std::span<const Draw> draws, std::optional<double> half_life) {
  // Older draws would together make up a thousandth.
  constexpr double kHalfLivesKept = 10;
  Counts counts;
  for (auto age = static_cast<double>(draws.size()); const Draw& draw : draws) {
    const double halvings = half_life ? --age / *half_life : 0;
    if (halvings < kHalfLivesKept) counts[draw.grams] += draw.freshness * PortableExp2(-halvings);
  }
  return counts;
}

std::optional<double> FitHalfLife(std::span<const Draw> draws) {
  // Odds of about 50 to 1.
  constexpr double kClearly = 4;
  // A shorter memory is one of orders, and too short to train on.
  constexpr double kShortest = 16;
  constexpr size_t kMostDraws = 50'000;
  draws = draws.last(std::min(draws.size(), kMostDraws));
  std::optional<double> best;
  const std::vector<double> if_new = ChancesIfNew(draws);
  double most = LogLikelihood(draws, if_new, std::numeric_limits<double>::infinity()) + kClearly;
  for (double half_life = kShortest; 2 * half_life <= static_cast<double>(draws.size());) {
    const double likelihood = LogLikelihood(draws, if_new, half_life);
    if (likelihood > most) std::tie(most, best) = std::pair(likelihood, half_life);
    half_life *= std::numbers::sqrt2;
  }
  return best;
}

std::vector<Draw> DrawsOf(std::span<const int> jobs, double repeat) {
  std::vector<Draw> draws;
  for (int grams : jobs) draws.push_back({grams});
  // A job that equals the one before may still be fresh, the more likely the commoner its weight
  // is among fresh jobs. That in turn depends on which are fresh; a few rounds settle both.
  for (int round = 0; round < 10 && repeat > 0; ++round) {
    const Counts counts = CountDraws(draws);
    const double total = Total(counts);
    for (size_t i = 1; i < jobs.size(); ++i) {
      const double fresh = (1 - repeat) * counts.at(jobs[i]) / total;
      if (jobs[i] == jobs[i - 1]) draws[i].freshness = fresh / (fresh + repeat);
    }
  }
  return draws;
}

double FitRepeat(std::span<const int> jobs) {
  if (jobs.size() < 2) return 0;
  const auto count = static_cast<double>(jobs.size());
  double equal = 0;
  for (size_t i = 1; i < jobs.size(); ++i) equal += jobs[i] == jobs[i - 1] ? 1 / (count - 1) : 0;
  // What that share would be if the same jobs came in a random order.
  double by_chance = 0;
  for (const auto& [grams, times] : CountDraws(DrawsOf(jobs, 0)))
    by_chance += times * (times - 1) / (count * (count - 1));
  const double noise = std::sqrt(std::max(by_chance * (1 - by_chance), 1 / count) / count);
  if (equal - by_chance <= std::max(2 * noise, 0.02)) return 0;
  return std::min(0.95, std::round(100 * (equal - by_chance) / (1 - by_chance)) / 100);
}

Counts Smooth(const Counts& counts, int heaviest) {
  const Smoothing smoothing = BestSmoothing(counts, heaviest);
  // What is given away lands on a grid of at most about a thousand weights.
  const int step = 1 + (heaviest - 1) / 1000;
  const double total = Total(counts);
  std::vector<double> logs;
  for (int to = step; to <= heaviest; to += step) logs.push_back(PortableLog(to));
  std::vector<double> bell(logs.size());
  std::vector<double> landed(logs.size());
  Counts smooth;
  for (const auto& [from, count] : counts) {
    const double log = PortableLog(from);
    for (int i = 0; i < std::ssize(bell); ++i)
      bell[i] = smoothing.Density(from, (i + 1) * step, logs[i] - log);
    const double area = std::accumulate(bell.begin(), bell.end(), 0.0);
    const double kept = area > 0 ? smoothing.Kept(count) : count;
    smooth[from] = kept / total;
    for (size_t i = 0; i < bell.size() && area > 0; ++i)
      landed[i] += (count - kept) / total / area * bell[i];
  }
  for (int i = 0; i < std::ssize(landed); ++i) smooth[(i + 1) * step] += landed[i];
  // The bells' far tails would cost as much to train on as the weights that matter.
  std::erase_if(smooth, [](const auto& entry) { return entry.second < 2e-6; });
  const double left = Total(smooth);
  for (auto& [grams, chance] : smooth) chance /= left;
  return smooth;
}

}  // namespace reelgym
