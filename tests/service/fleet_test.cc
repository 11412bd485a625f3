// Policies that travel once, and servers that are slow.
#include <grpcpp/server_builder.h>

#include <atomic>
#include <random>

#include "absl/strings/escaping.h"
#include "absl/time/clock.h"
#include "reelgym/policy_file.h"
#include "reelgym/rollout_client.h"
#include "reelgym/v1/rollout.grpc.pb.h"
#include "server/service/server.h"
#include "support/compact_table.h"
#include "support/wire.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

// Passes calls on to a real server, and counts them.
class Relay final : v1::RolloutService::Service {
 public:
  enum class Kind { kPlain, kStuck };

  explicit Relay(Kind kind = Kind::kPlain) : kind_(kind) {
    int port = 0;
    server_ = grpc::ServerBuilder()
                  .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
                  .RegisterService(this)
                  .BuildAndStart();
    address = absl::StrCat("127.0.0.1:", port);
  }

  v1::RolloutService::Stub& real() { return stub_; }

  std::string address;
  std::atomic<int> stores = 0;
  std::atomic<int> evaluations = 0;
  std::atomic<size_t> bytes = 0;

 private:
  grpc::Status Store(grpc::ServerContext* context, const v1::StoreRequest* request,
                     v1::StoreResponse* response) override {
    context->AddTrailingMetadata(kRevisionKey, absl::StrCat(v1::Revision_MAX));
    ++stores;
    bytes += request->ByteSizeLong();
    grpc::ClientContext call;
    return stub_.Store(&call, *request, response);
  }
  grpc::Status Evaluate(grpc::ServerContext* context, const v1::EvaluateRequest* request,
                        v1::EvaluateResponse* response) override {
    context->AddTrailingMetadata(kRevisionKey, absl::StrCat(v1::Revision_MAX));
    ++evaluations;
    bytes += request->ByteSizeLong();
    const absl::Time end = absl::Now() + absl::Seconds(60);
    while (kind_ == Kind::kStuck && !context->IsCancelled()) {
      if (absl::Now() > end) return {grpc::StatusCode::INTERNAL, "the call was never moved"};
      absl::SleepFor(absl::Milliseconds(5));
    }
    grpc::ClientContext call;
    return stub_.Evaluate(&call, *request, response);
  }

  const Kind kind_;
  std::unique_ptr<Server> behind_ = Server::Start({.listen = "127.0.0.1:0", .threads = 1}).value();
  v1::RolloutService::Stub stub_{
      client::Connection::Open({.addresses = {behind_->address()}}).value()->Channel()};
  std::unique_ptr<grpc::Server> server_;
};

class Fleets : public ::testing::Test {
 protected:
  Fleets() {
    request_.mutable_problem()->set_paper_case(3);
    request_.mutable_problem()->set_reels(3);
    request_.set_chains(16);
    request_.set_steps(300);
    const v1::DescribeResponse description = direct_.Describe(request_.problem()).value();
    client::StampPolicy(description.problem(), policy_);
    v1::AfterstateNetwork& network = *policy_.mutable_afterstate();
    *network.mutable_levels() = description.levels();
    std::mt19937 random(1);
    const auto fill = [&random](google::protobuf::RepeatedField<float>* field, int size) {
      while (field->size() < size) field->Add(std::normal_distribution<float>()(random));
    };
    fill(network.mutable_level_values(), description.levels_size());
    fill(network.mutable_embedding(), 128 * description.levels_size());
    fill(network.mutable_bias(), 128);
    fill(network.mutable_output(), 128);
  }

  void RoundPolicy() {
    auto& table = *policy_.mutable_afterstate()->mutable_embedding();
    RoundTable({table.mutable_data(), static_cast<size_t>(table.size())});
  }

