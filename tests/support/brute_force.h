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
    // By the state's number, with the empty reels at 0. With repeats, that again for each last job.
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

  // The number of `state` once reel `n` holds `grams`, and once it has taken `job`.
  size_t NumberWith(const State& state, int n, int grams) const {
    size_t number = 0;
    for (int m = static_cast<int>(state.size()); m-- > 0;)
      number = number * model_.capacity + (m == n ? grams : state[m]);
    return number;
  }
  size_t NumberAfter(const State& state, int n, int job) const {
    return NumberWith(state, n, model_.E(state[n], job));
  }

  // The gain is that of empty reels, since a fixed policy may have several recurrent classes.
  Solution Solve(const Rule& rule) const {
    const size_t count = states_.size();
    const size_t jobs = model_.weights.size();
    Solution solution = {0, std::vector<double>(count * (model_.repeat > 0 ? jobs : 1))};
    std::vector<double> change(solution.bias.size());
    std::vector<double> actions(states_[0].size());
    std::vector<double> given_job(jobs);
    for (double moved = 1; moved > 1e-11;) {
      moved = 0;
      for (size_t s = 0; s < count; ++s) {
        const State& state = states_[s];
        double fresh = 0;
        for (size_t j = 0; j < jobs; ++j) {
          const int x = model_.weights[j];
          const double* bias = &solution.bias[model_.repeat > 0 ? j * count : 0];
          for (int n = 0; n < std::ssize(actions); ++n) {
            const auto value = [&](int left) { return bias[NumberWith(state, n, left)]; };
            actions[n] = model_.C(state[n], x) + model_.MeanAfter(state[n], x, value);
          }
          fresh += model_.p[j] * (given_job[j] = rule(state, x, actions));
        }
        for (size_t i = s; i < change.size(); i += count) {
          const double value =
              fresh + model_.repeat * (given_job[i / count] - fresh) - solution.bias[i];
          moved = std::max(moved, std::abs(value - change[i]));
          change[i] = value;
        }
      }
      for (size_t i = 0; i < change.size(); ++i) solution.bias[i] += 0.5 * (change[i] - change[0]);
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
