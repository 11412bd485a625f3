#include "server/service/intake.h"

#include <grpc/grpc.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "server/service/sockets.h"

namespace reelgym {
namespace {

constexpr int64_t kLittleBytes = 256 << 10;
constexpr int64_t kPingBytes = 64;

}  // namespace

Intake::Reader::Reader(Intake& intake, grpc::ServerContext& context, const std::string& grpc_peer,
                       Room room)
    : intake_(intake), context_(context), room_(room), peer_(TcpPeer(grpc_peer)) {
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
  // What was sent for this call and never read is gone, and nobody knows how much that was.
  if (room_ == Room::kShared && !has_read_) {
    for (Reader* other : connection_->readers) other->seen_turn_ = 0;
  }
  if (connection_->readers.empty()) intake_.connections_.erase(peer_);
}

void Intake::Reader::Cancel(const absl::Status& status) const {
  grpc_call_cancel_with_status(context_.c_call(), static_cast<grpc_status_code>(status.code()),
                               std::string(status.message()).c_str(), nullptr);
}

void Intake::Reader::End(std::optional<size_t> bytes) {
  has_read_ = bytes.has_value();
  // With more than enough for headers, framing and TLS, which must not add up over a long life.
  if (connection_ != nullptr && room_ == Room::kShared && bytes)
    connection_->bytes_read += static_cast<int64_t>(*bytes * 65 / 64 + 512);
  ++turn_;
}

Intake::Intake(const Limits& limits)
    : request_bytes_(static_cast<int64_t>(limits.request_bytes)),
      allowance_(static_cast<int64_t>(limits.ArrivingBytes())),
      watcher_([this] { Watch(); }) {}

Intake::~Intake() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  woken_.notify_one();
  watcher_.join();
}

void Intake::Watch() {
  std::unique_lock lock(mutex_);
  for (bool is_filling = false; !stopping_;) {
    woken_.wait(lock, [this] { return stopping_ || !connections_.empty(); });
    // A connection takes about a microsecond to measure, and may bring a megabyte a millisecond.
    const std::chrono::microseconds pause(is_filling ? 2000 : 10'000 + 50 * connections_.size());
    if (woken_.wait_for(lock, pause, [this] { return stopping_; })) return;
    is_filling = Relieve() > allowance_ / 8;
  }
}

int64_t Intake::Measure(const std::string& peer, Connection& connection) {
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
    if (reader->room_ == Room::kLittle && reader->held_ > kLittleBytes) {
      reader->Cancel(absl::ResourceExhaustedError("the request is too large"));
    } else {
      most = std::max(most, reader->held_);
    }
  }
  return most;
}

int64_t Intake::Relieve() {
  sockets_.clear();
  std::vector<std::pair<int64_t, Connection*>> holders;
  int64_t total = 0;
  for (auto& [peer, connection] : connections_)
    total += holders.emplace_back(Measure(peer, connection), &connection).first;
  for (int64_t left = total; left > allowance_;) {
    auto& [held, connection] = *std::ranges::max_element(holders);
    Refuse(*connection, held);
    left -= std::exchange(held, 0);
  }
  return total;
}

void Intake::Refuse(Connection& connection, int64_t held) const {
  // Which of the reads the bytes are for cannot be told, but not one that began after most came.
  const auto is_suspect = [held](const Reader* reader) { return 2 * reader->held_ >= held; };
  const bool is_oversized =
      held > request_bytes_ * std::ranges::count_if(connection.readers, is_suspect);
  const absl::Status refusal =
      is_oversized
          ? absl::ResourceExhaustedError(
                absl::StrCat("a request on this connection is larger than the limit of ",
                             request_bytes_ >> 20, " MiB"))
          : absl::UnavailableError(absl::StrCat("the server is at its limit of ", allowance_ >> 20,
                                                " MiB of requests under way"));
  for (const Reader* reader : connection.readers) {
    if (is_suspect(reader)) reader->Cancel(refusal);
  }
}

}  // namespace reelgym
