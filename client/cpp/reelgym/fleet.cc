#include "reelgym/fleet.h"

#include <algorithm>
#include <tuple>

#include "absl/time/clock.h"

namespace reelgym::client {

Fleet::Turn::Turn(Fleet& fleet) : fleet_(fleet), channel_(fleet.connection_->Channel()) {
  const Connection::Channels servers = fleet_.connection_->ConnectedServers();
  const absl::Time now = absl::Now();
  const std::lock_guard lock(fleet_.mutex_);
  const auto best = std::ranges::min_element(servers, {}, [&](const auto& server) {
    const Load& load = fleet_.loads_[server.first];
    return std::tuple(now < load.rests_until, load.open_calls, load.last_turn);
  });
  if (best != servers.end()) std::tie(server_, channel_) = *best;
  Load& load = fleet_.loads_[server_];
  ++load.open_calls;
  load.last_turn = ++fleet_.turns_;
}

Fleet::Turn::~Turn() {
  const std::lock_guard lock(fleet_.mutex_);
  --fleet_.loads_[server_].open_calls;
}

bool Fleet::Turn::IsAnotherServerIdle() const {
  const Connection::Channels servers = fleet_.connection_->ConnectedServers();
  const absl::Time now = absl::Now();
  const std::lock_guard lock(fleet_.mutex_);
  return servers.size() > 1 && std::ranges::any_of(servers, [&](const auto& server) {
           const Load& load = fleet_.loads_[server.first];
           return load.open_calls == 0 && now >= load.rests_until;
         });
}

void Fleet::Turn::Succeeded() {
  const std::lock_guard lock(fleet_.mutex_);
  fleet_.loads_[server_].failures_in_a_row = 0;
}

void Fleet::Turn::Failed(absl::Duration lost) {
  const absl::Time now = absl::Now();
  const std::lock_guard lock(fleet_.mutex_);
  Load& load = fleet_.loads_[server_];
  // Its other open calls fail with this one, and are the same failure.
  if (now < load.rests_until) return;
  load.failures_in_a_row = std::min(load.failures_in_a_row + 1, 16);
  const absl::Duration rest =
      std::max(lost, absl::Milliseconds(10)) * (1 << load.failures_in_a_row);
  load.rests_until = now + std::min(rest, absl::Seconds(30));
}

}  // namespace reelgym::client
