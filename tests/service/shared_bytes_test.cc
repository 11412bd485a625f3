#include "server/service/shared_bytes.h"

#include <gtest/gtest.h>

#include <random>

#include "reelgym/v1/environment.pb.h"

namespace reelgym::testing {
namespace {

std::string Joined(const grpc::ByteBuffer& buffer) {
  grpc::Slice all;
  EXPECT_TRUE(buffer.DumpToSingleSlice(&all).ok());
  return {all.begin(), all.end()};
}

TEST(SharedBytes, AreProtobufsOwnAtEverySize) {
  std::mt19937 random(1);
  const auto noise = [&random] {
    std::string bytes(random() % (size_t{2} << random() % 17), 0);
    for (char& byte : bytes) byte = static_cast<char>(random());
    return bytes;
  };
  for (int trial = 0; trial < 200; ++trial) {
    const auto batch = std::make_shared<v1::Batch>();
    batch->mutable_observations()->set_values(noise());
    batch->set_rewards(noise());
    batch->set_truncated(noise());
    ASSERT_EQ(Joined(SharedBytes(batch)), batch->SerializeAsString());
  }
  EXPECT_EQ(SharedBytes(std::make_shared<v1::Batch>()).Length(), 0);
}

TEST(SharedBytes, KeepALargeMessageAliveForAsLongAsTheyAre) {
  auto batch = std::make_shared<v1::Batch>();
  batch->set_rewards(std::string(1 << 20, 'x'));
  const std::string expected = batch->SerializeAsString();
  grpc::ByteBuffer bytes = SharedBytes(batch);
  EXPECT_FALSE(IsSoleOwner(batch));
  bytes.Clear();
  EXPECT_TRUE(IsSoleOwner(batch));
  bytes = SharedBytes(batch);
  batch.reset();
  EXPECT_EQ(Joined(bytes), expected);
}

}  // namespace
}  // namespace reelgym::testing
