#include "server/engine/simd/kernels.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "server/engine/simd/step_kernel.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "server/engine/simd/transition-inl.h"

HWY_BEFORE_NAMESPACE();
namespace reelgym::HWY_NAMESPACE {

// The part of a step that concerns busy reels, with an environment to a lane. Writes the reels that
// take the jobs, in whole blocks.
void HoldReelsInVectors(const Environments& envs, std::span<const uint8_t> actions,
                        const Lanes<int32_t>* lengths, uint8_t* reels_taken) {
  const BlockTag d;
  const hn::RebindToUnsigned<BlockTag> du;
  const size_t reels = envs.reels;
  ReelSet* const busy_sets = envs.busy.data();
  Lanes<int32_t>* const all_holds = envs.holds.data();
  const auto all = hn::Set(du, AllOf(reels));
  for (size_t first = 0; first < actions.size(); first += kLanes) {
    const size_t count = std::min<size_t>(kLanes, actions.size() - first);
    std::array<uint8_t, kLanes> bytes = {};
    if (count == kLanes) {
      std::copy_n(&actions[first], kLanes, bytes.begin());
    } else {
      std::copy_n(&actions[first], count, bytes.begin());
    }
    Lanes<int32_t> taken;
    for (size_t lane = 0; lane < kLanes; lane += hn::Lanes(d)) {
      // `NextFree`. A power of two has its bit's number in its exponent.
      const auto action =
          hn::PromoteTo(du, hn::LoadU(hn::Rebind<uint8_t, BlockTag>(), &bytes[lane]));
      const auto free = hn::AndNot(hn::LoadU(du, busy_sets + first + lane), all);
      const auto onward = hn::And(free, hn::Shl(all, action));
      const auto among = hn::BitCast(d, hn::IfThenElse(hn::Eq(onward, hn::Zero(du)), free, onward));
      const auto power =
          hn::ConvertTo(hn::Rebind<float, BlockTag>(), hn::And(among, hn::Neg(among)));
      const auto exponent = hn::And(hn::ShiftRight<23>(hn::BitCast(d, power)), hn::Set(d, 255));
      hn::Store(hn::Sub(exponent, hn::Set(d, 127)), d, &taken[lane]);
    }
    const std::span holds(all_holds + first / kLanes * reels, reels);
    Lanes<int32_t> busy;
    HoldLanes(holds, taken, lengths[first / kLanes]);
    AwaitFreeLanes(holds, busy, nullptr);
    std::ranges::copy(busy, busy_sets + first);
    std::ranges::copy(taken, reels_taken + first);
  }
}

// Stores run past the end of a row, into the next one, which is written afterwards. Returns the
// number of rows done, which leaves out the last few.
size_t WriteFlaggedInVectors(const int32_t* rows, std::span<const ReelSet> busy, RowShape shape,
                             int32_t* out) {
  const size_t reels = shape.reels;
  const size_t size = shape.size();
  const hn::CappedTag<int32_t, 8> d;
  const hn::RebindToUnsigned<decltype(d)> du;
  const size_t lanes = hn::Lanes(d);
  const auto first_bits = hn::Shl(hn::Set(du, 1), hn::Iota(du, 0));
  size_t env = 0;
  for (; env + lanes < busy.size(); ++env, rows += size, out += size + reels) {
    for (size_t k = 0; k < size; k += lanes) hn::StoreU(hn::LoadU(d, rows + k), d, out + k);
    for (size_t k = 0; k < reels; k += lanes) {
      const auto flags = hn::Min(hn::And(hn::Set(du, busy[env] >> k), first_bits), hn::Set(du, 1));
      hn::StoreU(hn::BitCast(d, flags), d, out + size + k);
    }
  }
  return env;
}

// On AMD's Zen, glibc's copy of a few hundred kilobytes can take longer than the step itself.
void CopyInVectors(const int32_t* from, std::span<int32_t> to) {
  const hn::ScalableTag<int32_t> d;
  size_t i = 0;
  for (; i + hn::Lanes(d) <= to.size(); i += hn::Lanes(d))
    hn::StoreU(hn::LoadU(d, from + i), d, &to[i]);
  std::copy(from + i, from + to.size(), to.data() + i);
}

// For bare jobs, on reels that are free. A vector holds as many whole rows as fit, and permutes
// bring each row's job and action to its reels. Returns the number of rows done, which leaves out
// the last few.
size_t TakeJobsInVectors(const Environments& envs, std::span<const uint8_t> reels,
                         const EventRows& events, const int32_t* next_jobs,
                         const StepResults& out) {
  using D = hn::CappedTag<int32_t, 16>;
  const D d;
  const Dynamics& problem = envs.samplers[0].problem();
  int32_t* const state = envs.rows.data();
  int32_t* const copy = out.grams.empty() ? state : out.grams.data();
  float* const rewards = out.rewards.data();
  const int lanes = static_cast<int>(hn::Lanes(d));
  const auto size = problem.reels() + 1;
  const int rows = lanes / size;
  if (rows < 2 || std::ssize(reels) < lanes + rows) return 0;
  const auto each_lane = [&](const auto& value) HWY_ATTR {
    std::array<int32_t, 16> values;
    for (int lane = 0; lane < lanes; ++lane) values[lane] = value(lane);
    return hn::LoadU(d, values.data());
  };
  const auto row = hn::IndicesFromVec(d, each_lane([=](int lane) { return lane / size; }));
  const auto job_lane = hn::IndicesFromVec(
      d, each_lane([=](int lane) { return std::min(lane / size * size + size, lanes) - 1; }));
  // The lanes past the last whole row have no column, and stay as they are.
  const auto column = each_lane([=](int lane) { return lane < rows * size ? lane % size : -1; });
  const auto row_start = each_lane([=](int lane) { return std::min(lane, rows - 1) * size; });
  const auto is_job = hn::Eq(column, hn::Set(d, size - 1));
  const auto capacity = hn::Set(d, problem.capacity());
  const int32_t* new_reels = problem.Has(kNewReels) ? Flat(events.new_reels) : nullptr;

  size_t env = 0;
  // The next rows are loaded before the store that overlaps them, which they would have to await.
  for (auto grams = hn::LoadU(d, state); env + lanes + rows <= reels.size(); env += rows) {
    const auto actions = hn::PromoteTo(d, hn::LoadU(hn::Rebind<uint8_t, D>(), &reels[env]));
    const auto job = hn::TableLookupLanes(grams, job_lane);
    const auto new_reel =
        new_reels == nullptr ? capacity : hn::TableLookupLanes(hn::LoadU(d, new_reels + env), row);
    const auto taken = hn::IfThenElse(hn::Eq(column, hn::TableLookupLanes(actions, row)),
                                      hn::Sub(LoadedLanes(grams, job, new_reel), job), grams);
    const auto after =
        hn::IfThenElse(is_job, hn::TableLookupLanes(hn::LoadU(d, next_jobs + env), row), taken);
    const auto waste = hn::TableLookupLanes(DiscardedLanes(grams, job),
                                            hn::IndicesFromVec(d, hn::Add(row_start, actions)));
    hn::StoreU(hn::ConvertTo(hn::Rebind<float, D>(), hn::Neg(waste)), hn::Rebind<float, D>(),
               rewards + env);
    grams = hn::LoadU(d, state + (env + rows) * size);
    hn::StoreU(after, d, state + env * size);
    hn::StoreU(after, d, copy + env * size);
  }
  return env;
}

}  // namespace reelgym::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace reelgym {

