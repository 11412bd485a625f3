// The engine `simd`. It runs the requests of chain/ on whole blocks, whose events are drawn in
// rows.
#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

#include "server/engine/chain/backup.h"
#include "server/engine/chain/evaluate.h"
#include "server/engine/chain/label.h"
#include "server/engine/engine.h"
#include "server/engine/plain/plain_engine.h"
#include "server/engine/simd/kernels.h"
#include "server/engine/simd/steppers.h"
#include "server/policy/look_ahead.h"

namespace reelgym {
namespace {

// A rule is added here once every kernel knows it.
constexpr Rules kSimdRules = kJobError | kReserve | kRepeats | kBusy | kNewReels;

// `LookAheadScorer::Choose` for each chain. The finalists of half of them fill one block.
[[gnu::noinline]] void ChooseLookingAhead(const LookAheadScorer& scorer,
                                          const PerChain<Observation>& seen,
                                          PerChain<int32_t>& actions) {
  constexpr int kAtOnce = kLanes / 2;
  Block after(scorer.network.problem.reels());
  for (int first = 0; first < kLanes; first += kAtOnce) {
    std::array<std::array<double, kMaxReels>, kAtOnce> storage;
    const auto scores = [&](int i) { return std::span(storage[i]).first(after.count); };
    std::array<LookAheadScorer::Finalists, kAtOnce> finalists;
    for (int i = 0; i < kAtOnce; ++i)
      finalists[i] = scorer.Nominate(seen[first + i], scores(i), after[i], after[kAtOnce + i]);
    PerChain<double> residuals =
        BackUpAfterstate(scorer.network, after, JobSample(scorer.network.problem));
    PerChain<double> values;
    RollAfterstate(scorer.network, after, {}, &values);
    for (int lane = 0; lane < kLanes; ++lane) residuals[lane] -= values[lane];
    for (int i = 0; i < kAtOnce; ++i) {
      scorer.Correct(seen[first + i], finalists[i], residuals[kAtOnce + i] - residuals[i],
                     scores(i));
      actions[first + i] = FirstLeast(scores(i), seen[first + i].busy);
    }
  }
}

// The choice costs less than a call does.
[[gnu::flatten]] void ChooseAtRandom(const PerChain<Observation>& seen, PerChain<Shop>& shops,
                                     PerChain<int32_t>& actions) {
  const int reels = shops[0].count;
  for (int lane = 0; lane < kLanes; ++lane)
    actions[lane] = RandomFreeReel(shops[lane].noise, seen[lane].busy, reels);
}

// For a policy without a kernel. Choosing for all chains first lets their table look-ups overlap.
void RollByAsking(const Policy& policy, Block& block, const EventRows& events,
                  PerChain<double>* values) {
  // A copy, since any store to a shop might otherwise have changed it.
  const Dynamics problem = policy.problem();
  const auto* ahead = policy.scorer<LookAheadScorer>();
  PerChain<Shop> shops;
  PerChain<Observation> seen;
  for (int lane = 0; lane < kLanes; ++lane) {
    shops[lane].count = block.count;
    CopyShop(block[lane], shops[lane]);
    seen[lane].reels = shops[lane].reels();
  }
  for (size_t i = 0; i < events.size(); ++i) {
    const EventRow row = events[i];
    for (int lane = 0; lane < kLanes; ++lane) seen[lane].job = row.estimates[lane];
    for (int lane = 0; lane < kLanes && problem.Has(kBusy); ++lane)
      seen[lane].busy = shops[lane].Await();
    PerChain<int32_t> actions;
    if (ahead != nullptr) {
      ChooseLookingAhead(*ahead, seen, actions);
    } else if (policy.is_random()) {
      ChooseAtRandom(seen, shops, actions);
    } else {
      for (int lane = 0; lane < kLanes; ++lane)
        actions[lane] = policy.Choose(seen[lane], shops[lane].noise);
    }
    for (int lane = 0; lane < kLanes; ++lane)
      Put(shops[lane], actions[lane], row.At(problem, lane));
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    CopyShop(shops[lane], block[lane]);
    if (values != nullptr) (*values)[lane] = policy.Value(shops[lane]);
  }
}

// `Play` for each row in turn. It may also write the values afterwards.
void Roll(const Policy& policy, Block& block, const EventRows& events,
          PerChain<double>* values = nullptr) {
  if (const auto* network = policy.scorer<AfterstateScorer>())
    return RollAfterstate(*network, block, events, values);
  const auto* baseline = policy.scorer<BaselineScorer>();
  if (baseline == nullptr || baseline->is_random())
    return RollByAsking(policy, block, events, values);
  RollBaseline(*baseline, block, events);
  for (int lane = 0; lane < kLanes && values != nullptr; ++lane)
    (*values)[lane] = baseline->Value(block[lane]);
}

// `Chain`, for a block.
class BlockChains {
 public:
  static constexpr int kCount = kLanes;

