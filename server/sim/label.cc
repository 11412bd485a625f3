#include "server/sim/label.h"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "server/model/features.h"
#include "server/policy/chains.h"
#include "server/policy/quantized_network.h"

namespace reelgym {
namespace {

StreamKey KeyFor(const LabelOptions& options, Purpose purpose) {
  return {options.seed, purpose, options.generation, options.chunk};
}

// Labels the samples of one chain.
class ChainLabeller {
 public:
  ChainLabeller(const Policy& policy, const LabelOptions& options, const LabelOutput& out,
                const Block& warm, int chain)
      : policy_(policy),
        options_(options),
        out_(out),
        walk_(Stream::For(KeyFor(options, Purpose::kLabelWalk), chain)),
        halving_(policy, options.rollout,
                 BlockStream(KeyFor(options, Purpose::kLabelRollout), chain * kLanes)),
        shop_(policy.problem().reels()) {
    warm.Read(chain, shop_);
  }

  void LabelNext(size_t sample, const Cancellation& cancellation) {
    const size_t count = shop_.count;
    const JobSampler& sampler = policy_.instance().jobs;
    const Observation seen = {
        shop_.reels(), sampler.Draw(walk_, shop_.last_job), {}, shop_.Await()};
    // A network on levels learns the value of the very afterstates that its sample names, so their
    // rollouts share one event. A classifier learns the best action before the event is known.
    std::optional<Event> known;
    if (out_.features.empty()) {
      known = sampler.DrawEvent(walk_, seen.job);
      DescribeLevels(sample, seen, *known);
    } else {
      const size_t width = FeatureCount(policy_.problem());
      WriteFeatures(policy_.problem(), seen, out_.features.subspan(sample * width, width));
    }
    const std::span<int> candidates = Candidates(seen);
    out_.policy_actions[sample] = candidates[0];
    const int label =
        halving_.Run(seen, known, candidates, out_.action_values.subspan(sample * count, count),
                     out_.rollouts.subspan(sample * count, count), cancellation);
    out_.labels[sample] = label;
    // The walk has an event of its own, since the label has seen the other.
    shop_.Take(label, sampler.DrawEvent(walk_, seen.job));
  }

 private:
  void DescribeLevels(size_t sample, const Observation& seen, const Event& event) const {
    const Instance& instance = policy_.instance();
    const size_t count = seen.reels.size();
    const size_t inputs = NetworkInputs(instance.problem);
    for (size_t n = 0; n < count; ++n) {
      const int grams = seen.reels[n];
      int32_t left = grams;
      int32_t hold = 0;
      Take(event, left, hold);
      out_.levels[sample * inputs + n] = RowOfReel(instance, grams, Has(seen.busy, n));
      out_.next_levels[sample * count + n] = RowOfReel(instance, left, hold > 0);
      out_.costs[sample * count + n] =
          static_cast<float>(instance.levels.EarlyWaste(grams, event.job, left));
    }
    if (inputs > count) out_.levels[(sample + 1) * inputs - 1] = RowOfJob(instance, seen.job);
  }

  // The actions to roll out: the policy's own, then the other free reels from best scored to worst.
  std::span<int> Candidates(const Observation& seen) {
    const int count = policy_.problem().reels();
    std::array<double, kMaxReels> storage;
    const std::span scores(storage.data(), count);
    policy_.Score(seen, scores);
    if (policy_.is_random()) std::ranges::generate(scores, [this] { return walk_.Uniform(); });

    const Levels& levels = policy_.instance().levels;
    const int most = options_.candidates > 0 ? options_.candidates : count;
    int found = 0;
    for (ReelSet covered = seen.busy; found < most && covered != AllOf(count);) {
      const int best = candidates_[found++] = FirstLeast(scores, covered);
      covered |= Only(best);
      for (int n = 0; n < count && out_.features.empty(); ++n) {
        if (levels.Of(seen.reels[n]) == levels.Of(seen.reels[best])) covered |= Only(n);
      }
    }
    return std::span(candidates_).first(found);
  }

  const Policy& policy_;
  const LabelOptions& options_;
  const LabelOutput& out_;
  Stream walk_;
  SequentialHalving halving_;
  Shop shop_;
  std::array<int, kMaxReels> candidates_;
};

}  // namespace

absl::Status Label(const Policy& policy, const LabelOptions& options, const LabelOutput& out,
                   const Cancellation& cancellation) {
  BlockStream jobs(KeyFor(options, Purpose::kLabelWarmup), 0);
  Block warm;
  warm.noise = jobs.Fork();
  RunChains(policy, warm, jobs, options.warmup, cancellation);

  const size_t samples = out.labels.size();
  tbb::parallel_for(0, kLanes, [&](int chain) {
    ChainLabeller labeller(policy, options, out, warm, chain);
    const size_t end = samples * (chain + 1) / kLanes;
    for (size_t i = samples * chain / kLanes; i < end && !cancellation.Requested(); ++i) {
      labeller.LabelNext(i, cancellation);
    }
  });
  return cancellation.status();
}

}  // namespace reelgym