HWY_EXPORT(HoldReelsInVectors);
HWY_EXPORT(WriteFlaggedInVectors);
HWY_EXPORT(CopyInVectors);
HWY_EXPORT(TakeJobsInVectors);

namespace {

bool AreMixed(const Environments& envs) {
  return !std::ranges::all_of(envs.samplers, [&](const JobSampler& sampler) {
    return sampler.problem().DiffersOnlyInJobs(envs.samplers[0].problem());
  });
}

class SimdStepper final : public Stepper {
 public:
  explicit SimdStepper(const Environments& envs)
      : problem_(envs.samplers[0].problem()),
        are_mixed_(AreMixed(envs)),
        events_(problem_, (envs.size + kLanes - 1) / kLanes, /*for_any=*/are_mixed_),
        next_jobs_(envs.size),
        taken_(problem_.Has(kBusy) ? events_.size() * kLanes : 0) {
    for (const JobSampler& sampler : envs.samplers) tables_.push_back(sampler.table());
  }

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
    const EventRows events = events_.Rows(events_.size());
    const size_t waiting = problem_.HasOnly(kBusy) ? 0 : envs.size;
    for (size_t env = 0; env < waiting; ++env) Flat(events.estimates)[env] = envs.WaitingJob(env);
    DrawEach(envs.samplers[0], envs.streams, events, next_jobs_.data(), envs.problems,
             tables_.data());
    for (size_t env = 0; env < envs.ranges.size(); ++env)
      next_jobs_[env] = envs.NextJob(env, next_jobs_[env]);
    return true;
  }

