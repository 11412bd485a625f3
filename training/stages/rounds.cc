#include "training/stages/rounds.h"

#include <condition_variable>
#include <future>
#include <limits>
#include <mutex>

#include "absl/cleanup/cleanup.h"
#include "support/status.h"
#include "training/nets/kernels.h"

namespace reelgym::training {
namespace {

// Made by the first thread that needs it, so that the fit need not wait for that.
using LazyPolicy = std::shared_future<std::unique_ptr<const client::SharedPolicy>>;

template <typename Make>
LazyPolicy Lazily(const v1::Problem& problem, Make make) {
  return std::async(std::launch::deferred, [&problem, make = std::move(make)] {
    return std::make_unique<const client::SharedPolicy>(problem, make());
  });
}

// The network that servers get for a round. It is empty for the first two.
struct RoundNetwork {
  bool empty() const { return tables->bias.empty(); }

  std::shared_ptr<AfterstateTables> tables = std::make_shared<AfterstateTables>();
  bool is_coarse = false;
};

// `latest`, moved towards `earlier` by `share` of the way.
std::shared_ptr<AfterstateTables> Averaged(AfterstateTables latest, const RoundNetwork& earlier,
                                           double share) {
  using Tables = AfterstateTables;
  for (auto array : {&Tables::level_values, &Tables::embedding, &Tables::bias, &Tables::output}) {
    if (earlier.empty() || share == 0) break;
    MoveTowards(*earlier.tables.*array, static_cast<float>(share), latest.*array);
  }
  return std::make_shared<Tables>(std::move(latest));
}

// Says when a chunk may begin, and when a round is whole. All of a generation's chunks stand in one
// queue, so a server that has finished its part of a round goes on with the next.
class Schedule {
 public:
  Schedule(const RoundWork& work, int first_round)
      : work_(work), places_(work.round_chunks), opened_(first_round) {
    for (Place& place : places_) place.done = first_round;
  }

  // Lets the next round begin.
  void Open(LazyPolicy policy) {
    const std::lock_guard lock(mutex_);
    const int64_t left = work_.chunks - int64_t{opened_} * work_.round_chunks;
    rounds_[opened_++ % kOpenRounds] = {std::move(policy),
                                        std::min<int64_t>(left, work_.round_chunks)};
    for (Place& place : places_) place.changed.notify_all();
  }

  absl::Status Collect(int chunk) {
    const int round = chunk / work_.round_chunks;
    Place& place = places_[chunk % work_.round_chunks];
    std::unique_lock lock(mutex_);
    place.changed.wait(lock,
                       [&] { return !end_.ok() || (round < opened_ && round == place.done); });
    RETURN_IF_ERROR(end_);
    Round& own = rounds_[round % kOpenRounds];
    const LazyPolicy policy = own.policy;
    lock.unlock();
    const absl::Status status = work_.collect(chunk, *policy.get());
    if (!status.ok()) return End(status);
    lock.lock();
    ++place.done;
    place.changed.notify_all();
    if (--own.missing_chunks == 0) completed_.notify_one();
    return absl::OkStatus();
  }

  absl::Status AwaitRound(int round) {
    std::unique_lock lock(mutex_);
    completed_.wait(lock,
                    [&] { return !end_.ok() || rounds_[round % kOpenRounds].missing_chunks == 0; });
    return end_;
  }

  // Ends every wait. Returns the first reason that was given.
  absl::Status End(const absl::Status& reason) {
    const std::lock_guard lock(mutex_);
    end_.Update(reason);
    for (Place& place : places_) place.changed.notify_all();
    completed_.notify_one();
    return end_;
  }

 private:
  struct Round {
    LazyPolicy policy;
    int64_t missing_chunks = 0;
  };
  // A chunk's place in its round. Each has its own signal, or every chunk would wake every thread.
  struct Place {
    std::condition_variable changed;
    // The rounds whose chunk at this place has ended.
    int done = 0;
  };

  const RoundWork& work_;
  std::mutex mutex_;
  std::condition_variable completed_;
  std::vector<Place> places_;
  std::array<Round, kOpenRounds> rounds_;
  int opened_;
  absl::Status end_;
};

}  // namespace

absl::Status RunRounds(const GenerationInput& input, AfterstateLearner& learner,
                       const v1::Policy& first, const RoundWork& work) {
  RETURN_IF_ERROR(CheckRange("a generation's chunks", work.chunks, 1,
                             std::numeric_limits<int32_t>::max() - kOpenRounds));
  const v1::Problem& problem = input.description.problem();
  int round = 0;
  std::array<RoundNetwork, kOpenRounds> networks;
  input.savepoint.Keep([&](Archive& archive) {
    learner.Keep(archive);
    archive(round);
    for (auto& [tables, is_coarse] : networks)
      archive(tables->level_values, tables->embedding, tables->bias, tables->output, is_coarse);
  });
  Schedule schedule(work, round);
  const LazyPolicy shared_first = Lazily(problem, [&first] { return first; });
  const auto open = [&](const RoundNetwork& network) {
    const auto pack = [&input, network] {
      return (network.is_coarse ? CoarsePolicyOf : PolicyOf)(input.description, *network.tables);
    };
    schedule.Open(network.empty() ? shared_first : Lazily(problem, pack));
  };
  for (int ahead = 0; ahead < kOpenRounds; ++ahead) open(networks[(round + ahead) % kOpenRounds]);
  const int done = round * work.round_chunks;
  const auto collecting = std::async(std::launch::async, [&] {
    try {
      return input.client.ForEachChunk(static_cast<int>(work.chunks) - done,
                                       [&](int chunk) { return schedule.Collect(done + chunk); });
    } catch (const std::exception& error) {
      // Such as a thread that cannot be started. The fit would wait for its round for ever.
      return schedule.End(absl::InternalError(error.what()));
    }
  });
  const absl::Cleanup end = [&] { schedule.End(absl::CancelledError("it is over")).IgnoreError(); };

  const int64_t rounds = (work.chunks - 1) / work.round_chunks + 1;
  for (; round < rounds; ++round) {
    input.savepoint.ForgetBefore(round * work.round_chunks);
    RETURN_IF_ERROR(input.savepoint.Reach(schedule.AwaitRound(round)));
    RETURN_IF_ERROR(work.fit(round));
    if (round + kOpenRounds >= rounds) continue;
    // Rounding to 8 bits is lost in the optimiser's own noise, until its rate has fallen.
    const bool is_coarse = input.settings.coarse_rounds && learner.share_done() < 0.9;
    const RoundNetwork& latest = networks[(round + kOpenRounds - 1) % kOpenRounds];
    networks[round % kOpenRounds] = {Averaged(learner.Tables(), latest, input.settings.averaging),
                                     is_coarse};
    open(networks[round % kOpenRounds]);
  }
  return absl::OkStatus();
}

}  // namespace reelgym::training