  BlockChains(const Tables& tables, const Policy& policy, const StreamKey& key, uint32_t first)
      : jobs_(key, first),
        block_(tables.problem().reels()),
        sampler_(tables.sampler),
        policy_(policy),
        last_(tables.problem(), 1) {
    // Nothing else draws from it, and a short request would notice the time.
    if (policy.is_random() || tables.problem().Has(kBusy)) block_.noise = jobs_.Fork();
  }

  Block::Lane operator[](int chain) { return block_[chain]; }

  void Step(PerChain<double>* values = nullptr) {
    DrawEvents(sampler_, jobs_, block_.last_job, last_.Rows(1));
    Roll(policy_, block_, last_.Rows(1), values);
  }
  Event LastEvent(int chain) { return last_.Rows(1)[0].At(sampler_.problem(), chain); }
  void Run(int64_t steps, const Cancellation& cancellation) {
    RollAll(steps, cancellation, [&](const EventRows& rows, size_t /*done*/) {
      DrawEvents(sampler_, jobs_, block_.last_job, rows);
    });
  }
  void Replay(std::span<const int32_t> estimates, const Cancellation& cancellation) {
    RollAll(estimates.size(), cancellation, [&](const EventRows& rows, size_t done) {
      for (size_t row = 0; row < rows.size(); ++row)
        rows.estimates[row].fill(estimates[done + row]);
      DrawRestOfEvents(sampler_, jobs_, rows);
    });
  }
  PerChain<double> Backups(const JobSample& jobs) {
    return BackUpAfterstate(*policy_.scorer<AfterstateScorer>(), block_, jobs);
  }

 private:
  void RollAll(size_t steps, const Cancellation& cancellation, const auto& draw) {
    // So many rows stay in the first-level cache.
    EventBuffer buffer(sampler_.problem(), std::min<size_t>(steps, 128));
    for (size_t done = 0; done < steps && !cancellation.Requested(); done += buffer.size()) {
      const EventRows rows = buffer.Rows(std::min(steps - done, buffer.size()));
      draw(rows, done);
      Roll(policy_, block_, rows);
    }
  }

  BlockStream jobs_;
  Block block_;
  const JobSampler& sampler_;
  const Policy& policy_;
  EventBuffer last_;
};

// `Rollouts`, side by side. The scenarios are drawn once for all actions.
class BlockRollouts {
 public:
  BlockRollouts(const Tables& tables, const Policy& policy, const RolloutOptions& options,
                const StreamKey& key, uint32_t first)
      : scenarios_(key, first),
        block_(tables.problem().reels()),
        sampler_(tables.sampler),
        policy_(policy),
        close_with_value_(options.close_with_value),
        first_(tables.problem(), 1 + (tables.problem().Has(kBusy) ? block_.count : 0)),
        later_(tables.problem(), options.horizon) {}

  void Add(const Observation& seen, const Event* known, std::span<const int> actions,
           std::span<double> costs, const Cancellation& /*cancellation*/) {
    PerChain<Stream> noise;
    if (policy_.is_random()) noise = scenarios_.Fork();
    // The job's event, and with busy reels one more for each reel, for the rest of its hold.
    const EventRows first = first_.Rows(first_.size());
    const EventRows later = later_.Rows(later_.size());
    for (size_t row = 0; row < first.size(); ++row) first.estimates[row].fill(seen.job);
    DrawRestOfEvents(sampler_, scenarios_, first);
    DrawEvents(sampler_, scenarios_, first.estimates[0], later);
    PerChain<Event> events;
    for (int lane = 0; lane < kLanes; ++lane)
      events[lane] = AsKnown(first[0].At(sampler_.problem(), lane), known);
    for (const int action : actions) {
      for (int n = 0; n < block_.count; ++n) {
        block_.reels[n].fill(seen.reels[n]);
        block_.holds[n].fill(0);
        if (Has(seen.busy, n)) block_.holds[n] = first.holds[1 + n];
      }
      block_.waste.fill(0);
      for (int lane = 0; lane < kLanes; ++lane) Put(block_[lane], action, events[lane]);
      if (policy_.is_random()) block_.noise = noise;
      PerChain<double> values = {};
      Roll(policy_, block_, later, close_with_value_ ? &values : nullptr);
      costs[action] += CostOfBlock(std::reduce(block_.waste.begin(), block_.waste.end()), values);
    }
  }

 private:
  BlockStream scenarios_;
  Block block_;
  const JobSampler& sampler_;
  const Policy& policy_;
  bool close_with_value_;
  EventBuffer first_;
  EventBuffer later_;
};

// In a window the chains of a block have unlike work to do. So they run one by one, and the vectors
// go to the network's hidden units.
bool GoesByChain(const Policy& policy) {
  return policy.scorer<WindowScorer>() != nullptr || policy.scorer<WindowLookAhead>() != nullptr;
}

class Simd final : public Engine {
  std::string_view name() const override { return "simd"; }

