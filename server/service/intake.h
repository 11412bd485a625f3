// Bounds the memory of requests that are still arriving.
#ifndef REELGYM_SERVER_SERVICE_INTAKE_H_
#define REELGYM_SERVER_SERVICE_INTAKE_H_

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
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

// A thread here estimates how much gRPC has buffered for each read that is waiting. When all
// connections together hold too much, the reads that wait on the fullest are refused. intake.cc
// explains why and how. Thread-safe.
class Intake {
  struct Connection;

 public:
  // How much of a request may be buffered for a call.
  enum class Allowance {
    // Any part of `Limits::ArrivingBytes`.
    kServerWide,
    // Next to nothing. It is for methods that need no credentials, so that their callers can
    // neither crowd a client out nor hide what they send.
    kSmallRequestsOnly,
  };

  // One call's reads. The intake must outlive it.
  class Reader {
   public:
    // `cancel` must end the call with that status. It is called from the intake's thread.
    Reader(Intake& intake, const std::string& grpc_peer, Allowance allowance,
           std::function<void(const absl::Status&)> cancel);
    Reader(const Reader&) = delete;
    Reader& operator=(const Reader&) = delete;
    ~Reader();

    // Around each read, from the call's own thread. A read that failed has no bytes.
    void BeginRead() { ++turn_; }
    void EndRead(std::optional<size_t> bytes);

   private:
    friend Intake;

    Intake& intake_;
    const Allowance allowance_;
    const std::function<void(const absl::Status&)> cancel_;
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

  const Limits& limits() const { return limits_; }

 private:
  struct Connection {
    std::list<Reader*> readers;
    // Looked up when it is first needed, and -1 if that found none.
    std::optional<int> socket;
    std::atomic<int64_t> bytes_read = 0;
  };

  void WatchUntilStopped();
  // One round. Returns what all connections held before it.
  int64_t MeasureAndRefuseExcess() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // What each waiting read with `kSmallRequestsOnly` may hold in this round.
  int64_t SmallRequestBytes() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Updates each reader's `held_`, refuses small requests that have passed `small_request_bytes`,
  // and returns the greatest of the rest.
  int64_t MeasureConnection(const std::string& peer, Connection& connection,
                            int64_t small_request_bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RefuseWaitingReads(Connection& connection, int64_t held) const;

  const Limits limits_;
  const int64_t arriving_bytes_;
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
