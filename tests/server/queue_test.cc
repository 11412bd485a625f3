#include "server/policy/queue.h"

#include "tests/support/problems.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

TEST(Queue, IsWorthWhatASeparateImplementationFound) {
  const PolicyPtr case2 = Hosted("exact", PaperInstance(2, 3));
  EXPECT_NEAR(WasteOf(*case2, 1, 30'000), 0.39, 0.03);
  EXPECT_NEAR(WasteOf(*case2, 2, 30'000), 0.34, 0.03);
  const PolicyPtr case3 = Hosted("exact", PaperInstance(3, 2));
  for (const auto& [queue, waste] : {std::pair{0, 10.68}, {1, 10.48}, {2, 10.25}, {4, 9.95}})
    EXPECT_NEAR(WasteOf(*case3, queue, 20'000), waste, 0.05);
}

TEST(Queue, SaysHowLongItMayBe) {
  EXPECT_TRUE(IsOk(CheckQueue(Problem::PaperCase(1, 5).value(), 8)));
  EXPECT_TRUE(Fails(CheckQueue(Problem::PaperCase(1, 16).value(), 5), "at most 4 jobs"));
  EXPECT_TRUE(Fails(CheckQueue(Problem::PaperCase(1, 2).value(), 9), "from 0 to 8"));
}

TEST(Queue, HelpsWithBusyReels) {
  const PolicyPtr exact = Hosted("exact", PaperInstance(2, 4, {.busy = 0.6}));
  EXPECT_LT(WasteOf(*exact, 2, 5000), 0.9 * WasteOf(*exact, 0, 5000));
}

}  // namespace
}  // namespace reelgym::testing
