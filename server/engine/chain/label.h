// Labels the states that one chain visits.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_LABEL_H_
#define REELGYM_SERVER_ENGINE_CHAIN_LABEL_H_

#include <array>
#include <span>

#include "server/engine/chain/halving.h"
#include "server/model/features.h"

namespace reelgym {

// A sample's state, and where each reel would be after `event`, in the network's rows.
constexpr void DescribeLevels(const Tables& tables, const Observation& seen, const Event& event,
                              const LabelOutput& out, size_t sample) {
  const NetworkRows rows = tables.rows();
  const size_t count = seen.reels.size();
  const size_t inputs = NetworkInputs(tables.problem());
  for (size_t n = 0; n < count; ++n) {
    const int grams = seen.reels[n];
    int32_t left = grams;
    int32_t hold = 0;
    Take(event, left, hold);
    out.levels[sample * inputs + n] = rows.OfReel(grams, Has(seen.busy, n));
    out.next_levels[sample * count + n] = rows.OfReel(left, hold > 0);
    out.costs[sample * count + n] =
        static_cast<float>(tables.levels.EarlyWaste(grams, event.job, left));
  }
  if (inputs > count) out.levels[(sample + 1) * inputs - 1] = rows.OfJob(seen.job);
}

// The actions to roll out, as many as `room` holds: the policy's own, then the other free reels
// from best scored to worst. With `levels`, one reel stands for all at its level.
constexpr std::span<int> Candidates(const auto& scorer, const Observation& seen,
                                    const Levels* levels, Stream& noise, std::span<int> room) {
  const size_t count = seen.reels.size();
  std::array<double, kMaxReels> storage;
  const std::span<double> scores(storage.data(), count);
  scorer.Score(seen, scores);
  for (size_t n = 0; n < count && scorer.is_random(); ++n) scores[n] = noise.Uniform();
  size_t found = 0;
  for (ReelSet covered = seen.busy; found < room.size() && covered != AllOf(count);) {
    const int best = room[found++] = FirstLeast(scores, covered);
    covered |= Only(best);
    for (size_t n = 0; n < count && levels != nullptr; ++n) {
      if (levels->Of(seen.reels[n]) == levels->Of(seen.reels[best])) covered |= Only(n);
    }
  }
  return room.first(found);
}

// Fills in the share of `out` of one of the block's chains. `shop` is where its warm-up left it.
template <typename AnyRollouts>
constexpr void LabelChain(const Tables& tables, const auto& scorer, const LabelOptions& options,
                          const LabelOutput& out, int chain, Shop shop, const auto& stop) {
  Stream walk = Stream::For(options.KeyFor(Purpose::kLabelWalk), chain);
  AnyRollouts rollouts(tables, scorer, options.rollout, options.KeyFor(Purpose::kLabelRollout),
                       chain * kLanes);
  const JobSampler& sampler = tables.sampler;
  const size_t count = shop.count;
  const bool on_levels = out.features.empty();
  std::array<int, kMaxReels> storage;
  const std::span<int> room(storage.data(), options.candidates > 0 ? options.candidates : count);
  const size_t end = out.labels.size() * (chain + 1) / kLanes;
  for (size_t i = out.labels.size() * chain / kLanes; i < end && !stop.Requested(); ++i) {
    const Observation seen = {shop.reels(), sampler.Draw(walk, shop.last_job), {}, shop.Await()};
    // A network on levels learns the value of the very afterstates that its sample names, so their
    // rollouts share one event. A classifier learns the best action before the event is known.
    Event known = {};
    if (on_levels) {
      known = sampler.DrawEvent(walk, seen.job);
      DescribeLevels(tables, seen, known, out, i);
    } else {
      const size_t width = FeatureCount(tables.problem());
      WriteFeatures(tables.problem(), seen, out.features.subspan(i * width, width));
    }
    const std::span<int> candidates =
        Candidates(scorer, seen, on_levels ? &tables.levels : nullptr, walk, room);
    out.policy_actions[i] = candidates[0];
    const int label = Halve(rollouts, options.rollout.rollouts, seen, on_levels ? &known : nullptr,
                            candidates, out.action_values.subspan(i * count, count),
                            out.rollouts.subspan(i * count, count), stop);
    out.labels[i] = label;
    // The walk has an event of its own, since the label has seen the other.
    Put(shop, label, sampler.DrawEvent(walk, seen.job));
  }
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_LABEL_H_
