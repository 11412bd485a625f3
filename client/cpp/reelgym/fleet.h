// Which server takes the next rollout call.
#ifndef REELGYM_FLEET_H_
#define REELGYM_FLEET_H_

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>

#include "absl/time/time.h"
#include "reelgym/connection.h"

namespace reelgym::client {

// Gives each call to the connected server with the fewest open ones, so a faster server takes more.
// A server that refuses a call or falls behind rests: it is passed over while any other is up, for
// twice as long each time in a row. Thread-safe.
class Fleet {
 public:
  // A server's place for one call, until this is destroyed.
  class Turn {
   public:
    explicit Turn(Fleet& fleet);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    // Empty if no server is connected. The channel then leads to the first that connects.
    const std::string& server() const { return server_; }
    const std::shared_ptr<grpc::Channel>& channel() const { return channel_; }

    bool IsAnotherServerIdle() const;
    void Succeeded();
    // `lost` is the time that this server cost the call.
    void Failed(absl::Duration lost);

   private:
    Fleet& fleet_;
    std::string server_;
    std::shared_ptr<grpc::Channel> channel_;
  };

  explicit Fleet(std::shared_ptr<Connection> connection) : connection_(std::move(connection)) {}

 private:
  struct Load {
    int open_calls = 0;
    // When it was last given a call, counted in calls to the fleet.
    int64_t last_turn = 0;
    int failures_in_a_row = 0;
    absl::Time rests_until = absl::InfinitePast();
  };

  std::shared_ptr<Connection> connection_;
  std::mutex mutex_;
  std::map<std::string, Load> loads_ ABSL_GUARDED_BY(mutex_);
  int64_t turns_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace reelgym::client

#endif  // REELGYM_FLEET_H_
