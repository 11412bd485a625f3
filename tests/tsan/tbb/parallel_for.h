// Takes the place of oneTBB's header under the thread sanitizer, which cannot see how the prebuilt
// library orders its tasks. The loop's bodies still run side by side, so a race between two shows.
#ifndef REELGYM_TESTS_TSAN_TBB_PARALLEL_FOR_H_
#define REELGYM_TESTS_TSAN_TBB_PARALLEL_FOR_H_

#include <thread>

namespace tbb {

template <typename Index, typename Body>
void parallel_for(Index first, Index last, Index step, const Body& body) {
  const auto every_other = [&](Index start) {
    for (Index i = start; i < last; i += 2 * step) body(i);
  };
  std::jthread helper;
  if (first + step < last) helper = std::jthread(every_other, first + step);
  every_other(first);
}

template <typename Index, typename Body>
void parallel_for(Index first, Index last, const Body& body) {
  parallel_for(first, last, Index{1}, body);
}

}  // namespace tbb

#endif  // REELGYM_TESTS_TSAN_TBB_PARALLEL_FOR_H_
