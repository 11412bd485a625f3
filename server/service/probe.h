// A health check from outside, for container runtimes.
#ifndef REELGYM_SERVER_SERVICE_PROBE_H_
#define REELGYM_SERVER_SERVICE_PROBE_H_

#include <string>

#include "absl/status/status.h"

namespace reelgym {

// OK if the server there says, within a few seconds, that it is serving. It works with and without
// TLS. It sends no secret, so it does not verify the server's certificate.
absl::Status Probe(const std::string& address);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_PROBE_H_
