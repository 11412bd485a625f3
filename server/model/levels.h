// Levels: a reel's weight reduced to the grams that some sequence of jobs can use.
#ifndef REELGYM_SERVER_MODEL_LEVELS_H_
#define REELGYM_SERVER_MODEL_LEVELS_H_

#include <vector>

#include "server/model/problem.h"

namespace reelgym {

// Two reels with the same usable grams fit exactly the same job sequences. The levels are the
// usable weights that an empty reel can reach, numbered in ascending order; level 0 is empty.
// A full reel behaves as an empty one, so it is at level 0 with nothing unusable.
//
// Every `grams` argument runs from 0 to the capacity.
class Levels {
 public:
  explicit Levels(const Problem& problem);

  int size() const { return static_cast<int>(grams_.size()); }
  // The usable grams of each level.
  const std::vector<int>& grams() const { return grams_; }

  // Grams above the largest sum of job weights that the reel can hold.
  int Unusable(int grams) const { return unusable_[grams]; }
  // The reel's level, or the next lower one if empty reels never reach its usable weight.
  int Of(int grams) const { return level_[grams]; }
  // Whether `Of` is the reel's own level.
  bool IsReachable(int grams) const {
    return grams == capacity_ || grams_[Of(grams)] == grams - Unusable(grams);
  }
  // The waste of a job that takes a reel from `before` to `after` grams, booked early.
  int EarlyWaste(int before, const Job& job, int after) const {
    return Discarded(before, job) + Unusable(after) - Unusable(before);
  }

 private:
  int capacity_;
  std::vector<int> grams_;
  std::vector<int> unusable_;
  std::vector<int> level_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_LEVELS_H_
