#include "client/shop/floor/policies.h"

#include "support/status.h"

namespace reelgym::shop {

Policies::Loaded::Loaded(const v1::DescribeResponse& description, const v1::Policy& policy)
    : description(description), own(description.problem(), policy) {}

absl::Status Policies::WithServer(const std::function<absl::Status(client::RolloutClient&)>& work) {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<client::RolloutClient> first = client_;
  lock.unlock();
  if (first != nullptr) {
    absl::Status status = work(*first);
    if (!absl::IsUnavailable(status)) return status;
  }
  ASSIGN_OR_RETURN(const auto connection, client::Connection::Open());
  const auto second = std::make_shared<client::RolloutClient>(connection);
  lock.lock();
  client_ = second;
  lock.unlock();
  return work(*second);
}

absl::Status Policies::Use(const ShopFilament& filament, const v1::Policy& policy) {
  v1::Problem problem = policy.problem();
  if (!policy.has_problem()) {
    // Best-fit does not care what jobs are to come.
    problem = shop_.RulesOf(filament);
    problem.add_weights(1);
    problem.add_probabilities(1);
  }
  return WithServer([&](client::RolloutClient& client) -> absl::Status {
    ASSIGN_OR_RETURN(const v1::DescribeResponse description, client.Describe(problem));
    auto loaded = std::make_shared<const Loaded>(description, policy);
    RETURN_IF_ERROR(Decide({client, description, loaded->own}, {}, {}, {1}).status());
    const std::lock_guard lock(mutex_);
    loaded_[&filament] = std::move(loaded);
    return absl::OkStatus();
  });
}

absl::Status Policies::Ask(const ShopFilament& filament,
                           const std::function<absl::Status(const Decider&)>& ask) {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<const Loaded> loaded = loaded_.at(&filament);
  lock.unlock();
  return WithServer([&](client::RolloutClient& client) {
    return ask({client, loaded->description, loaded->own});
  });
}

}  // namespace reelgym::shop
