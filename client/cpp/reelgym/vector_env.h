// A vector environment on a server.
#ifndef REELGYM_VECTOR_ENV_H_
#define REELGYM_VECTOR_ENV_H_

#include <cstdint>
#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "reelgym/connection.h"
#include "reelgym/v1/environment.pb.h"

namespace reelgym::client {

// The answer to a reset or a step. It owns its arrays, which never change.
class Batch {
 public:
  explicit Batch(v1::Batch message) : message_(std::move(message)) {}

  // [E, N + 1], with OBSERVATION_GRAMS, or [E, N + 2K] with a window of K. With busy reels, this
  // and the next have N flags more.
  std::span<const int32_t> grams() const;
  // [E, 3N + 1], with OBSERVATION_FEATURES, or [E, N + 2K (N + 1)] with a window.
  std::span<const float> features() const;
  // [E, K N] and [E], if the config asks for them.
  std::span<const uint8_t> fits() const;
  std::span<const uint8_t> advice() const;
  // [E] each, after a step.
  std::span<const float> rewards() const;
  std::span<const uint8_t> truncated() const;
  // [E] after a step, with busy reels or a window.
  std::span<const uint8_t> redirected() const;

  const v1::Batch& message() const { return message_; }

 private:
  v1::Batch message_;
};

// For one thread at a time. A request that the server refuses changes nothing, and leaves the
// environment usable. When the server is lost, every call fails from then on; restore a snapshot
// into a new environment to carry on. See environment.proto for what each request does.
class VectorEnv {
 public:
  // No call waits longer than this, even on a server that still answers pings.
  static constexpr absl::Duration kTimeout = absl::Minutes(10);

  static absl::StatusOr<std::unique_ptr<VectorEnv>> Create(
      const std::shared_ptr<Connection>& connection, const v1::EnvironmentConfig& config);
  VectorEnv(const VectorEnv&) = delete;
  VectorEnv& operator=(const VectorEnv&) = delete;
  ~VectorEnv();

  const v1::Spec& spec() const { return spec_; }

  // Environment i gets seed + i.
  absl::StatusOr<Batch> Reset(uint64_t seed);
  absl::StatusOr<Batch> Reset(const v1::Reset& reset);
  // An action is a reel, or with a window job * N + reel.
  absl::StatusOr<Batch> Step(std::span<const uint8_t> actions);

  // `Step` in two halves, so that the caller can work meanwhile. Any number of steps may be sent
  // ahead. Until all have been received, the other calls fail with FailedPrecondition.
  absl::Status Send(std::span<const uint8_t> actions);
  absl::StatusOr<Batch> Receive();

  absl::StatusOr<v1::Snapshot> TakeSnapshot();
  // Replaces these environments, and the spec, by the snapshot's.
  absl::StatusOr<Batch> Restore(const v1::Snapshot& snapshot);
  absl::StatusOr<v1::Transitions> Play(const v1::Policy& policy, int steps);

 private:
  class Stream;
  explicit VectorEnv(std::shared_ptr<Connection> connection);
  absl::StatusOr<v1::SessionResponse> Exchange(const v1::SessionRequest& request);

  std::unique_ptr<Stream> stream_;
  v1::Spec spec_;
};

}  // namespace reelgym::client

#endif  // REELGYM_VECTOR_ENV_H_
