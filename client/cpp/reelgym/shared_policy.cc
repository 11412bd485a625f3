#include "reelgym/shared_policy.h"

#include "support/compact_table.h"
#include "support/packed.h"

namespace reelgym::client {

SharedPolicy::SharedPolicy(const v1::Problem& problem, v1::Policy policy)
    : whole_(std::move(policy)) {
  constexpr size_t kSmallBytes = 16 << 10;
  const size_t growth = (sizeof(float) - 1) * whole_.afterstate().coarse_embedding().size();
  if (whole_.ByteSizeLong() + growth <= kSmallBytes) return;
  *request_.mutable_problem() = problem;
  std::string multiples;
  const auto& table = whole_.afterstate().embedding();
  const std::optional<float> step = CompactTable({table.data(), static_cast<size_t>(table.size())},
                                                 Allocate<int16_t>(&multiples, table.size()));
  if (!step) {
    *request_.mutable_policy() = whole_;
    return;
  }
  // The table is set aside while the rest is copied.
  google::protobuf::RepeatedField<float> aside;
  whole_.mutable_afterstate()->mutable_embedding()->Swap(&aside);
  *request_.mutable_policy() = whole_;
  whole_.mutable_afterstate()->mutable_embedding()->Swap(&aside);
  v1::AfterstateNetwork& network = *request_.mutable_policy()->mutable_afterstate();
  network.set_compact_embedding(std::move(multiples));
  network.set_embedding_step(*step);
}

SharedPolicy::Delivery& SharedPolicy::DeliveryTo(const std::string& server) const {
  const std::lock_guard lock(mutex_);
  return deliveries_[server];
}

absl::StatusOr<std::string> SharedPolicy::DigestAt(const std::string& server,
                                                   const Store& store) const {
  if (!request_.has_policy()) return "";
  Delivery& delivery = DeliveryTo(server);
  const std::lock_guard lock(delivery.mutex);
  if (!delivery.digest.ok()) delivery.digest = store(request_);
  return delivery.digest;
}

void SharedPolicy::ForgetAt(const std::string& server) const {
  Delivery& delivery = DeliveryTo(server);
  const std::lock_guard lock(delivery.mutex);
  delivery.digest = absl::NotFoundError("the server has dropped the policy");
}

}  // namespace reelgym::client
