// Any bytes as each kind of file that users give: a policy, a problem and a print history.
#include <cstdlib>

#include "client/shop/history/orders.h"
#include "reelgym/policy_file.h"
#include "reelgym/problem_file.h"
#include "support/wire.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace client = reelgym::client;
  reelgym::RouteLibraryLogs(nullptr);
  const std::string bytes(data, data + size);
  client::DecodePolicy(bytes).IgnoreError();
  // Mutation alone would hardly ever get past the checksum.
  if (reelgym::v1::Policy policy; policy.ParseFromString(bytes)) {
    client::DecodePolicy(client::EncodePolicy(policy)).IgnoreError();
  }
  client::ParseProblem(bytes).IgnoreError();

  constexpr int kCapacity = 1000;
  for (const client::OrdersOptions& options :
       {client::OrdersOptions{.capacity = kCapacity},
        {kCapacity, 7, "1", "2", {"3=pla"}, "kg", "comma"}}) {
    const absl::StatusOr<client::Orders> orders = client::ParseOrders(bytes, options);
    if (!orders.ok()) continue;
    for (int weight : orders->problem.weights()) {
      if (weight < 1 || weight > kCapacity) std::abort();
    }
  }
  return 0;
}
