// What every job that measures or trains policies works with.
#ifndef REELGYM_CLIENT_CPP_COMPARE_WORKBENCH_H_
#define REELGYM_CLIENT_CPP_COMPARE_WORKBENCH_H_

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "reelgym/rollout_client.h"

namespace reelgym::client {

// What the user says of the shop, over what a file says or a history shows.
struct Overrides {
  void Override(v1::Problem& problem) const;

  std::optional<int> reels;
  // By each rule's key in a problem file.
  std::map<std::string, std::function<void(v1::Problem&)>> rules;
};

// The look-ups that the solver makes in a second or two.
inline constexpr double kCheapWork = 1.5e9;

// Servers, a problem that they have accepted, and somebody who is waiting.
struct Workbench {
  // The same for another problem.
  absl::StatusOr<Workbench> For(const v1::Problem& other) const;
  const v1::Problem& problem() const { return description.problem(); }

  // The hosted policy that `auto` picks, by its own name, or `index` if the server is too small.
  absl::StatusOr<v1::Policy> BestQuickPolicy() const;
  // On the optimum, from that many look-ups.
  absl::StatusOr<v1::SolveResponse> Bracket(double work = kCheapWork) const;

  std::shared_ptr<Connection> connection;
  std::shared_ptr<RolloutClient> client;
  // They hear what is worth keeping, and what is going on just now.
  std::function<void(const std::string&)> note;
  std::function<void(const std::string&)> progress;
  v1::DescribeResponse description;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_CPP_COMPARE_WORKBENCH_H_
