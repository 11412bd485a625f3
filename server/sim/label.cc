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
        reels_(warm.Chain(chain, policy.problem().reels(), grams_)),
        last_job_(warm.last_job[chain]) {}

  void LabelNext(size_t sample, const Cancellation& cancellation) {
    const size_t count = reels_.size();
    const JobSampler& sampler = policy_.instance().jobs;
    last_job_ = sampler.Draw(walk_, last_job_);
    const Job job = policy_.problem().JobOf(last_job_);
    // A network on levels learns the value of the very afterstates that its sample names, so their
    // rollouts share one use. A classifier learns the best action before the use is known.
    std::optional<int> use;
    if (out_.features.empty()) use = sampler.DrawUse(walk_, job);
    Describe(sample, job, use.value_or(job.estimate));
    const std::span<int> candidates = Candidates(job.estimate);
    out_.policy_actions[sample] = candidates[0];
    const int label = halving_.Run({reels_, job.estimate}, use, candidates,
                                   out_.action_values.subspan(sample * count, count),
                                   out_.rollouts.subspan(sample * count, count), cancellation);
    out_.labels[sample] = label;
    // The walk has a use of its own, since the label has seen the other.
    grams_[label] = policy_.problem().Remaining(grams_[label], job, sampler.DrawUse(walk_, job));
  }

 private:
  void Describe(size_t sample, const Job& job, int use) const {
    const Problem& problem = policy_.problem();
    if (!out_.features.empty()) {
      WriteFeatures(problem, {reels_, job.estimate},
                    out_.features.subspan(sample * FeatureCount(problem.reels())));
      return;
    }
    const Levels& levels = policy_.instance().levels;
    const size_t inputs = NetworkInputs(problem);
    for (size_t n = 0; int grams : reels_) {
      const int left = problem.Remaining(grams, job, use);
      const size_t cell = sample * reels_.size() + n;
      out_.levels[sample * inputs + n++] = levels.Of(grams);
      out_.next_levels[cell] = levels.Of(left);
      out_.costs[cell] = static_cast<float>(levels.EarlyWaste(grams, job, left));
    }
    if (inputs > reels_.size())
      out_.levels[(sample + 1) * inputs - 1] = RowOfJob(policy_.instance(), job.estimate);
  }

  // The actions to roll out: the policy's own, then the others from best scored to worst.
  std::span<int> Candidates(int job) {
    const int count = policy_.problem().reels();
    std::array<double, kMaxReels> storage;
    const std::span scores(storage.data(), count);
    policy_.Score({reels_, job}, scores);
    if (policy_.is_random()) std::ranges::generate(scores, [this] { return walk_.Uniform(); });

    const Levels& levels = policy_.instance().levels;
    const int most = options_.candidates > 0 ? options_.candidates : count;
    std::array<bool, kMaxReels> covered = {};
    int found = 0;
    while (found < most) {
      int best = -1;
      for (int n = 0; n < count; ++n) {
        if (!covered[n] && (best < 0 || scores[n] < scores[best] - kTie)) best = n;
      }
      if (best < 0) break;
      candidates_[found++] = best;
      covered[best] = true;
      for (int n = 0; n < count && out_.features.empty(); ++n) {
        if (levels.Of(reels_[n]) == levels.Of(reels_[best])) covered[n] = true;
      }
    }
    return std::span(candidates_).first(found);
  }

  const Policy& policy_;
  const LabelOptions& options_;
  const LabelOutput& out_;
  Stream walk_;
  SequentialHalving halving_;
  std::array<int32_t, kMaxReels> grams_;
  // A view of `grams_`.
  Reels reels_;
  int last_job_;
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
