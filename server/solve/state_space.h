// The states that the solver tells apart.
#ifndef REELGYM_SERVER_SOLVE_STATE_SPACE_H_
#define REELGYM_SERVER_SOLVE_STATE_SPACE_H_

#include "server/solve/instance.h"

namespace reelgym {

// A state is a sorted tuple of levels in a layer. Under a job error no two weights have quite the
// same future, so each gram is a level. With repeats there is a layer for each weight that the last
// job can have had; otherwise there is one. The instance must outlive it.
class StateSpace {
 public:
  // Where a job takes one reel: with equal chance to each level from `first` to `last`.
  struct Move {
    int32_t first;
    int32_t last;
    int32_t cost;
    bool replaces;
  };

  explicit StateSpace(const Instance& instance)
      : instance_(instance), by_gram_(instance.problem.has_job_error()) {}

  int levels() const { return by_gram_ ? problem().capacity() : instance_.levels.size(); }
  int layers() const {
    return problem().repeat() > 0 ? static_cast<int>(problem().jobs().size()) : 1;
  }

  // A full reel behaves as an empty one.
  int LevelOf(int grams) const {
    return by_gram_ ? (grams < levels() ? grams : 0) : instance_.levels.Of(grams);
  }
  // What the reel is worth over its level.
  double Surplus(int grams) const { return by_gram_ ? 0 : instance_.Surplus(grams); }

  Move MoveOf(int level, const Job& job) const {
    const int grams = by_gram_ ? level : instance_.levels.grams()[level];
    const int left = problem().Remaining(grams, job);
    return {LevelOf(left - job.spread), LevelOf(left + job.spread),
            by_gram_ ? Discarded(grams, job) : instance_.levels.EarlyWaste(grams, job, left),
            !Fits(grams, job)};
  }

 private:
  const Problem& problem() const { return instance_.problem; }

  const Instance& instance_;
  bool by_gram_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_STATE_SPACE_H_
