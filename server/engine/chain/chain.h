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
#include "server/policy/afterstate_scorer.h"

namespace reelgym {

// What chains read of an `Instance`.
struct Tables {
  constexpr const Dynamics& problem() const { return sampler.problem(); }
  constexpr NetworkRows rows() const { return {problem(), levels}; }

  JobSampler sampler;
  Levels levels;
};

inline Tables TablesOf(const Instance& instance) { return {instance.jobs, instance.levels}; }

// The step: time passes, the policy picks a free reel, and that reel takes the job.
constexpr void Play(const Dynamics& problem, const auto& scorer, Shop& shop, const Event& event) {
  const ReelSet busy = problem.Has(kBusy) ? shop.Await() : 0;
  Put(shop, scorer.Choose({shop.reels(), event.job.estimate, {}, busy}, shop.noise), event);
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
    PlayJob(tables_.sampler.Draw(jobs_, shop_.last_job));
    if (values != nullptr) *values = {scorer_.Value(shop_)};
  }
  constexpr Event LastEvent(int /*chain*/) const { return event_; }
  constexpr void Run(int64_t steps, const auto& stop) {
    for (int64_t step = 0; step < steps && !ShouldStop(step, stop); ++step) Step();
  }
  constexpr void Replay(std::span<const int32_t> estimates, const auto& stop) {
    for (int64_t step = 0; step < std::ssize(estimates) && !ShouldStop(step, stop); ++step)
      PlayJob(estimates[step]);
  }
  // Only for an `AfterstateScorer`.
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
  constexpr void PlayJob(int estimate) {
    event_ = tables_.sampler.DrawEvent(jobs_, estimate);
    Play(tables_.problem(), scorer_, shop_, event_);
  }

  Event event_ = {};
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_ENGINE_CHAIN_CHAIN_H_
