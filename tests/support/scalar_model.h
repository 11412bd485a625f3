// The model, written as plainly as possible on raw grams. It shares no code with the server, so
// that the tests and benchmarks have something independent to hold the server against.
#ifndef REELGYM_TESTS_SUPPORT_SCALAR_MODEL_H_
#define REELGYM_TESTS_SUPPORT_SCALAR_MODEL_H_

#include <algorithm>
#include <bit>
#include <cmath>
#include <string>
#include <vector>

namespace reelgym::testing {

struct ScalarModel {
  int D(int x) const {
    return error == 0 ? 0 : std::min(x - 1, static_cast<int>(std::ceil(error * x / 100 - 1e-9)));
  }
  bool Fits(int w, int x) const { return w >= x + D(x) + reserve; }
  // The paper's equations 1 and 2, for a job of estimate x that uses u.
  int E(int w, int x, int u) const { return Fits(w, x) ? w - u : capacity - u; }
  int E(int w, int x) const { return E(w, x, x); }
  int C(int w, int x) const { return Fits(w, x) ? 0 : w; }

  // The mean of `value(grams left)` over what the job can use, and over the new reels that it fits.
  template <typename Value>
  double MeanAfter(int w, int x, const Value& value) const {
    const auto printed_from = [&](int grams) {
      double sum = 0;
      for (int u = x - D(x); u <= x + D(x); ++u) sum += value(grams - u);
      return sum / (2 * D(x) + 1);
    };
    if (Fits(w, x) || sizes.empty()) return printed_from(Fits(w, x) ? w : capacity);
    double sum = 0;
    double chance = 0;
    for (size_t k = 0; k < sizes.size(); ++k) {
      if (!Fits(sizes[k], x)) continue;
      sum += size_p[k] * printed_from(sizes[k]);
      chance += size_p[k];
    }
    return sum / chance;
  }
  double MeanH(int w, int x) const {
    return MeanAfter(w, x, [this](int left) { return h[left]; });
  }

  // Damped relative value iteration on one reel, with independent jobs. Fills `h` and `g`.
  void SolveOneReel() {
    h.assign(capacity + 1, 0);
    for (double spread = 1; spread > 1e-11;) {
      std::vector<double> change(h.size());
      for (int w = 0; w <= capacity; ++w) {
        change[w] = -h[w];
        for (size_t j = 0; j < weights.size(); ++j)
          change[w] += p[j] * (C(w, weights[j]) + MeanH(w, weights[j]));
      }
      for (int w = 0; w <= capacity; ++w) h[w] += 0.5 * (change[w] - change[0]);
      spread = std::ranges::max(change) - std::ranges::min(change);
      g = change[0];
    }
  }

  static int Lightest(const std::vector<int>& w) {
    return static_cast<int>(std::ranges::min_element(w) - w.begin());
  }

  int FirstFit(const std::vector<int>& w, int x) const {
    for (int n = 0; n < std::ssize(w); ++n) {
      if (Fits(w[n], x)) return n;
    }
    return Lightest(w);
  }

  int BestFit(const std::vector<int>& w, int x) const {
    int best = -1;
    for (int n = 0; n < std::ssize(w); ++n) {
      if (Fits(w[n], x) && (best < 0 || w[n] < w[best])) best = n;
    }
    return best < 0 ? Lightest(w) : best;
  }

  // Needs `SolveOneReel`.
  int Index(const std::vector<int>& w, int x) const {
    int best = 0;
    double least = HUGE_VAL;
    for (int n = 0; n < std::ssize(w); ++n) {
      const double score = C(w[n], x) + MeanH(w[n], x) - h[w[n]];
      if (score < least - 1e-7) {
        least = score;
        best = n;
      }
    }
    return best;
  }

  // The chance that of the reels in `before`, just those in `after` are busy when the next job is
  // placed. Bit n stands for reel n.
  double ChanceStillBusy(unsigned before, unsigned after, int reels) const {
    const unsigned all = (1U << reels) - 1;
    if ((after & ~before) != 0 || after == all) return 0;
    const double chance =
        std::pow(busy, std::popcount(after)) * std::pow(1 - busy, std::popcount(before & ~after));
    return before == all ? chance / (1 - std::pow(busy, reels)) : chance;
  }

  int capacity;
  std::vector<int> weights;
  std::vector<double> p;
  // In percent.
  double error = 0;
  int reserve = 0;
  double repeat = 0;
  double busy = 0;
  // Of new reels, if they vary.
  std::vector<int> sizes;
  std::vector<double> size_p;
  std::vector<double> h;
  double g = 0;
};

// One shop, with a clock in place of the server's countdowns.
struct ScalarShop {
  explicit ScalarShop(const std::vector<int>& grams) : reels(grams), free_at(grams.size()) {}

  // Moves on to the next job, and returns the numbers of the reels that are free for it.
  std::vector<int> Arrive() {
    ++clock;
    if (const int first = std::ranges::min(free_at); first > clock) {
      clock = first;
      ++waited;
    }
    std::vector<int> free;
    for (int n = 0; n < std::ssize(reels); ++n) {
      if (free_at[n] <= clock) free.push_back(n);
    }
    return free;
  }
  // Which of `free` a rule for reels that are all free takes.
  template <typename Rule>
  int Among(const std::vector<int>& free, const Rule& rule) const {
    std::vector<int> grams;
    for (int n : free) grams.push_back(reels[n]);
    return free[rule(grams)];
  }
  void Put(const ScalarModel& model, int n, int x, int use, int new_reel, int hold) {
    waste += model.C(reels[n], x);
    reels[n] = (model.Fits(reels[n], x) ? reels[n] : new_reel) - use;
    free_at[n] = clock + hold;
  }
  unsigned Busy() const {
    unsigned busy = 0;
    for (size_t n = 0; n < reels.size(); ++n) busy |= free_at[n] > clock ? 1U << n : 0;
    return busy;
  }

  std::vector<int> reels;
  std::vector<int> free_at;
  int clock = 0;
  int waste = 0;
  int waited = 0;
};

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_SCALAR_MODEL_H_
