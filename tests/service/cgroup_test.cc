// The limits that a process takes from its cgroups, on made-up copies of /proc and /sys.
#include <gtest/gtest.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "support/cgroups.h"

namespace reelgym::testing {
namespace {

class Cgroups : public ::testing::Test {
 protected:
  ~Cgroups() override { std::filesystem::remove_all(root_); }

  void Put(const std::string& path, const std::string& text) const {
    std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
    std::ofstream(root_ + path) << text << "\n";
  }
  void MountV2() const {
    Put("/proc/self/mountinfo",
        "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
        "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate");
  }
  int Cores() const { return AvailableCores(root_); }
  size_t Memory() const { return ContainerMemoryBytes(root_); }

  const std::string root_ = ::testing::TempDir() + "reelgym-cgroups-" + std::to_string(getpid());
  const int all_cores_ = Cores();
};

TEST_F(Cgroups, TheTightestOfAServiceAndItsSlicesCounts) {
  MountV2();
  Put("/proc/self/cgroup", "0::/shop.slice/reelgym.service");
  Put("/sys/fs/cgroup/shop.slice/reelgym.service/cpu.max", "max 100000");
  Put("/sys/fs/cgroup/shop.slice/reelgym.service/memory.max", "max");
  Put("/sys/fs/cgroup/other.slice/memory.max", "1000");
  EXPECT_EQ(Cores(), all_cores_);
  EXPECT_EQ(Memory(), 0);
  Put("/sys/fs/cgroup/shop.slice/reelgym.service/memory.max", "9000");
  EXPECT_EQ(Memory(), 9000);
  Put("/sys/fs/cgroup/shop.slice/memory.max", "7000");
  EXPECT_EQ(Memory(), 7000);
  Put("/sys/fs/cgroup/shop.slice/memory.high", "6000");
  EXPECT_EQ(Memory(), 6000);
  Put("/sys/fs/cgroup/shop.slice/cpu.max", "150000 100000");
  EXPECT_EQ(Cores(), std::min(all_cores_, 2));
  Put("/sys/fs/cgroup/shop.slice/reelgym.service/cpu.max", "20000 100000");
  EXPECT_EQ(Cores(), 1);
}

TEST_F(Cgroups, EachVersion1ControllerHasItsOwnPath) {
  Put("/proc/self/mountinfo",
      "31 30 0:27 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
      "32 30 0:28 / /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
      "33 30 0:29 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
      "34 30 0:30 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw");
  Put("/proc/self/cgroup", "5:cpuset:/a\n4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/b\n0::/");
  Put("/sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes", "9223372036854771712");
  Put("/sys/fs/cgroup/cpu,cpuacct/b/cpu.cfs_quota_us", "-1");
  Put("/sys/fs/cgroup/cpu,cpuacct/b/cpu.cfs_period_us", "100000");
  EXPECT_EQ(Cores(), all_cores_);
  EXPECT_EQ(Memory(), 0);
  Put("/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "4294967296");
  Put("/sys/fs/cgroup/cpu,cpuacct/b/cpu.cfs_quota_us", "100000");
  EXPECT_EQ(Cores(), 1);
  EXPECT_EQ(Memory(), size_t{4} << 30);
}

TEST_F(Cgroups, AContainerSeesItsOwnAtTheMountPoint) {
  Put("/proc/self/mountinfo",
      R"(33 30 0:29 /pod\134x2d1/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory)");
  Put("/proc/self/cgroup", R"(4:memory:/pod\x2d1/abc)");
  Put("/sys/fs/cgroup/memory/memory.limit_in_bytes", "5000");
  EXPECT_EQ(Memory(), 5000);
  Put("/proc/self/cgroup", "4:memory:/elsewhere");
  EXPECT_EQ(Memory(), 0);

  MountV2();
  Put("/proc/self/cgroup", "0::/");
  Put("/sys/fs/cgroup/memory.max", "3000");
  EXPECT_EQ(Memory(), 3000);
}

}  // namespace
}  // namespace reelgym::testing
