#include "server/policy/look_ahead.h"
#include "tests/support/problems.h"
#include "tests/support/requests.h"

namespace reelgym::testing {
namespace {

// The other tests hold each SIMD target against a model on the same machine. This one holds every
// machine against x86-64, through streams, the bias, the solver, the kernels, labels and backups.
uint64_t HashOfResults(const std::vector<ShopModel>& shops) {
  uint64_t hash = 0;
  const auto mix = [&hash](uint64_t bits) { hash = (hash ^ bits) * 0x100000001b3; };
  for (const ShopModel& shop : shops) {
    const InstancePtr instance =
        MakeInstance(300, {31, 47, 88, 120}, {0.125, 0.375, 0.25, 0.25}, 3, shop);
    // The standard library's distributions differ between implementations.
    Stream stream = Stream::For({1}, 0);
    const auto floats = [&](size_t count) {
      std::vector<float> values(count);
      for (float& value : values) value = static_cast<float>(stream.Below(2001) - 1000) / 512;
      return values;
    };
    const size_t rows = RowsOf(*instance).size();
    const std::array weights = {floats(rows), floats(rows * 48), floats(48), floats(48)};
    const auto network =
        AfterstatePolicy::Create(instance, {weights[0], weights[1], weights[2], weights[3]})
            .value();
    for (const PolicyPtr& policy :
         {Hosted("random", instance), Hosted("index", instance), Hosted("pair-index", instance),
          PolicyPtr(network), MakeLookAhead(network).value()}) {
      for (const ChainTotals& chain : Evaluated(*policy, {{1}, 0, 10, 500}, 16)) mix(chain.waste);
      const Labelled labelled(*policy, {.warmup = 20, .rollout = {5, 16, true}}, 32, true);
      for (float value : labelled.values) mix(std::bit_cast<uint32_t>(value));
    }
    const BackedUp backed_up(
        *network, {.warmup = 20, .exploration = 0.2, .max_jobs = 3, .further_jobs = 1},
        std::vector<int32_t>(size_t{32} * NetworkInputs(instance->problem)), 5);
    for (float target : backed_up.targets) mix(std::bit_cast<uint32_t>(target));
  }
  return hash;
}

TEST(Portability, EveryMachineGivesTheSameBits) {
  EXPECT_EQ(HashOfResults({{}, {3, 2, 0.25}}), 17066772821530463954U);
  EXPECT_EQ(HashOfResults({{.busy = 0.5}, {3, 2, 0.25, 0.75}}), 16890826371902967669U);
  const Distribution sizes = {{300, 280, 110}, {0.5, 0.25, 0.25}};
  EXPECT_EQ(HashOfResults({{.new_reels = sizes}, {3, 2, 0.25, 0.75, sizes}}), 2504575917987290207U);
}

}  // namespace
}  // namespace reelgym::testing
