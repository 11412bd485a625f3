#include "server/engine/engine.h"

#include <algorithm>
#include <array>
#include <vector>

#include "support/status.h"

namespace reelgym {

std::span<const Engine* const> Engines() {
  static const std::array kEngines = {&SimdEngine(), &PlainEngine()};
  return kEngines;
}

const Engine& EngineFor(const Work& work) {
  const std::span<const Engine* const> engines = Engines();
  return **std::find_if(engines.begin(), engines.end() - 1,
                        [&](const Engine* engine) { return engine->Takes(work).ok(); });
}

absl::Status MeasureTrial(const Policy& policy, int64_t warmup, int64_t steps,
                          std::span<int64_t> wastes, const Cancellation& cancellation) {
  std::vector<ChainTotals> totals(wastes.size());
  RETURN_IF_ERROR(
      EngineFor(Work(policy))
          .Evaluate(policy, {{0, Purpose::kAuto}, 0, warmup, steps}, totals, cancellation));
  std::ranges::transform(totals, wastes.begin(), &ChainTotals::waste);
  return absl::OkStatus();
}

}  // namespace reelgym
