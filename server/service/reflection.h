// The standard gRPC reflection service.
#ifndef REELGYM_SERVER_SERVICE_REFLECTION_H_
#define REELGYM_SERVER_SERVICE_REFLECTION_H_

#include <set>
#include <string>

#include "server/service/light_service.h"

namespace reelgym {

// gRPC's own plugin would take any number of streams and parse requests of any size, outside all of
// the server's limits.
class Reflection final : public LightService {
 public:
  // It lists itself beside `services`.
  explicit Reflection(std::set<std::string> services);

 private:
  absl::Status Converse(Call& call) const;

  std::set<std::string> services_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_REFLECTION_H_
