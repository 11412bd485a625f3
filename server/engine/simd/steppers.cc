#include "server/engine/simd/steppers.h"

#include <algorithm>
#include <cstring>
#include <vector>

#include "server/engine/simd/kernels.h"

namespace reelgym {
namespace {

// The event of an environment's `job`, of which only the need counts once the holds have been seen
// to. kIsUsual says that it follows from its job alone.
template <bool kIsUsual>
Event EventOf(const EventRows& events, size_t env, int job, int capacity) {
  if (kIsUsual) return {{job, 0, job}, job, capacity, 0};
  return {
      {job, 0, Flat(events.needs)[env]}, Flat(events.uses)[env], Flat(events.new_reels)[env], 0};
}

// Draws for all environments at once.
class DrawingStepper : public Stepper {
 public:
  explicit DrawingStepper(const Environments& envs)
      : problem_(envs.samplers[0].problem()),
        are_mixed_(!std::ranges::all_of(envs.samplers,
                                        [&](const JobSampler& sampler) {
                                          return sampler.problem().DiffersOnlyInJobs(problem_);
                                        })),
        events_(problem_, (envs.size + kLanes - 1) / kLanes, /*for_any=*/are_mixed_),
        next_jobs_(envs.size),
        taken_(problem_.Has(kBusy) ? events_.size() * kLanes : 0) {
    for (const JobSampler& sampler : envs.samplers) tables_.push_back(sampler.table());
  }

 protected:
  EventRows events() { return events_.Rows(events_.size()); }
  void Draw(const Environments& envs) {
    DrawEach(envs.samplers[0], envs.streams, events(), next_jobs_.data(), envs.problems,
             tables_.data());
  }
  // Gives the reels that take the jobs.
  std::span<const uint8_t> Hold(const Environments& envs, std::span<const uint8_t> wanted) {
    if (!problem_.Has(kBusy)) return wanted;
    HoldReels(envs, wanted, events().holds, taken_.data());
    return std::span(taken_).first(envs.size);
  }

  // The first. Unless they are mixed, the others differ only in their jobs.
  const Dynamics problem_;
  const bool are_mixed_;
  // Those of the waiting jobs. If there is no rule but busy reels, only their holds are drawn.
  EventBuffer events_;
  std::vector<int32_t> next_jobs_;

 private:
  std::vector<AliasTable> tables_;
  std::vector<uint8_t> taken_;
};

class SimdStepper final : public DrawingStepper {
 public:
  using DrawingStepper::DrawingStepper;

  bool DrawAhead(const Environments& given) override {
    const Environments envs = given;
    if (are_mixed_) {
      for (size_t env = 0; env < envs.size; ++env) {
        const auto [event, next_job] = envs.Draw(env);
        events_.Set(env / kLanes, static_cast<int>(env % kLanes), event);
        next_jobs_[env] = next_job;
      }
      return true;
    }
    int32_t* const estimates = Flat(events().estimates);
    const size_t waiting = problem_.HasOnly(kBusy) ? 0 : envs.size;
    for (size_t env = 0; env < waiting; ++env) estimates[env] = envs.WaitingJob(env);
    Draw(envs);
    for (size_t env = 0; env < envs.ranges.size(); ++env)
      next_jobs_[env] = envs.NextJob(env, next_jobs_[env]);
    return true;
  }

  absl::StatusOr<int64_t> Step(const Environments& envs, std::span<const uint8_t> actions,
                               const StepResults& out, bool is_drawn) override {
    if (!is_drawn) DrawAhead(envs);
    const std::span<const uint8_t> reels = Hold(envs, actions);
    // With few environments, setting the vectors up takes longer than they save.
    const bool in_vectors =
        HasBareJobs(problem_) && !are_mixed_ && envs.early.empty() && envs.size >= 128;
    const size_t done =
        in_vectors ? TakeBareJobs(envs, reels, events(), next_jobs_.data(), out) : 0;
    if (problem_.HasOnly(kBusy) && !are_mixed_) {
      TakeJobsFrom<true>(done, envs, reels, out);
    } else {
      TakeJobsFrom<false>(done, envs, reels, out);
    }
    if (!out.redirected.empty())
      std::transform(actions.begin(), actions.end(), reels.begin(), out.redirected.begin(),
                     std::not_equal_to());

    if (envs.steps_left > 1) {
      std::ranges::fill(out.truncated, 0);
      return envs.steps_left - 1;
    }
    return EndSteps(envs, out);
  }

 private:
  // These two take copies of the views, since any store to an array might otherwise change them.

  template <bool kIsUsual>
  void TakeJobsFrom(size_t first, const Environments& given, std::span<const uint8_t> reels,
                    const StepResults& out) {
    const Environments envs = given;
    const EventRows drawn = events();
    const int capacity = problem_.capacity();
    const int32_t* next_jobs = next_jobs_.data();
    float* rewards = out.rewards.data();
    for (size_t env = first; env < envs.size; ++env) {
      const Event event = EventOf<kIsUsual>(drawn, env, envs.Row(env)[envs.reels], capacity);
      int32_t hold = 0;
      rewards[env] = envs.TakeJob(env, reels[env], {event, next_jobs[env]}, hold);
    }
    if (out.grams.empty()) return;
    const size_t done = first * (envs.reels + 1);
    std::copy(envs.rows.begin() + done, envs.rows.end(), out.grams.begin() + done);
  }

