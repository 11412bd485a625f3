#include "server/service/shared_bytes.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream.h>

#include <array>
#include <tuple>
#include <utility>
#include <vector>

namespace reelgym {
namespace {

// Protobuf writes what fits into the buffer, and hands over longer arrays where they lie.
class SliceWriter final : public google::protobuf::io::ZeroCopyOutputStream {
 public:
  using Owner = std::shared_ptr<const void>;

  explicit SliceWriter(Owner owner) : owner_(std::move(owner)) {}

  grpc::ByteBuffer Finish() {
    Flush();
    return {slices_.data(), slices_.size()};
  }

  bool Next(void** data, int* size) override {
    Flush();
    *data = buffer_.data();
    *size = buffered_ = static_cast<int>(buffer_.size());
    return true;
  }
  void BackUp(int count) override { buffered_ -= count; }
  int64_t ByteCount() const override { return flushed_ + buffered_; }

  bool AllowsAliasing() const override { return true; }
  bool WriteAliasedRaw(const void* data, int size) override {
    Flush();
    const auto release = [](void* share) { delete static_cast<Owner*>(share); };
    slices_.emplace_back(const_cast<void*>(data), size, +release, new Owner(owner_));
    flushed_ += size;
    return true;
  }

 private:
  void Flush() {
    if (buffered_ > 0) slices_.emplace_back(buffer_.data(), buffered_);
    flushed_ += std::exchange(buffered_, 0);
  }

  Owner owner_;
  std::vector<grpc::Slice> slices_;
  std::array<char, 16 << 10> buffer_;
  int buffered_ = 0;
  int64_t flushed_ = 0;
};

}  // namespace

grpc::ByteBuffer SharedBytes(const std::shared_ptr<const google::protobuf::Message>& message) {
  SliceWriter writer(message);
  {
    google::protobuf::io::CodedOutputStream coded(&writer);
    coded.EnableAliasing(true);
    std::ignore = message->SerializeToCodedStream(&coded);
  }
  return writer.Finish();
}

}  // namespace reelgym
