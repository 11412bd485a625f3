// The states that the solver tells apart.
#ifndef REELGYM_SERVER_SOLVE_STATE_SPACE_H_
#define REELGYM_SERVER_SOLVE_STATE_SPACE_H_

#include <cmath>
#include <cstdint>
#include <vector>

#include "server/solve/instance.h"
#include "server/solve/window_layers.h"

namespace reelgym {

// A state is a sorted tuple of levels in a layer. Under a job error no two weights have quite the
// same future, so each gram is a level. With repeats there is a layer for each weight that the last
// job can have had; otherwise there is one. Those are there for each of the `WindowLayers`. With
// busy reels, each tuple has a state for each set of its places that are busy. The instance must
// outlive it.
class StateSpace {
 public:
  // Where a job takes one reel: with equal chance to each level from `first` to `last`. If it
  // replaces the reel, `NewReels` says where instead.
  struct Move {
    double cost;
    uint16_t first;
    uint16_t last;
    bool replaces;
  };
  static_assert(kMaxCapacity <= UINT16_MAX);
  struct NewReel {
    int first;
    int last;
    double chance;
  };

  explicit StateSpace(const Instance& instance)
      : instance_(instance), by_gram_(instance.problem.Has(kJobError)) {}

  int levels() const { return by_gram_ ? problem().capacity() : instance_.levels.size(); }
  int repeat_layers() const {
    return problem().repeat() > 0 ? static_cast<int>(problem().jobs().size()) : 1;
  }

  // A double, because it may be astronomical.
  double layers() const { return repeat_layers() * WindowLayers::Count(problem()); }

  // Of busy places, for each tuple.
  double Sets(int reels) const { return problem().Has(kBusy) ? std::ldexp(1.0, reels) : 1; }

  // No job leaves a reel full, so that weight has no level of its own.
  int LevelOf(int grams) const {
    if (!by_gram_) return instance_.levels.Of(grams);
    return grams < levels() ? grams : problem().FullActsAsEmpty() ? 0 : levels() - 1;
  }
  // What the reel is worth over its level.
  double Surplus(int grams) const { return by_gram_ ? 0 : instance_.Surplus(grams); }

  Move MoveOf(int level, const Job& job) const {
    const int grams = by_gram_ ? level : instance_.levels.grams()[level];
    const auto cost = [&](int left) {
      return by_gram_ ? Discarded(grams, job) : instance_.levels.EarlyWaste(grams, job, left);
    };
    const int left = problem().Remaining(grams, job);
    return {problem().MeanAfter(grams, job, cost),
            static_cast<uint16_t>(LevelOf(left - job.spread)),
            static_cast<uint16_t>(LevelOf(left + job.spread)), !Fits(grams, job)};
  }
  std::vector<NewReel> NewReels(const Job& job) const {
    std::vector<NewReel> all;
    problem().ForEachOutcome(0, job, [&](int left, double chance) {
      all.push_back({LevelOf(left - job.spread), LevelOf(left + job.spread), chance});
    });
    return all;
  }

 private:
  const Problem& problem() const { return instance_.problem; }

  const Instance& instance_;
  bool by_gram_;
};

// The space's moves, worked out for every job and level.
struct MoveTable {
  explicit MoveTable(const Instance& instance) {
    const StateSpace space(instance);
    for (const Job& job : instance.problem.jobs()) {
      std::vector<StateSpace::Move>& own = moves.emplace_back(space.levels());
      for (int level = 0; level < space.levels(); ++level) own[level] = space.MoveOf(level, job);
      new_reels.push_back(space.NewReels(job));
    }
  }

  // [job][level]
  std::vector<std::vector<StateSpace::Move>> moves;
  // [job]
  std::vector<std::vector<StateSpace::NewReel>> new_reels;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_STATE_SPACE_H_