  static int64_t EndSteps(const Environments& given, const StepResults& given_out) {
    const Environments envs = given;
    const StepResults out = given_out;
    int64_t left = envs.step_limit;
    for (size_t env = 0; env < envs.size; ++env) left = std::min(left, envs.EndStep(env, out));
    return left;
  }
};

// An event depends on which job is taken, so nothing is drawn ahead. A constant window lets each
// row be shifted in a few vector operations.
template <int kSize>
class WindowStepper final : public DrawingStepper {
 public:
  using DrawingStepper::DrawingStepper;

  absl::StatusOr<int64_t> Step(const Environments& given, std::span<const uint8_t> actions,
                               const StepResults& out, bool /*is_drawn*/) override {
    const Environments envs = given;
    int64_t left = envs.step_limit;
    if (are_mixed_ || problem_.Has(kRepeats) || !envs.ranges.empty() || envs.steps_left <= 1) {
      for (size_t env = 0; env < envs.size; ++env)
        left = std::min(left, StepEnvironment(envs, env, actions[env], out));
      return left;
    }
    const bool is_usual = problem_.HasOnly(kBusy | kWindow);
    FindJobs(envs, actions.data(), is_usual ? nullptr : Flat(events().estimates));
    Draw(envs);
    const uint8_t* reels = Hold(envs, wanted_).data();
    is_usual ? TakeJobs<true>(envs, reels, out.rewards.data())
             : TakeJobs<false>(envs, reels, out.rewards.data());
    const auto count = static_cast<uint8_t>(envs.reels);
    std::transform(places_.begin(), places_.end(), reels, wanted_.begin(),
                   [=](uint8_t place, uint8_t reel) { return place * count + reel; });
    std::transform(wanted_.begin(), wanted_.begin() + std::ssize(out.redirected), actions.begin(),
                   out.redirected.begin(), std::not_equal_to());
    CopyRows(envs.rows.data(), out.grams);
    std::ranges::fill(out.truncated, 0);
    return envs.steps_left - 1;
  }

 private:
  // `estimates` may be null.
  void FindJobs(const Environments& envs, const uint8_t* actions, int32_t* estimates) {
    const auto reels = static_cast<int>(envs.reels);
    // Exact for every byte.
    const int per_reel = (1 << 16) / reels + 1;
    uint8_t* const places = places_.data();
    uint8_t* const wanted = wanted_.data();
    const int32_t* jobs = envs.rows.data() + reels;
    for (size_t env = 0, size = envs.size; env < size; ++env, jobs += reels + 2 * kSize) {
      const int action = actions[env];
      const int asked = action * per_reel >> 16;
      const int place = PlaceToTake(jobs, kSize, asked);
      if (estimates != nullptr) estimates[env] = jobs[place];
      wanted[env] = action - asked * reels;
      places[env] = place;
    }
  }

  // `ShiftWindow`, in vectors of four, which every CPU has. The last may overlap the one before.
  static void Shift(int32_t* jobs, int place, int arrival, int passes) {
    using Four [[gnu::vector_size(16)]] = int32_t;
    constexpr int kLast = 2 * kSize - 4;
    const auto shifted = [&](int first) {
      Four own;
      std::memcpy(&own, jobs + first, sizeof(own));
      Four next = __builtin_shufflevector(own, own, 1, 2, 3, 3);
      if (first != kLast) std::memcpy(&next, jobs + first + 1, sizeof(next));
      const Four is_pass = first + Four{0, 1, 2, 3} >= kSize;
      const Four places = first + Four{0, 1, 2, 3} - (is_pass & kSize);
      const Four kept = places < place ? own + (is_pass & (own > 0)) : next;
      return places < kSize - 1 ? kept : (is_pass & passes) | (~is_pass & arrival);
    };
    const Four last = shifted(kLast);
    for (int first = 0; first < kLast; first += 4) {
      const Four part = shifted(first);
      std::memcpy(jobs + first, &part, sizeof(part));
    }
    std::memcpy(jobs + kLast, &last, sizeof(last));
  }

  template <bool kIsUsual>
  void TakeJobs(const Environments& given, const uint8_t* reels, float* rewards) {
    const Environments envs = given;
    const EventRows drawn = events();
    const int capacity = problem_.capacity();
    const int passes = problem_.passes();
    const int32_t* next_jobs = next_jobs_.data();
    const uint8_t* places = places_.data();
    int32_t* row = envs.rows.data();
    for (size_t env = 0; env < envs.size; ++env, row += envs.reels + 2 * kSize) {
      int32_t* const jobs = row + envs.reels;
      const Event event = EventOf<kIsUsual>(drawn, env, jobs[places[env]], capacity);
      Shift(jobs, places[env], next_jobs[env], passes);
      int32_t hold = 0;
      rewards[env] = envs.TakeOn(env, row[reels[env]], event, hold);
    }
  }

  // Of each action: the job that it gets, and the reel that it names.
  std::vector<uint8_t> places_ = std::vector<uint8_t>(next_jobs_.size());
  std::vector<uint8_t> wanted_ = places_;
};

template <int kSize = kMaxWindow>
std::unique_ptr<Stepper> MakeWindowStepper(const Environments& envs) {
  if constexpr (kSize > 2) {
    if (envs.window < kSize) return MakeWindowStepper<kSize - 1>(envs);
  }
  return std::make_unique<WindowStepper<kSize>>(envs);
}

}  // namespace

std::unique_ptr<Stepper> MakeSimdStepper(const Environments& envs) {
  if (envs.window > 1) return MakeWindowStepper(envs);
  return std::make_unique<SimdStepper>(envs);
}

}  // namespace reelgym
