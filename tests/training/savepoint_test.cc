#include "training/stages/savepoint.h"

#include <unistd.h>

#include "support/files.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

using training::Archive;
using training::Savepoint;

class SavepointTest : public ::testing::Test {
 protected:
  ~SavepointTest() override { std::filesystem::remove_all(folder_); }

  // What a generation finds of a list and of chunks 0 to 2, where the servers would say "new".
  std::string Found(const std::string& key = "key") {
    Savepoint savepoint(folder_, key, absl::InfiniteDuration());
    std::vector<int> list;
    savepoint.Keep([&](Archive& archive) { archive(list); });
    std::string found = absl::StrCat(list.size());
    for (int chunk = 0; chunk < 3; ++chunk)
      found += " " + savepoint.Recall(chunk, [] { return "new"; }).value();
    return found;
  }

  // Fits chunk 0, has the answers of 1 and 2, and then comes to `status`.
  absl::Status Work(absl::Duration interval, const absl::Status& status) {
    Savepoint savepoint(folder_, "key", interval);
    std::vector<int> list = {4, 5};
    savepoint.Keep([&](Archive& archive) { archive(list); });
    for (int chunk = 0; chunk < 3; ++chunk)
      EXPECT_TRUE(savepoint.Recall(chunk, [&] { return absl::StrCat("old", chunk); }).ok());
    savepoint.ForgetBefore(1);
    return savepoint.Reach(status);
  }

  const std::filesystem::path folder_ = absl::StrCat(::testing::TempDir(), "/savepoint-", getpid());
};

TEST_F(SavepointTest, SavesWhenThatIsDue) {
  EXPECT_TRUE(Work(absl::Hours(1), absl::OkStatus()).ok());
  EXPECT_EQ(Found(), "0 new new new");
  EXPECT_TRUE(Work(-absl::Hours(1), absl::OkStatus()).ok());
  EXPECT_EQ(Found(), "2 old0 old1 old2");
}

TEST_F(SavepointTest, SavesAllThatIsStillNeededAtAStop) {
  EXPECT_TRUE(absl::IsCancelled(Work(absl::Hours(1), absl::CancelledError())));
  EXPECT_EQ(Found(), "2 new old1 old2");
  EXPECT_EQ(Found("another key"), "0 new new new");
}

TEST_F(SavepointTest, PassesOverADamagedFile) {
  EXPECT_FALSE(Work(absl::Hours(1), absl::UnavailableError("lost")).ok());
  const std::string whole = ReadFile(folder_ / "fit").value();
  for (size_t at = 0; at < whole.size(); at += 3) {
    std::string flipped = whole;
    flipped[at] ^= 1;
    for (const std::string& bytes : {flipped, whole.substr(0, at)}) {
      ASSERT_TRUE(WriteFileAtomically(folder_ / "fit", bytes).ok());
      EXPECT_EQ(Found(), "0 new old1 old2");
    }
  }
}

}  // namespace
}  // namespace reelgym::testing
