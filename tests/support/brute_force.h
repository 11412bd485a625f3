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
    // By the state's number, with the empty reels at 0. That again for each set of busy reels, and
    // all that for each last job under repeats.
    std::vector<double> bias;
  };

  BruteForce(const ScalarModel& model, int reels) : model_(model) {
    for (int grams = 0; grams < model.capacity; ++grams) {
      for (int x : model.weights) {
        Move& move = moves_.emplace_back(Move{model.C(grams, x)});
        for (int left = 0; left < model.capacity; ++left) {
          const double chance =
              model.MeanAfter(grams, x, [&](int own) { return own == left ? 1 : 0; });
          if (chance > 0) move.changes.emplace_back(left - grams, chance);
        }
      }
    }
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
    const int grams = model_.E(state[n], job);
    size_t number = 0;
    for (int m = static_cast<int>(state.size()); m-- > 0;)
      number = number * model_.capacity + (m == n ? grams : state[m]);
    return number;
  }

  // The gain is that of empty reels, since a fixed policy may have several recurrent classes.
  Solution Solve(const Rule& rule) const {
    const size_t count = states_.size();
    const size_t jobs = model_.weights.size();
    const int reels = static_cast<int>(states_[0].size());
    const unsigned sets = model_.busy > 0 ? 1U << reels : 1;
    const size_t layers = model_.repeat > 0 ? jobs : 1;
    std::vector<double> chances;
    for (unsigned i = 0; i < sets * sets; ++i)
      chances.push_back(sets > 1 ? model_.ChanceStillBusy(i / sets, i % sets, reels) : 1);
    Solution solution = {0, std::vector<double>(count * sets * layers)};
    std::vector<double> change(solution.bias.size());
    std::vector<double> actions(reels);
    // By the reels that are busy at the decision, and by job.
    std::vector<double> given_job(sets * jobs);
    std::vector<double> fresh(sets);
    for (double moved = 1; moved > 1e-11;) {
      moved = 0;
      for (size_t s = 0; s < count; ++s) {
        const State& state = states_[s];
        for (unsigned busy = 0; busy < std::max(1U, sets - 1); ++busy) {
          fresh[busy] = 0;
          for (size_t j = 0; j < jobs; ++j) {
            const int x = model_.weights[j];
            const double* layer = &solution.bias[(layers > 1 ? j : 0) * sets * count + s];
            for (int n = 0, stride = 1; n < reels; ++n, stride *= model_.capacity) {
              actions[n] = HUGE_VAL;
              if ((busy >> n & 1) != 0) continue;
              const double* bias = layer + (sets > 1 ? busy | 1U << n : 0) * count;
              const Move& move = moves_[state[n] * jobs + j];
              actions[n] = move.cost;
              for (const auto& [grams, chance] : move.changes)
                actions[n] += chance * bias[ptrdiff_t{grams} * stride];
            }
            fresh[busy] += model_.p[j] * (given_job[busy * jobs + j] = rule(state, x, actions));
          }
        }
        for (size_t i = s, row = 0; i < change.size(); i += count, ++row) {
          const size_t last = row / sets;
          const double* stays = &chances[row % sets * sets];
          double value = -solution.bias[i];
          for (unsigned busy = 0; busy < sets; ++busy) {
            const double repeated = given_job[busy * jobs + last];
            value += stays[busy] * (fresh[busy] + model_.repeat * (repeated - fresh[busy]));
          }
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
  // What a job does to a reel.
  struct Move {
    int cost;
    // In grams, each with its chance.
    std::vector<std::pair<int, double>> changes = {};
  };

  const ScalarModel& model_;
  // By grams and job.
  std::vector<Move> moves_;
  std::vector<State> states_;
};

}  // namespace reelgym::testing

#endif  // REELGYM_TESTS_SUPPORT_BRUTE_FORCE_H_