  absl::Status Takes(const Work& work) const override {
    if (work.queue > 0) return absl::UnimplementedError("the simd engine searches no queue");
    const bool knows_window = work.policy == nullptr || GoesByChain(*work.policy);
    if ((work.rules & ~(kSimdRules | (knows_window ? kWindow : Rules{0}))) == 0)
      return absl::OkStatus();
    return absl::UnimplementedError("the simd engine does not know all of the problem's rules");
  }

  std::unique_ptr<Stepper> MakeStepper(const Environments& envs) const override {
    return MakeSimdStepper(envs);
  }

  // A rollout of one job.
  absl::Status Decide(const Policy& policy, const Decisions& decisions,
                      const Cancellation& cancellation) const override {
    if (GoesByChain(policy)) return by_chain_.Decide(policy, decisions, cancellation);
    const Problem& problem = policy.problem();
    // A rollout of such a problem takes every reel to be free.
    if (decisions.rows.may_be_busy() && !problem.Has(kBusy))
      return PlainEngine().Decide(policy, decisions, cancellation);
    Block block(problem.reels());
    EventBuffer events(problem, 1);
    const size_t rows = decisions.actions.size();
    for (size_t first = 0; first < rows; first += kLanes) {
      if (first % 1024 == 0 && cancellation.Requested()) break;
      const size_t count = std::min<size_t>(kLanes, rows - first);
      for (int lane = 0; lane < kLanes; ++lane) {
        // Spare lanes repeat the last row.
        const size_t row = first + std::min<size_t>(lane, count - 1);
        const Observation seen = decisions.rows[row];
        for (size_t n = 0; n < seen.reels.size(); ++n)
          block.reels[n][lane] = std::min(seen.reels[n], problem.capacity());
        // One job's time passes before the decision.
        for (size_t n = 0; n < seen.reels.size() && problem.Has(kBusy); ++n)
          block.holds[n][lane] = Has(seen.busy, n) ? 2 : 0;
        events.Set(0, lane, problem.Usual(problem.JobOf(seen.job)));
        if (policy.is_random()) block.noise[lane] = decisions.NoiseOf(row);
      }
      Roll(policy, block, events.Rows(1));
      std::copy_n(block.actions.begin(), count, &decisions.actions[first]);
    }
    return cancellation.status();
  }

  absl::Status Evaluate(const Policy& policy, const EvaluateOptions& options,
                        std::span<ChainTotals> totals,
                        const Cancellation& cancellation) const override {
    if (GoesByChain(policy)) return by_chain_.Evaluate(policy, options, totals, cancellation);
    const Tables tables = TablesOf(policy.instance());
    tbb::parallel_for(size_t{0}, totals.size(), size_t{kLanes}, [&](size_t first) {
      EvaluateChains<BlockChains>(tables, policy, options, totals, first, cancellation);
    });
    return cancellation.status();
  }

  absl::Status Label(const Policy& policy, const LabelOptions& options, const LabelOutput& out,
                     const Cancellation& cancellation) const override {
    if (GoesByChain(policy)) return by_chain_.Label(policy, options, out, cancellation);
    const Tables tables = TablesOf(policy.instance());
    tbb::parallel_for(0, options.chains, kLanes, [&](int first) {
      BlockChains warm(tables, policy, options.KeyFor(Purpose::kLabelWarmup), first);
      warm.Run(options.warmup, cancellation);
      tbb::parallel_for(0, kLanes, [&](int lane) {
        Shop shop(tables.problem().reels());
        CopyShop(warm[lane], shop);
        LabelChain<BlockRollouts>(tables, policy, options, out, first + lane, shop, cancellation);
      });
    });
    return cancellation.status();
  }

  absl::Status Backup(const AfterstatePolicy& policy, const BackupOptions& options,
                      const BackupOutput& out, const Cancellation& cancellation) const override {
    if (GoesByChain(policy)) return by_chain_.Backup(policy, options, out, cancellation);
    const Tables tables = TablesOf(policy.instance());
    const size_t chains = out.chain_levels.size() / NetworkInputs(policy.problem());
    tbb::parallel_for(size_t{0}, chains, size_t{kLanes}, [&](size_t first) {
      BackUpChains<BlockChains>(tables, policy, options, out, first, cancellation);
    });
    return cancellation.status();
  }

  ChainByChain<VectorPairs> chains_;
  const Engine& by_chain_ = chains_;
};

}  // namespace

const Engine& SimdEngine() {
  static const Engine* const kEngine = new Simd;
  return *kEngine;
}

}  // namespace reelgym
