// Value iteration on every ordered tuple of raw grams, for tiny problems.
#ifndef REELGYM_TESTS_SUPPORT_BRUTE_FORCE_H_
#define REELGYM_TESTS_SUPPORT_BRUTE_FORCE_H_

#include <functional>
#include <vector>

#include "tests/support/scalar_model.h"

namespace reelgym::testing {

class BruteForce {
 public:
  using State = std::vector<int>;
  // The value of a state and a job, given the cost plus afterstate value of each action.
  using Rule = std::function<double(const State&, int job, const std::vector<double>& actions)>;
  struct Solution {
    double gain;
    // By `Number`, with the empty reels at 0.
    std::vector<double> bias;
  };

  BruteForce(const ScalarModel& model, int reels) : model_(model) {
    State state(reels);
    for (int carry = 0; carry < reels;) {
      states_.push_back(state);
      for (carry = 0; carry < reels && ++state[carry] == model.capacity; ++carry) state[carry] = 0;
    }
  }

  static double Least(const State& /*state*/, int /*job*/, const std::vector<double>& actions) {
    return std::ranges::min(actions);
  }
  static double Mean(const State& /*state*/, int /*job*/, const std::vector<double>& actions) {
    double sum = 0;
    for (double value : actions) sum += value;
    return sum / static_cast<double>(actions.size());
  }

  const std::vector<State>& states() const { return states_; }

  // The number of `state` once reel `n` has taken `job`.
  size_t NumberAfter(const State& state, int n, int job) const {
    size_t number = 0;
    for (int m = static_cast<int>(state.size()); m-- > 0;)
      number = number * model_.capacity + (m == n ? model_.E(state[m], job) : state[m]);
    return number;
  }

  // The gain is that of empty reels, since a fixed policy may have several recurrent classes.
  Solution Solve(const Rule& rule) const {
    Solution solution = {0, std::vector<double>(states_.size())};
    std::vector<double> change(states_.size());
    std::vector<double> actions(states_[0].size());
    for (double moved = 1; moved > 1e-11;) {
      moved = 0;
      for (size_t s = 0; s < states_.size(); ++s) {
        double value = -solution.bias[s];
        for (size_t j = 0; j < model_.weights.size(); ++j) {
          const int x = model_.weights[j];
          for (int n = 0; n < std::ssize(actions); ++n)
            actions[n] =
                ScalarModel::C(states_[s][n], x) + solution.bias[NumberAfter(states_[s], n, x)];
          value += model_.p[j] * rule(states_[s], x, actions);
        }
        moved = std::max(moved, std::abs(value - change[s]));
        change[s] = value;
      }
      for (size_t s = 0; s < states_.size(); ++s) solution.bias[s] += 0.5 * (change[s] - change[0]);
    }
    solution.gain = change[0];
    return solution;
  }

 private:
  const ScalarModel& model_;
  std::vector<State> states_;
};

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_BRUTE_FORCE_H_
