// Bounds the memory of requests that are still arriving.
#ifndef REELGYM_SERVER_SERVICE_INTAKE_H_
#define REELGYM_SERVER_SERVICE_INTAKE_H_

#include <grpcpp/server_context.h>

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <list>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "server/calls/limits.h"

namespace reelgym {

// gRPC holds a message against the size limit only once it has buffered all of it, and when its own
// quota runs out it cancels the calls of any client. So a thread here compares what each TCP
// connection has received with what its calls have read. When all connections together hold too
// much, the reads that wait on the fullest are refused. Thread-safe.
class Intake {
  struct Connection;

 public:
  // What a call may hold: a share of the server's allowance, or next to nothing. Strangers get the
  // second, so that they can neither crowd a client out nor hide what they send.
  enum class Room { kShared, kLittle };

  // One call's reads. The intake and the context must outlive it.
  class Reader {
   public:
    Reader(Intake& intake, grpc::ServerContext& context, const std::string& grpc_peer, Room room);
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader();

    // Around each read, from the call's own thread. A read that failed has no bytes.
    void Begin() { ++turn_; }
    void End(std::optional<size_t> bytes);
    // Ends the call with this status, from any thread.
    void Cancel(const absl::Status& status) const;

   private:
    friend Intake;

    Intake& intake_;
    grpc::ServerContext& context_;
    const Room room_;
    const std::string peer_;
    // Null if the peer is not on TCP.
    Connection* connection_ = nullptr;
    bool has_read_ = false;
    // Odd while a read waits.
    std::atomic<uint64_t> turn_ = 0;
    // The watching thread's: the turn that it saw last, the connection's unread bytes when it first
    // saw that turn, and how many have been added since.
    uint64_t seen_turn_ = 0;
    int64_t baseline_ = 0;
    int64_t held_ = 0;
  };

  explicit Intake(const Limits& limits);
  ~Intake();

 private:
  struct Connection {
    std::list<Reader*> readers;
    // Looked up when it is first needed, and -1 if that found none.
    std::optional<int> socket;
    std::atomic<int64_t> bytes_read = 0;
  };

  void Watch();
  // Updates each reader's `held_`, and returns the greatest.
  int64_t Measure(const std::string& peer, Connection& connection)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns what was held in all.
  int64_t Relieve() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Refuse(Connection& connection, int64_t held) const;

  const int64_t request_bytes_;
  const int64_t allowance_;
  std::mutex mutex_;
  std::condition_variable woken_;
  std::map<std::string, Connection> connections_ ABSL_GUARDED_BY(mutex_);
  // Searched at most once in a round.
  std::map<std::string, int> sockets_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::thread watcher_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_INTAKE_H_
