// Why this exists. Once a handler asks for a message, gRPC lets the client send all of it, and
// compares it with a size limit only when it has buffered the whole. One request of 2 GB would
// take 2 GB before it was refused. gRPC does have a memory quota, but when that runs out it cancels
// the calls of any client, and not those of the one at fault.
//
// What is measured. gRPC does not say how much it has buffered, but for each TCP connection
//
//     unread = bytes that the kernel has received - bytes of the messages that calls have read.
//
// That figure drifts: headers, pings and TLS records arrive and are never read as messages, and so
// do the requests of calls that were refused. So its level is not trusted, only its growth while a
// read waits. The first round that finds a read waiting notes `unread` as that read's baseline.
//
//     unread |                  ____
//            |              ___/    |   <- held: what gRPC buffers for this read
//            |    _________/........|.. <- baseline
//            |___/                  |______
//            +---------|------------|------> time
//                first seen      message read
//
// A read that ends between two rounds is never measured. That is the usual environment step, which
// therefore pays only for three atomic additions.
//
// Who is refused. The calls on one connection share its socket, so all its waiting reads see the
// same bytes arrive. The connection is taken to hold the greatest of their figures, and not the
// sum. While all connections together hold more than `Limits::ArrivingBytes`, the fullest one's
// waiting reads are cancelled. If it holds more than those reads could with requests of legal size,
// one of them is too large, and they get ResourceExhausted. Otherwise the server is only busy, and
// they get Unavailable, which clients retry.
//
// What is missed. Unix sockets have no such counter. What arrives before a read is first seen goes
// into its baseline. A client with credentials can offset one large request with many small ones,
// since each that is read is credited generously. gRPC's quota is the last resort for all three.
#include "server/service/intake.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "server/service/grpc_internals.h"

namespace reelgym {
namespace {

// What a read with `kSmallRequestsOnly` may hold, and what all of them may. The first is far more
// than such a request, because other calls' headers arrive on the same connection.
constexpr int64_t kSmallRequestBytesEach = 256 << 10;
constexpr int64_t kSmallRequestBytesInAll = 12 << 20;
// A ping and its acknowledgement, each in a TLS record.
constexpr int64_t kPingBytes = 64;

}  // namespace

Intake::Reader::Reader(Intake& intake, const std::string& grpc_peer, Allowance allowance,
                       std::function<void(const absl::Status&)> cancel)
    : intake_(intake),
      allowance_(allowance),
      cancel_(std::move(cancel)),
      peer_(TcpPeer(grpc_peer)) {
  if (peer_.empty()) return;
  const std::lock_guard lock(intake_.mutex_);
  if (intake_.connections_.empty()) intake_.woken_.notify_one();
  connection_ = &intake_.connections_[peer_];
  connection_->readers.push_back(this);
}

Intake::Reader::~Reader() {
  if (connection_ == nullptr) return;
  const std::lock_guard lock(intake_.mutex_);
  connection_->readers.remove(this);
  // What was sent for this call and never read is gone, and nobody knows how much that was. So the
  // other reads take new baselines.
  if (allowance_ == Allowance::kServerWide && !has_read_) {
    for (Reader* other : connection_->readers) other->seen_turn_ = 0;
  }
  if (connection_->readers.empty()) intake_.connections_.erase(peer_);
}

void Intake::Reader::EndRead(std::optional<size_t> bytes) {
  has_read_ = bytes.has_value();
  // With more than enough for headers, framing and TLS, which must not add up over a long life.
  if (connection_ != nullptr && allowance_ == Allowance::kServerWide && bytes)
    connection_->bytes_read += static_cast<int64_t>(*bytes * 65 / 64 + 512);
  ++turn_;
}

Intake::Intake(const Limits& limits)
    : limits_(limits),
      arriving_bytes_(static_cast<int64_t>(limits.ArrivingBytes())),
      watcher_([this] { WatchUntilStopped(); }) {}

Intake::~Intake() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  woken_.notify_one();
  watcher_.join();
}

