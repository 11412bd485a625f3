// The window: the jobs that wait, of which a decision takes any one that is not behind a due one.
#ifndef REELGYM_SERVER_MODEL_WINDOW_H_
#define REELGYM_SERVER_MODEL_WINDOW_H_

#include <array>
#include <cstdint>
#include <span>

#include "server/model/transition.h"

namespace reelgym {

inline constexpr int kMaxWindow = 8;
inline constexpr int kMaxPasses = 32;
// As a number of passes.
inline constexpr int kNoLimit = -1;
// An action is job * N + reel, and fits a byte.
inline constexpr int kMaxActions = kMaxWindow * kMaxReels;

// How many of the jobs may be taken, oldest first: all up to one that has no passes left.
constexpr int JobsToChoose(std::span<const int32_t> passes) {
  int count = 1;
  while (count < std::ssize(passes) && passes[count - 1] != 0) ++count;
  return count;
}

constexpr int PassedOver(int passes) { return passes > 0 ? passes - 1 : passes; }

// Oldest first, each with the passes that it has left.
struct Waiting {
  constexpr std::span<const int32_t> estimates() const { return std::span(jobs).first(count); }
  constexpr std::span<const int32_t> passes_left() const { return std::span(passes).first(count); }

  constexpr void Add(int estimate, int its_passes) {
    jobs[count] = estimate;
    passes[count++] = its_passes;
  }
  // Takes one out, which costs every older one a pass. Returns its estimate.
  constexpr int Take(int place) {
    const int estimate = jobs[place];
    for (int i = 0; i < place; ++i) passes[i] = PassedOver(passes[i]);
    for (int i = place + 1; i < count; ++i) {
      jobs[i - 1] = jobs[i];
      passes[i - 1] = passes[i];
    }
    --count;
    return estimate;
  }

  int count = 0;
  std::array<int32_t, kMaxWindow> jobs = {};
  std::array<int32_t, kMaxWindow> passes = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_MODEL_WINDOW_H_
