#include "support/cgroups.h"

#include <sched.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <limits>
#include <optional>
#include <thread>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_split.h"

namespace reelgym {
namespace {

constexpr double kNoLimit = std::numeric_limits<double>::infinity();

bool ListHas(const std::string& comma_separated, const std::string& item) {
  return absl::StrContains("," + comma_separated + ",", "," + item + ",");
}

// This process's cgroup in the v1 hierarchy of `controller`, or in v2's if that is empty.
std::optional<std::filesystem::path> OwnCgroup(const std::string& root,
                                               const std::string& controller) {
  std::ifstream file(root + "/proc/self/cgroup");
  // ID:CONTROLLERS:PATH
  for (std::string line; std::getline(file, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() == 3 && ListHas(fields[1], controller)) return fields[2];
  }
  return std::nullopt;
}

// The folders of this process's cgroup and of all those above it that can be seen, in each
// hierarchy that may have `controller`.
std::vector<std::filesystem::path> CgroupFolders(const std::string& root,
                                                 const std::string& controller) {
  std::vector<std::filesystem::path> folders;
  std::ifstream file(root + "/proc/self/mountinfo");
  // ID PARENT DEVICE TOP MOUNT-POINT ... - TYPE SOURCE OPTIONS. TOP is the cgroup that the mount
  // point shows, which in a container is often the container's own.
  for (std::string line; std::getline(file, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, ' ');
    if (fields.size() < 10) continue;
    const std::string& type = fields[fields.size() - 3];
    if (type != "cgroup2" && !(type == "cgroup" && ListHas(fields.back(), controller))) continue;
    std::string top;
    std::string mount_point;
    if (!absl::CUnescape(fields[3], &top) || !absl::CUnescape(fields[4], &mount_point)) continue;
    const auto own = OwnCgroup(root, type == "cgroup2" ? "" : controller);
    if (!own) continue;
    const std::filesystem::path below = own->lexically_relative(top);
    if (below.empty() || *below.begin() == "..") continue;
    folders.emplace_back(root + mount_point);
    for (const std::filesystem::path& name : below) folders.push_back(folders.back() / name);
  }
  return folders;
}

// The number at `position` in a cgroup's file. Both versions' ways to say "no limit" give
// `kNoLimit`: no file, "max", -1, and a number near 2^63.
double LimitIn(const std::filesystem::path& path, int position = 0) {
  std::ifstream file(path);
  double value = 0;
  for (int i = 0; i <= position; ++i) {
    if (!(file >> value)) return kNoLimit;
  }
  return value > 0 && value < 0x1p60 ? value : kNoLimit;
}

}  // namespace

int AvailableCores(const std::string& root) {
  cpu_set_t allowed;
  // That fails on a machine with more CPUs than the set holds.
  double cores = sched_getaffinity(0, sizeof(allowed), &allowed) == 0
                     ? CPU_COUNT(&allowed)
                     : std::max(1.0, 1.0 * std::thread::hardware_concurrency());
  const auto obey = [&cores](double quota, double period) {
    if (period != kNoLimit) cores = std::min(cores, std::ceil(quota / period));
  };
  for (const std::filesystem::path& folder : CgroupFolders(root, "cpu")) {
    obey(LimitIn(folder / "cpu.max"), LimitIn(folder / "cpu.max", 1));
    obey(LimitIn(folder / "cpu.cfs_quota_us"), LimitIn(folder / "cpu.cfs_period_us"));
  }
  return static_cast<int>(cores);
}

size_t ContainerMemoryBytes(const std::string& root) {
  double bytes = kNoLimit;
  for (const std::filesystem::path& folder : CgroupFolders(root, "memory")) {
    // Past memory.high a process is not killed, but it is slowed to a crawl.
    for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"})
      bytes = std::min(bytes, LimitIn(folder / name));
  }
  return bytes == kNoLimit ? 0 : static_cast<size_t>(bytes);
}

}  // namespace reelgym
