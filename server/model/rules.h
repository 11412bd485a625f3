// The rules of the process, for one reel. rules-inl.h has the same for vectors, and nothing else
// in the server says whether a job fits or what a reel keeps.
#ifndef REELGYM_SERVER_MODEL_RULES_H_
#define REELGYM_SERVER_MODEL_RULES_H_

#include <cstdint>

namespace reelgym {

// A job as it is announced. `Problem::JobOf` makes one.
struct Job {
  // The grams that it is said to use.
  int32_t estimate;
  // It really uses up to this many grams more or fewer.
  int32_t spread;
  // The grams that a reel must hold to take it: the most that it can use, and the reserve.
  int32_t need;
};

constexpr int Need(int estimate, int spread, int reserve) { return estimate + spread + reserve; }

constexpr bool Fits(int grams, const Job& job) { return grams >= job.need; }

// Whether a job fits is a coin toss to a branch predictor, so the next two use a mask.

// Grams thrown away when a reel takes the job: the paper's c(w, x).
constexpr int Discarded(int grams, const Job& job) {
  return grams & (static_cast<int>(Fits(grams, job)) - 1);
}

// Grams on the reel that the job is printed from: this one, or a new one in its place. Less what
// the job uses, that is the paper's e(w, x).
constexpr int Loaded(int grams, const Job& job, int capacity) {
  return grams + ((capacity - grams) & (static_cast<int>(Fits(grams, job)) - 1));
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_RULES_H_
