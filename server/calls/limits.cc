#include "server/calls/limits.h"

#include <tbb/info.h>

#include <algorithm>
#include <cmath>
#include <fstream>

namespace reelgym {
namespace {

// The number at `position` in a file of the container's own cgroup; 0 if it is absent or "max".
double CgroupNumber(const std::string& name, int position = 0) {
  std::ifstream file("/sys/fs/cgroup/" + name);
  double value = 0;
  for (int i = 0; i <= position; ++i) {
    if (!(file >> value)) return 0;
  }
  return value;
}

}  // namespace

int AvailableCores() {
  const int allowed = tbb::info::default_concurrency();
  // One of each pair is from cgroup v2 and the other from v1.
  const double quota = std::max(CgroupNumber("cpu.max"), CgroupNumber("cpu/cpu.cfs_quota_us"));
  const double period = std::max(CgroupNumber("cpu.max", 1), CgroupNumber("cpu/cpu.cfs_period_us"));
  if (quota <= 0 || period <= 0) return allowed;
  return static_cast<int>(std::min<double>(allowed, std::ceil(quota / period)));
}

size_t ContainerMemoryBytes() {
  const double limit =
      std::max(CgroupNumber("memory.max"), CgroupNumber("memory/memory.limit_in_bytes"));
  return limit < 0x1p60 ? static_cast<size_t>(limit) : 0;
}

}  // namespace reelgym
