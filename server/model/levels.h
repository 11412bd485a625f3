// Levels: the weights of a reel that are worth telling apart.
#ifndef REELGYM_SERVER_MODEL_LEVELS_H_
#define REELGYM_SERVER_MODEL_LEVELS_H_

#include <span>

#include "server/model/problem.h"

namespace reelgym {

// With exact jobs, a reel stands for the lightest one that fits the same job sequences, and the
// grams above that are unusable. The levels are the weights of that kind which an empty reel can
// reach. Under a job error every gram counts, and a level is a short range of weights instead; only
// a reel that fits no job is unusable.
//
// Levels are numbered in ascending order, and level 0 is empty. A full reel has nothing unusable,
// and is at level 0 too where it acts as an empty one.
//
// A view. Every `grams` argument runs from 0 to the capacity.
class Levels {
 public:
  Levels(const Problem& problem, Storage& storage);

  constexpr int size() const { return static_cast<int>(grams_.size()); }
  // The lightest reel of each level.
  constexpr std::span<const int> grams() const { return grams_; }

  constexpr int Unusable(int grams) const { return unusable_[grams]; }
  // The reel's level, or the next lower one if empty reels never reach its usable weight.
  constexpr int Of(int grams) const { return level_[grams]; }
  // Whether `Of` is the reel's own level.
  constexpr bool IsReachable(int grams) const {
    return are_ranges_ || grams == also_empty_ || grams_[Of(grams)] == grams - Unusable(grams);
  }
  // The waste of a job that takes a reel from `before` to `after` grams, booked early.
  constexpr int EarlyWaste(int before, const Job& job, int after) const {
    return Discarded(before, job) + Unusable(after) - Unusable(before);
  }
  auto arrays() { return std::tie(grams_, unusable_, level_); }

 private:
  // The capacity if a full reel acts as an empty one, and otherwise 0.
  int also_empty_;
  bool are_ranges_;
  std::span<const int> grams_;
  std::span<const int> unusable_;
  std::span<const int> level_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_LEVELS_H_
