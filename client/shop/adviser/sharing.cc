// Shares a shop's places for reels among its groups.
#include <limits>

#include "client/shop/adviser/adviser.h"
#include "reelgym/policy_file.h"
#include "support/status.h"

namespace reelgym::shop {

absl::StatusOr<std::vector<Share>> SharePlaces(client::RolloutClient& client,
                                               const std::vector<Group>& groups, int places,
                                               uint64_t seed) {
  constexpr int64_t kJobs = 1'000'000;
  constexpr int kMostReels = 32;
  RETURN_IF_ERROR(CheckRange("--total-reels, with a place for each group,", places,
                             std::ssize(groups), kMostReels * std::ssize(groups)));
  std::vector<Share> shares(groups.size());
  std::vector<Counts> futures;
  for (const Group& group : groups) futures.push_back(group.FutureAfter(group.draws.size()));
  const auto extend = [&](size_t i) -> absl::Status {
    std::vector<Share::Point>& curve = shares[i].curve;
    while (std::ssize(curve) < std::min(kMostReels, shares[i].reels + 1)) {
      const v1::Problem problem =
          groups[i].ProblemOf(futures[i], static_cast<int>(curve.size()) + 1);
      ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                       Measure(client, client::NamedPolicy("auto"), problem, seed, kJobs));
      curve.push_back({evaluation.Waste().mean, evaluation.waited});
    }
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(client.ForEachChunk(static_cast<int>(groups.size()), extend));
  for (auto given = std::ssize(groups); given < places; ++given) {
    size_t best = 0;
    double most = -std::numeric_limits<double>::infinity();
    for (size_t i = 0; i < groups.size(); ++i) {
      const auto& [reels, curve] = shares[i];
      if (reels == kMostReels) continue;
      const double saved = (curve[reels - 1].waste - curve[reels].waste) *
                           static_cast<double>(groups[i].draws.size());
      if (saved > most) std::tie(most, best) = std::pair(saved, i);
    }
    ++shares[best].reels;
    RETURN_IF_ERROR(extend(best));
  }
  return shares;
}

}  // namespace reelgym::shop