void Intake::WatchUntilStopped() {
  std::unique_lock lock(mutex_);
  for (bool is_filling = false; !stopping_;) {
    woken_.wait(lock, [this] { return stopping_ || !connections_.empty(); });
    // A connection takes about a microsecond to measure, and may bring a megabyte a millisecond.
    const std::chrono::microseconds pause(is_filling ? 2000 : 10'000 + 50 * connections_.size());
    if (woken_.wait_for(lock, pause, [this] { return stopping_; })) return;
    is_filling = MeasureAndRefuseExcess() > arriving_bytes_ / 8;
  }
}

int64_t Intake::SmallRequestBytes() const {
  int64_t waiting = 0;
  for (const auto& [peer, connection] : connections_) {
    waiting += std::ranges::count_if(connection.readers, [](const Reader* reader) {
      return reader->allowance_ == Allowance::kSmallRequestsOnly && reader->turn_ % 2 == 1;
    });
  }
  return std::min(kSmallRequestBytesEach, kSmallRequestBytesInAll / std::max<int64_t>(waiting, 1));
}

int64_t Intake::MeasureConnection(const std::string& peer, Connection& connection,
                                  int64_t small_request_bytes) {
  std::optional<int64_t> unread;
  int64_t most = 0;
  for (Reader* reader : connection.readers) {
    const uint64_t turn = reader->turn_;
    reader->held_ = 0;
    if (turn % 2 == 0) continue;
    if (!connection.socket) {
      if (sockets_.empty()) sockets_ = SocketsByPeer();
      connection.socket = sockets_.try_emplace(peer, -1).first->second;
    }
    if (!unread) unread = BytesReceived(*connection.socket) - connection.bytes_read;
    if (std::exchange(reader->seen_turn_, turn) != turn) reader->baseline_ = *unread;
    // A little is let off each time, or the pings to an idle stream would add up. Nothing that is
    // let off can be saved for later.
    reader->baseline_ = std::min(reader->baseline_ + kPingBytes, *unread);
    reader->held_ = *unread - reader->baseline_;
    if (reader->allowance_ == Allowance::kSmallRequestsOnly &&
        reader->held_ > small_request_bytes) {
      reader->cancel_(absl::ResourceExhaustedError("the request is too large"));
    } else {
      most = std::max(most, reader->held_);
    }
  }
  return most;
}

int64_t Intake::MeasureAndRefuseExcess() {
  sockets_.clear();
  const int64_t small_request_bytes = SmallRequestBytes();
  std::vector<std::pair<int64_t, Connection*>> holders;
  int64_t total = 0;
  for (auto& [peer, connection] : connections_) {
    const int64_t held = MeasureConnection(peer, connection, small_request_bytes);
    holders.emplace_back(held, &connection);
    total += held;
  }
  for (int64_t left = total; left > arriving_bytes_;) {
    auto& [held, connection] = *std::ranges::max_element(holders);
    RefuseWaitingReads(*connection, held);
    left -= std::exchange(held, 0);
  }
  return total;
}

void Intake::RefuseWaitingReads(Connection& connection, int64_t held) const {
  // Which of the reads the bytes are for cannot be told, but not one that began after most came.
  const auto is_suspect = [held](const Reader* reader) { return 2 * reader->held_ >= held; };
  const auto request_bytes = static_cast<int64_t>(limits_.request_bytes);
  const bool is_oversized =
      held > request_bytes * std::ranges::count_if(connection.readers, is_suspect);
  const absl::Status refusal =
      is_oversized ? absl::ResourceExhaustedError(
                         absl::StrCat("a request on this connection is larger than the limit of ",
                                      request_bytes >> 20, " MiB (--max-request)"))
                   : absl::UnavailableError(absl::StrCat("the server is at its limit of ",
                                                         arriving_bytes_ >> 20,
                                                         " MiB of requests under way"));
  for (const Reader* reader : connection.readers) {
    if (is_suspect(reader)) reader->cancel_(refusal);
  }
}

}  // namespace reelgym