  static client::RolloutClient ClientOf(const std::vector<std::string>& addresses) {
    const auto connection = client::Connection::Open({.addresses = addresses}).value();
    for (const std::string& address : addresses) {
      // A call keeps gRPC's connections moving.
      for (int tries = 0; !connection->ConnectedServers().contains(address) && tries < 2000;
           ++tries)
        connection->Channel()->WaitForStateChange(
            GRPC_CHANNEL_READY, absl::ToChronoTime(absl::Now() + absl::Milliseconds(5)));
    }
    return client::RolloutClient(connection);
  }

  // Makes calls that must all give the answer of the whole policy on one server.
  void Call(client::RolloutClient fleet, const client::SharedPolicy& shared, int count) {
    v1::EvaluateRequest whole = request_;
    *whole.mutable_policy() = policy_;
    const std::string expected = direct_.Evaluate(whole).value().SerializeAsString();
    EXPECT_TRUE(IsOk(fleet.ForEachChunk(count, [&](int) {
      const absl::StatusOr<v1::EvaluateResponse> response = fleet.Evaluate(request_, shared);
      EXPECT_TRUE(response.ok() && response->SerializeAsString() == expected);
      return response.status();
    })));
  }

  std::unique_ptr<Server> server_ = Server::Start({.listen = "127.0.0.1:0"}).value();
  client::RolloutClient direct_ = ClientOf({server_->address()});
  v1::EvaluateRequest request_;
  v1::Policy policy_;
};

