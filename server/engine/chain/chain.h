// One chain under a policy.
//
// This folder defines every result. All of it is `constexpr` and works on views, with no
// allocation, virtual call or status, so a GPU thread can run it as it is. A `scorer` is one of
// those in policy.h or, on the CPU, any `Policy`. `stop` has a method `Requested`, as
// `Cancellation` does, after which results are incomplete.
#ifndef REELGYM_SERVER_ENGINE_CHAIN_CHAIN_H_
#define REELGYM_SERVER_ENGINE_CHAIN_CHAIN_H_

#include <array>
#include <cstdint>
#include <span>

#include "server/engine/requests.h"
#include "server/model/job_sampler.h"
#include "server/model/levels.h"
#include "server/model/shop.h"
#include "server/policy/window_scorer.h"

namespace reelgym {

// What chains read of an `Instance`.
struct Tables {
  constexpr const Dynamics& problem() const { return sampler.problem(); }
  constexpr NetworkRows rows() const { return {problem(), levels}; }
  auto arrays() { return std::tie(sampler, levels); }

  JobSampler sampler;
  Levels levels;
};

inline Tables TablesOf(const Instance& instance) { return {instance.jobs, instance.levels}; }

// The network's inputs for an afterstate.
constexpr void WriteInputs(const Tables& tables, const auto& shop, int32_t* inputs) {
  const NetworkRows rows = tables.rows();
  for (int n = 0; n < shop.count; ++n) *inputs++ = rows.OfReel(shop.grams[n], shop.holds[n] > 0);
  if (tables.problem().Has(kRepeats)) *inputs++ = rows.OfJob(shop.last_job);
  if constexpr (requires { shop.waiting; }) {
    for (int i = 0; i < shop.waiting.count; ++i)
      *inputs++ = rows.OfWaiting(shop.waiting.jobs[i], shop.waiting.passes[i]);
  }
}

// The step: time passes, the policy picks a free reel, and that reel takes the job.
constexpr void Play(const Dynamics& problem, const auto& scorer, Shop& shop, const Event& event) {
  const ReelSet busy = problem.Has(kBusy) ? shop.Await() : 0;
  Put(shop, scorer.Choose({shop.reels(), event.job.estimate, {}, busy}, shop.noise), event);
}

// Returns whether a decision is due, which it is unless a window still fills. That then drops the
// draws of a decision, so that the same jobs arrive under every window.
constexpr bool Arrive(const JobSampler& sampler, Stream& jobs, Shop& shop, int estimate) {
  const Dynamics& problem = sampler.problem();
  shop.last_job = estimate;
  if (!problem.Has(kWindow)) return true;
  shop.waiting.Add(estimate, problem.passes());
  if (shop.waiting.count == problem.window()) return true;
  sampler.DrawEvent(jobs, estimate);
  return false;
}

constexpr void DecideRow(const Dynamics& problem, const auto& scorer, const Decisions& decisions,
                         size_t row) {
  Stream noise = scorer.is_random() ? decisions.NoiseOf(row) : Stream();
  const Capped capped(problem.capacity(), decisions.rows[row]);
  decisions.actions[row] = scorer.Choose(capped.seen(), noise);
}

// The other files here take `chains`: this, or a type with the same members that runs `kCount`
// consecutive chains of a block at once. It refers to the tables and the scorer.
template <typename Scorer>
class Chain {
 public:
  static constexpr int kCount = 1;

  // Both start from empty reels.
  constexpr Chain(const Tables& tables, const Scorer& scorer, const Stream& jobs)
      : tables_(tables), scorer_(scorer), jobs_(jobs), shop_(tables.problem().reels()) {
    shop_.noise = jobs.Fork();
  }
  constexpr Chain(const Tables& tables, const Scorer& scorer, const StreamKey& key, uint32_t first)
      : Chain(tables, scorer, Stream::For(key, first)) {}

  constexpr Shop& operator[](int /*chain*/) { return shop_; }
  constexpr Stream& jobs() { return jobs_; }

  // Plays one drawn job, whose event is then `LastEvent`. It may also write the values afterwards.
  constexpr void Step(std::array<double, kCount>* values = nullptr) {
    while (!Arrive(DrawJob())) {
    }
    PlayJob();
    if (values != nullptr) *values = {scorer_.Value(shop_)};
  }
  // With a window: `Step`, by an action that `choices` picks.
  constexpr void StepAtRandom(Stream& choices) {
    while (!Arrive(DrawJob())) {
    }
    Decide([&](const Observation& seen) { return RandomAction(choices, seen); });
  }
  constexpr Event LastEvent(int /*chain*/) const { return event_; }
  constexpr void Run(int64_t steps, const auto& stop) {
    for (int64_t step = 0; step < steps && !ShouldStop(step, stop); ++step) Step();
  }
  constexpr void Replay(std::span<const int32_t> estimates, const auto& stop) {
    for (int64_t step = 0; step < std::ssize(estimates) && !ShouldStop(step, stop); ++step) {
      if (Arrive(estimates[step])) PlayJob();
    }
    while (!estimates.empty() && shop_.waiting.count > 0) PlayJob();
  }
  // Only for a network's scorer.
  constexpr std::array<double, kCount> Backups(const JobSample& jobs) {
    return {scorer_.Backup(shop_, jobs)};
  }

 protected:
  // Asking takes as long as a quick step.
  static constexpr bool ShouldStop(int64_t step, const auto& stop) {
    return step % 64 == 63 && stop.Requested();
  }

  const Tables& tables_;
  const Scorer& scorer_;
  Stream jobs_;
  Shop shop_;

 private:
  constexpr int DrawJob() { return tables_.sampler.Draw(jobs_, shop_.last_job); }
  constexpr bool Arrive(int estimate) {
    return reelgym::Arrive(tables_.sampler, jobs_, shop_, estimate);
  }

  REELGYM_CALLED constexpr void PlayJob() {
    if (tables_.problem().Has(kWindow))
      return Decide([&](const Observation& seen) { return scorer_.Choose(seen, shop_.noise); });
    event_ = tables_.sampler.DrawEvent(jobs_, shop_.last_job);
    Play(tables_.problem(), scorer_, shop_, event_);
  }
  constexpr void Decide(const auto& choose) {
    const ReelSet busy = tables_.problem().Has(kBusy) ? shop_.Await() : 0;
    Apply(shop_, choose(Seen(shop_.reels(), shop_.waiting, busy)),
          [&](int estimate) { return tables_.sampler.DrawEvent(jobs_, estimate); });
  }

  Event event_ = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_CHAIN_H_
