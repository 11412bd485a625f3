// The paper's model, written as plainly as possible on raw grams. It shares no code with the
// server, so that the tests and benchmarks have something independent to hold the server against.
#ifndef REELGYM_TESTS_SUPPORT_SCALAR_MODEL_H_
#define REELGYM_TESTS_SUPPORT_SCALAR_MODEL_H_

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace reelgym::testing {

struct ScalarModel {
  // Equations 1 and 2.
  int E(int w, int x) const { return w >= x ? w - x : capacity - x; }
  static int C(int w, int x) { return w >= x ? 0 : w; }

  // Damped relative value iteration on one reel. Fills `h` and `g`.
  void SolveOneReel() {
    h.assign(capacity + 1, 0);
    for (double spread = 1; spread > 1e-11;) {
      std::vector<double> change(h.size());
      for (int w = 0; w <= capacity; ++w) {
        change[w] = -h[w];
        for (size_t j = 0; j < weights.size(); ++j)
          change[w] += p[j] * (C(w, weights[j]) + h[E(w, weights[j])]);
      }
      for (int w = 0; w <= capacity; ++w) h[w] += 0.5 * (change[w] - change[0]);
      spread = std::ranges::max(change) - std::ranges::min(change);
      g = change[0];
    }
  }

  static int Lightest(const std::vector<int>& w) {
    return static_cast<int>(std::ranges::min_element(w) - w.begin());
  }

  static int FirstFit(const std::vector<int>& w, int x) {
    for (int n = 0; n < std::ssize(w); ++n) {
      if (w[n] >= x) return n;
    }
    return Lightest(w);
  }

  static int BestFit(const std::vector<int>& w, int x) {
    int best = -1;
    for (int n = 0; n < std::ssize(w); ++n) {
      if (w[n] >= x && (best < 0 || w[n] < w[best])) best = n;
    }
    return best < 0 ? Lightest(w) : best;
  }

  // Needs `SolveOneReel`.
  int Index(const std::vector<int>& w, int x) const {
    int best = 0;
    double least = HUGE_VAL;
    for (int n = 0; n < std::ssize(w); ++n) {
      const double score = C(w[n], x) + h[E(w[n], x)] - h[w[n]];
      if (score < least - 1e-7) {
        least = score;
        best = n;
      }
    }
    return best;
  }

  int capacity;
  std::vector<int> weights;
  std::vector<double> p;
  std::vector<double> h;
  double g = 0;
};

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_SCALAR_MODEL_H_
