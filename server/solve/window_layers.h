// Numbers the ways in which jobs can be left waiting after a decision.
#ifndef REELGYM_SERVER_SOLVE_WINDOW_LAYERS_H_
#define REELGYM_SERVER_SOLVE_WINDOW_LAYERS_H_

#include <algorithm>
#include <cmath>
#include <vector>

#include "server/model/dynamics.h"
#include "server/solve/tuple_index.h"

namespace reelgym {

// An older job has been passed over at least as often as a younger one, so the passes that K - 1
// jobs have left are a sorted tuple. Without a window there is one way, in which no job waits.
class WindowLayers {
 public:
  // A double, because it may be astronomical.
  static double Count(const Dynamics& problem) {
    return std::pow(problem.jobs().size(), problem.window() - 1) *
           TupleIndex::Count(PassCounts(problem), problem.window() - 1);
  }

  // Their count must fit the memory.
  explicit WindowLayers(const Dynamics& problem)
      : problem_(problem), passes_(PassCounts(problem), std::max(1, problem.window() - 1)) {}

  // Of K - 1 jobs. Each counts as the nearest of the problem's weights.
  size_t Of(const Waiting& waiting) const {
    if (waiting.count == 0) return 0;
    std::array<int, kMaxWindow> passes = {};
    for (int i = waiting.count - 1, most = kMaxPasses; i >= 0; --i)
      passes[i] = most = std::clamp(waiting.passes[i], 0, most);
    size_t layer = passes_.Rank(passes);
    for (int estimate : waiting.estimates())
      layer = layer * problem_.jobs().size() + problem_.NearestWeight(estimate);
    return layer;
  }

  // Calls `visit` with each of them, in their order.
  void ForEach(const auto& visit) const {
    const int count = problem_.window() - 1;
    const size_t weights = problem_.jobs().size();
    const auto sequences = static_cast<size_t>(std::pow(weights, count));
    std::vector<int> passes(std::max(1, count));
    do {
      for (size_t sequence = 0; sequence < sequences; ++sequence) {
        Waiting waiting;
        for (size_t digit = sequences; waiting.count < count;) {
          digit /= weights;
          waiting.Add(problem_.jobs()[sequence / digit % weights].estimate,
                      problem_.passes() == kNoLimit ? kNoLimit : passes[waiting.count]);
        }
        visit(waiting);
      }
    } while (passes_.Next(passes));
  }

 private:
  static int PassCounts(const Dynamics& problem) { return std::max(0, problem.passes()) + 1; }

  const Dynamics& problem_;
  TupleIndex passes_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_WINDOW_LAYERS_H_
