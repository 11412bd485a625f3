// Where and how the server logs.
#ifndef REELGYM_SERVER_SERVICE_LOGGING_H_
#define REELGYM_SERVER_SERVICE_LOGGING_H_

#include <string>

namespace reelgym {

// Sends spdlog's and gRPC's logs to standard error, as text or as a JSON object to a line.
void SetUpLogging(const std::string& level, bool json);

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_LOGGING_H_
