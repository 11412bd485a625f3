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

// With a window: the afterstate and the cost of each of the actions, in their own order.
constexpr void DescribeAfterstates(const Tables& tables, const Shop& shop, const Event* events,
                                   std::span<const int> actions, const LabelOutput& out,
                                   size_t sample) {
  const size_t inputs = NetworkInputs(tables.problem());
  const size_t each = out.next_levels.size() / out.labels.size();
  for (const int action : actions) {
    size_t earlier = 0;
    for (const int other : actions) earlier += other < action ? 1 : 0;
    const Event& event = events[action / shop.count];
    Shop after = shop;
    Apply(after, action, [&](int /*estimate*/) { return event; });
    WriteInputs(tables, after, &out.next_levels[sample * each + earlier * inputs]);
    out.costs[sample * tables.problem().actions() + action] =
        static_cast<float>(tables.levels.EarlyWaste(shop.grams[after.last_reel], event.job,
                                                    after.grams[after.last_reel]));
  }
}

// The actions to roll out, as many as `room` holds: the policy's own, then the others from best
// scored to worst. With `levels`, one reel stands for all at its level, and the oldest job for all
// of its weight.
constexpr std::span<int> Candidates(const auto& scorer, const Observation& seen,
                                    const Levels* levels, Stream& noise, std::span<int> room) {
  const int reels = static_cast<int>(seen.reels.size());
  const int count = seen.job_count() * reels;
  std::array<double, kMaxActions> scores;
  scorer.Score(seen, std::span(scores).first(count));
  for (int action = 0; action < count && scorer.is_random(); ++action)
    scores[action] = noise.Uniform();
  std::array<bool, kMaxActions> is_open;
  for (int action = 0; action < count; ++action) is_open[action] = seen.Allows(action);
  for (size_t found = 0; found < room.size(); ++found) {
    int best = -1;
    for (int action = 0; action < count; ++action) {
      if (is_open[action] && (best < 0 || scores[action] < scores[best] - kTie)) best = action;
    }
    if (best < 0) return room.first(found);
    is_open[room[found] = best] = false;
    for (int action = 0; action < count && levels != nullptr; ++action) {
      if (levels->Of(seen.reels[action % reels]) == levels->Of(seen.reels[best % reels]) &&
          seen.JobAt(action / reels) == seen.JobAt(best / reels))
        is_open[action] = false;
    }
  }
  return room;
}

// Fills in the share of `out` of one of the chains. `shop` is where its warm-up left it.
template <typename AnyRollouts>
constexpr void LabelChain(const Tables& tables, const auto& scorer, const LabelOptions& options,
                          const LabelOutput& out, int chain, Shop shop, const auto& stop) {
  Stream walk = Stream::For(options.KeyFor(Purpose::kLabelWalk), chain);
  AnyRollouts rollouts(tables, scorer, options.rollout, options.KeyFor(Purpose::kLabelRollout),
                       chain * kLanes);
  const JobSampler& sampler = tables.sampler;
  const size_t count = tables.problem().actions();
  const bool has_window = tables.problem().Has(kWindow);
  const bool on_levels = out.features.empty();
  std::array<int, kMaxActions> storage;
  const std::span<int> room(storage.data(), options.candidates > 0 ? options.candidates : count);
  const size_t end = out.labels.size() * (chain + 1) / options.chains;
  for (size_t i = out.labels.size() * chain / options.chains; i < end && !stop.Requested(); ++i) {
    while (!Arrive(sampler, walk, shop, sampler.Draw(walk, shop.last_job))) {
    }
    const ReelSet busy = shop.Await();
    const Observation seen = has_window ? Seen(shop.reels(), shop.waiting, busy)
                                        : Observation{shop.reels(), shop.last_job, {}, busy};
    // A network on levels learns the value of the very afterstates that its sample names, so their
    // rollouts share one event. A classifier learns the best action before the event is known.
    std::array<Event, kMaxWindow> known = {};
    if (on_levels) {
      const Stream before = walk;
      for (int place = 0; place < seen.job_count(); ++place)
        known[place] = sampler.DrawEvent(walk = before, seen.JobAt(place));
      if (!has_window) DescribeLevels(tables, seen, known[0], out, i);
    } else {
      const size_t width = FeatureCount(tables.problem());
      WriteFeatures(tables.problem(), seen, out.features.subspan(i * width, width));
    }
    const std::span<int> candidates =
        Candidates(scorer, seen, on_levels ? &tables.levels : nullptr, walk, room);
    out.policy_actions[i] = candidates[0];
    if (on_levels && has_window)
      DescribeAfterstates(tables, shop, known.data(), candidates, out, i);
    const int label = Halve(
        rollouts, options.rollout.rollouts, seen, on_levels ? known.data() : nullptr, candidates,
        out.action_values.subspan(i * count, count), out.rollouts.subspan(i * count, count), stop);
    out.labels[i] = label;
    // The walk has an event of its own, since the label has seen the other.
    const auto event_of = [&](int estimate) { return sampler.DrawEvent(walk, estimate); };
    has_window ? Apply(shop, label, event_of) : Put(shop, label, event_of(seen.job));
  }
}

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_LABEL_H_
