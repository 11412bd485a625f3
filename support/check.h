// Checks of what only a mistake in this code can make false. Whatever a request, a file or a peer
// can get wrong is an absl::Status instead, since a failed check ends the process.
#ifndef REELGYM_SUPPORT_CHECK_H_
#define REELGYM_SUPPORT_CHECK_H_

#include <cstdio>
#include <cstdlib>

// Unlike `assert`, it stays in release builds, so keep it out of inner loops. Abseil's own CHECK is
// newer than Debian 12's Abseil.
#define REELGYM_CHECK(condition) \
  ((condition) ? void() : ::reelgym::FailCheck(__FILE__, __LINE__, #condition))

namespace reelgym {

[[noreturn]] inline void FailCheck(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: a bug in reelgym: expected %s\n", file, line, condition);
  std::abort();
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_CHECK_H_
