// The one interface behind which all simulation runs.
#ifndef REELGYM_SERVER_ENGINE_ENGINE_H_
#define REELGYM_SERVER_ENGINE_ENGINE_H_

#include <memory>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/engine/chain/environments.h"
#include "server/engine/requests.h"
#include "server/model/cancellation.h"
#include "server/policy/afterstate.h"

namespace reelgym {

// What an engine is asked about before it is given a request.
struct Work {
  // Steps of environments, whose problems have these rules among them.
  explicit Work(Rules of_problems) : rules(of_problems) {}
  // Any other request.
  explicit Work(const Policy& given, int queue_length = 0)
      : rules(given.problem().rules()), policy(&given), queue(queue_length) {}

  static Work OfLabels(const Policy& given) {
    Work work(given);
    work.labels = true;
    return work;
  }

  Rules rules;
  const Policy* policy = nullptr;
  int queue = 0;
  bool labels = false;
};

// Steps one vector of environments, and holds whatever its engine needs for that. For one thread at
// a time.
class Stepper {
 public:
  // The most memory that one holds for each environment.
  static constexpr size_t BytesEach(int window) { return (window > 1 ? 7 : 6) * sizeof(int32_t); }

  virtual ~Stepper() = default;

  // `StepEnvironment` for each, with actions that are in range. Returns the least of their results,
  // or less. With `is_drawn`, `DrawAhead` has just returned true for the same environments.
  virtual absl::StatusOr<int64_t> Step(const Environments& envs, std::span<const uint8_t> actions,
                                       const StepResults& out, bool is_drawn) = 0;
  // May do the part of the next step that needs no actions, which advances only the streams.
  // Returns whether it did.
  virtual bool DrawAhead(const Environments& /*envs*/) { return false; }
};

// Does whole requests. Every engine gives the same bits as the code in chain/, which defines them.
//
// Thread-safe. Give it only work that it `Takes`, and arrays whose sizes and values are checked.
// The engines of the CPU decide on the calling thread, do the rest on its arena, and fail only when
// cancelled.
class Engine {
 public:
  virtual ~Engine() = default;

  virtual std::string_view name() const = 0;
  // Unimplemented, with the reason, if it cannot do such work.
  virtual absl::Status Takes(const Work& work) const = 0;

  // It may rely on the size of `envs` and on its samplers and levels. The rest may be empty yet.
  virtual std::unique_ptr<Stepper> MakeStepper(const Environments& envs) const = 0;
  virtual absl::Status Decide(const Policy& policy, const Decisions& decisions,
                              const Cancellation& cancellation) const = 0;
  // Runs a chain for each of `totals`.
  virtual absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                                std::span<ChainTotals> totals,
                                const Cancellation& cancellation) const = 0;
  virtual absl::Status Label(const Policy& policy, const LabelOptions& options,
                             const LabelOutput& out, const Cancellation& cancellation) const = 0;
  virtual absl::Status Backup(const AfterstatePolicy& policy, const BackupOptions& options,
                              const BackupOutput& out, const Cancellation& cancellation) const = 0;
};

// Takes everything, a chain at a time.
const Engine& PlainEngine();
// Takes the rules that its kernels know, with a chain in each lane of the CPU's vectors.
const Engine& SimdEngine();

// Those of the CPU, fastest first. The conformance tests learn them from this list.
std::span<const Engine* const> Engines();
// The first of them that takes the work.
const Engine& EngineFor(const Work& work);

// What `PolicyContext::measure` asks for. Runs on the caller's arena.
absl::Status MeasureTrial(const Policy& policy, int64_t warmup, int64_t steps,
                          std::span<int64_t> wastes, const Cancellation& cancellation);

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_ENGINE_H_