  absl::StatusOr<int64_t> Step(const Environments& envs, std::span<const uint8_t> actions,
                               const StepResults& out, bool is_drawn) override {
    if (!is_drawn) DrawAhead(envs);
    const EventRows events = events_.Rows(events_.size());
    std::span<const uint8_t> reels = actions;
    if (problem_.Has(kBusy)) {
      HWY_DYNAMIC_DISPATCH(HoldReelsInVectors)(envs, actions, events.holds, taken_.data());
      reels = std::span(taken_).first(envs.size);
    }
    // With few environments, setting the vectors up takes longer than they save.
    const bool in_vectors =
        HasBareJobs(problem_) && !are_mixed_ && envs.early.empty() && envs.size >= 128;
    const size_t done = !in_vectors ? 0
                                    : HWY_DYNAMIC_DISPATCH(TakeJobsInVectors)(
                                          envs, reels, events, next_jobs_.data(), out);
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

  // Once the holds have been seen to. kIsUsual says that an event follows from its job alone.
  template <bool kIsUsual>
  void TakeJobsFrom(size_t first, const Environments& given, std::span<const uint8_t> reels,
                    const StepResults& out) {
    const Environments envs = given;
    const EventRows events = events_.Rows(events_.size());
    const int capacity = problem_.capacity();
    const int32_t* next_jobs = next_jobs_.data();
    float* rewards = out.rewards.data();
    for (size_t env = first; env < envs.size; ++env) {
      // Of the job, only its need counts here.
      const int job = envs.Row(env)[envs.reels];
      const Event event = {{job, 0, kIsUsual ? job : Flat(events.needs)[env]},
                           kIsUsual ? job : Flat(events.uses)[env],
                           kIsUsual ? capacity : Flat(events.new_reels)[env],
                           0};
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

  // The first. Unless they are mixed, the others differ only in their jobs.
  const Dynamics problem_;
  const bool are_mixed_;
  std::vector<AliasTable> tables_;
  // Those of the waiting jobs. If there is no rule but busy reels, only their holds are drawn.
  EventBuffer events_;
  std::vector<int32_t> next_jobs_;
  std::vector<uint8_t> taken_;
};

// An event depends on which job is taken, so nothing is drawn ahead. A constant window lets each
// row be shifted in a few vector operations.
template <int kSize>
class WindowStepper final : public Stepper {
 public:
  explicit WindowStepper(const Environments& envs)
      : problem_(envs.samplers[0].problem()),
        goes_plainly_(AreMixed(envs) || problem_.Has(kRepeats)),
        events_(problem_, (envs.size + kLanes - 1) / kLanes),
        next_jobs_(envs.size),
        places_(envs.size),
        wanted_(envs.size),
        taken_(events_.size() * kLanes) {
    for (const JobSampler& sampler : envs.samplers) tables_.push_back(sampler.table());
  }

  absl::StatusOr<int64_t> Step(const Environments& given, std::span<const uint8_t> actions,
                               const StepResults& out, bool /*is_drawn*/) override {
    const Environments envs = given;
    int64_t left = envs.step_limit;
    if (goes_plainly_ || !envs.ranges.empty() || envs.steps_left <= 1) {
      for (size_t env = 0; env < envs.size; ++env)
        left = std::min(left, StepEnvironment(envs, env, actions[env], out));
      return left;
    }
    const EventRows events = events_.Rows(events_.size());
    FindJobs(envs, actions.data(),
             problem_.HasOnly(kBusy | kWindow) ? nullptr : Flat(events.estimates));
    DrawEach(envs.samplers[0], envs.streams, events, next_jobs_.data(), envs.problems,
             tables_.data());
    const uint8_t* reels = wanted_.data();
    if (problem_.Has(kBusy)) {
      HWY_DYNAMIC_DISPATCH(HoldReelsInVectors)(envs, wanted_, events.holds, taken_.data());
      reels = taken_.data();
    }
    const bool is_usual = problem_.HasOnly(kBusy | kWindow);
    is_usual ? TakeJobs<true>(envs, reels, out.rewards.data())
             : TakeJobs<false>(envs, reels, out.rewards.data());
    const auto count = static_cast<uint8_t>(envs.reels);
    std::transform(places_.begin(), places_.end(), reels, wanted_.begin(),
                   [=](uint8_t place, uint8_t reel) { return place * count + reel; });
    std::transform(wanted_.begin(), wanted_.begin() + std::ssize(out.redirected), actions.begin(),
                   out.redirected.begin(), std::not_equal_to());
    HWY_DYNAMIC_DISPATCH(CopyInVectors)(envs.rows.data(), out.grams);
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

  // kIsUsual says that an event follows from its job alone.
  template <bool kIsUsual>
  void TakeJobs(const Environments& given, const uint8_t* reels, float* rewards) {
    const Environments envs = given;
    const EventRows events = events_.Rows(events_.size());
    const int capacity = problem_.capacity();
    const int passes = problem_.passes();
    const int32_t* next_jobs = next_jobs_.data();
    const uint8_t* places = places_.data();
    int32_t* row = envs.rows.data();
    for (size_t env = 0; env < envs.size; ++env, row += envs.reels + 2 * kSize) {
      int32_t* const jobs = row + envs.reels;
      const int job = jobs[places[env]];
      const Event event = {{job, 0, kIsUsual ? job : Flat(events.needs)[env]},
                           kIsUsual ? job : Flat(events.uses)[env],
                           kIsUsual ? capacity : Flat(events.new_reels)[env],
                           0};
      Shift(jobs, places[env], next_jobs[env], passes);
      int32_t hold = 0;
      rewards[env] = envs.TakeOn(env, row[reels[env]], event, hold);
    }
  }

  const Dynamics problem_;
  const bool goes_plainly_;
  std::vector<AliasTable> tables_;
  EventBuffer events_;
  std::vector<int32_t> next_jobs_;
  // Of each action: the job that it gets, the reel that it names, and the reel that it gets.
  std::vector<uint8_t> places_;
  std::vector<uint8_t> wanted_;
  std::vector<uint8_t> taken_;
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

void WriteRowsWithFlags(const int32_t* rows, std::span<const ReelSet> busy, RowShape shape,
                        int32_t* out) {
  size_t env = HWY_DYNAMIC_DISPATCH(WriteFlaggedInVectors)(rows, busy, shape, out);
  for (out += env * (shape.size() + shape.reels); env < busy.size(); ++env) {
    out = std::copy_n(rows + env * shape.size(), shape.size(), out);
    for (size_t n = 0; n < shape.reels; ++n) *out++ = Has(busy[env], n) ? 1 : 0;
  }
}

}  // namespace reelgym
#endif  // HWY_ONCE