TEST(CompactTables, KeepARoundedTableExactlyAndNoOther) {
  std::mt19937 random(2);
  for (const float largest : {1e-6F, 0.99999F, 1.0F, 77.7F}) {
    std::vector<float> table = {-largest};
    while (table.size() < 999)
      table.push_back(std::uniform_real_distribution(-largest, largest)(random));
    const std::vector<float> given = table;
    std::vector<int16_t> multiples(table.size());
    EXPECT_FALSE(CompactTable(table, multiples));
    RoundTable(table);
    EXPECT_THAT(table, ::testing::Pointwise(::testing::FloatNear(largest / 16'384), given));
    const float step = CompactTable(table, multiples).value_or(0);
    EXPECT_EQ(ExpandTable(multiples, step), table);
  }
  std::vector<int16_t> multiples(2);
  for (const float odd : {0.0F, NAN, HUGE_VALF})
    EXPECT_FALSE(CompactTable(std::vector{0.0F, odd}, multiples));
}

TEST_F(Fleets, APolicyTravelsToEachServerOnceAndInHalfItsBytesIfItIsRounded) {
  for (const double share : {1.0, 0.5}) {
    Relay first;
    Relay second;
    Call(ClientOf({first.address, second.address}), {request_.problem(), policy_}, 30);
    for (const Relay* relay : {&first, &second}) {
      EXPECT_EQ(relay->stores, 1);
      EXPECT_NEAR(static_cast<double>(relay->bytes) / policy_.ByteSizeLong(), share, 0.05);
    }
    RoundPolicy();
  }
}

TEST(CompactTables, InEightBitsAreWithinHalfAStepOfEachColumn) {
  constexpr size_t kWidth = 5;
  std::mt19937 random(3);
  std::vector<float> table(200 * kWidth);
  for (size_t i = 0; i < table.size(); ++i)
    table[i] = std::uniform_real_distribution(-1.0F, 1.0F)(random) * std::pow(i % kWidth, 4.0F);
  std::vector<int8_t> multiples(table.size());
  const std::vector<float> steps = CoarsenTable(table, kWidth, multiples);
  for (size_t i = 0; i < table.size(); ++i)
    ASSERT_NEAR(multiples[i] * steps[i % kWidth], table[i], std::pow(i % kWidth, 4.0) / 253);
  table[7] = NAN;
  EXPECT_TRUE(std::isnan(CoarsenTable(table, kWidth, multiples)[7 % kWidth]));
}

TEST_F(Fleets, ACoarseTableTravelsAsItIsAndMeansItsFloats) {
  const size_t whole_bytes = policy_.ByteSizeLong();
  v1::Policy coarse = policy_;
  coarse.mutable_afterstate()->clear_embedding();
  coarse.mutable_afterstate()->set_embedding_step(0.25);
  for (float& entry : *policy_.mutable_afterstate()->mutable_embedding()) {
    coarse.mutable_afterstate()->mutable_coarse_embedding()->push_back(
        static_cast<char>(std::lround(4 * entry)));
    entry = static_cast<float>(std::lround(4 * entry)) / 4;
  }
  const Relay relay;
  Call(ClientOf({relay.address}), {request_.problem(), coarse}, 10);
  EXPECT_NEAR(static_cast<double>(relay.bytes) / whole_bytes, 0.25, 0.05);
}

TEST_F(Fleets, AServerThatHasDroppedThePolicyGetsItAgain) {
  Relay relay;
  const client::RolloutClient fleet = ClientOf({relay.address});
  const client::SharedPolicy shared(request_.problem(), policy_);
  Call(fleet, shared, 1);
  v1::StoreRequest other;
  *other.mutable_problem() = request_.problem();
  other.mutable_policy()->set_name("index");
  for (int i = 0; i < 40; ++i) {
    other.mutable_policy()->set_checksum(i);
    grpc::ClientContext call;
    v1::StoreResponse stored;
    ASSERT_TRUE(relay.real().Store(&call, other, &stored).ok());
  }
  for (int call = 0; call < 3; ++call) Call(fleet, shared, 1);
  EXPECT_EQ(relay.stores, 2);
}

TEST_F(Fleets, CallsMoveAwayFromAServerThatNeverAnswers) {
  const Relay stuck(Relay::Kind::kStuck);
  const Relay sound;
  Call(ClientOf({stuck.address, sound.address}).ForLikeCalls(), {request_.problem(), policy_}, 30);
  EXPECT_GT(stuck.evaluations, 0);
  EXPECT_GE(sound.evaluations, 30);
}

TEST_F(Fleets, ADigestIsOfTheRequestsBytesAndHoldsForItsProblemAlone) {
  Relay relay;
  const auto store = [&relay](const v1::StoreRequest& request) -> absl::StatusOr<std::string> {
    grpc::ClientContext call;
    v1::StoreResponse response;
    RETURN_IF_ERROR(FromGrpc(relay.real().Store(&call, request, &response)));
    return response.digest();
  };
  v1::StoreRequest request;
  *request.mutable_problem() = request_.problem();
  request.mutable_policy()->set_name("index");
  request_.mutable_policy()->set_digest(store(request).value());
  // From sha256sum.
  EXPECT_EQ(absl::BytesToHexString(request_.policy().digest()),
            "e15e9173768bcbd23ce44fc1b022b0cedfe85cd73cbefe2a5666f220b2e2ba61");
  client::RolloutClient rollouts = ClientOf({relay.address});
  EXPECT_TRUE(IsOk(rollouts.Evaluate(request_)));
  request_.mutable_problem()->set_reels(2);
  EXPECT_TRUE(
      Fails(rollouts.Evaluate(request_), "no policy of that digest", absl::StatusCode::kNotFound));

  *request.mutable_policy() = request_.policy();
  EXPECT_TRUE(Fails(store(request), "a digest cannot be stored"));
  *request.mutable_policy() = policy_;
  v1::AfterstateNetwork& network = *request.mutable_policy()->mutable_afterstate();
  network.set_compact_embedding("abc");
  EXPECT_TRUE(Fails(store(request), "only one of"));
  network.clear_embedding();
  EXPECT_TRUE(Fails(store(request), "compact_embedding must hold"));
  network.mutable_compact_embedding()->resize(sizeof(int16_t) *
                                              policy_.afterstate().embedding_size());
  network.set_embedding_step(NAN);
  EXPECT_TRUE(Fails(store(request), "NaN"));
  network.set_coarse_embedding("abc");
  EXPECT_TRUE(Fails(store(request), "only one of"));
  network.clear_compact_embedding();
  EXPECT_TRUE(Fails(store(request), "coarse_embedding must hold"));
}

}  // namespace
}  // namespace reelgym::testing
