#include "reelgym/policy_file.h"
#include "reelgym/problem_file.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

using client::ParseProblem;

TEST(PolicyFile, EveryCutAndEveryFlippedBitIsCaught) {
  v1::Policy policy;
  policy.mutable_afterstate()->add_bias(1.5);
  client::StampPolicy(
      ParseProblem(R"({"capacity": 9, "weights": [2], "probabilities": [1]})").value(), policy);
  const std::string bytes = client::EncodePolicy(policy);
  EXPECT_EQ(client::DecodePolicy(bytes).value().SerializeAsString(), policy.SerializeAsString());
  policy.mutable_afterstate()->set_compact_embedding("ab");
  EXPECT_TRUE(Fails(client::DecodePolicy(client::EncodePolicy(policy)), "only for requests"));
  policy.mutable_afterstate()->clear_compact_embedding();
  policy.mutable_afterstate()->set_coarse_embedding("a");
  EXPECT_TRUE(Fails(client::DecodePolicy(client::EncodePolicy(policy)), "only for requests"));
  for (size_t i = 0; i < bytes.size(); ++i) {
    const char* cause = i < 16 ? "not a reelgym policy file" : "cut off or damaged";
    EXPECT_TRUE(Fails(client::DecodePolicy(bytes.substr(0, i)), cause));
    std::string flipped = bytes;
    flipped[i] ^= 4;
    EXPECT_TRUE(Fails(client::DecodePolicy(flipped), cause));
  }
  policy.set_format_version(5);
  policy.mutable_afterstate()->clear_coarse_embedding();
  EXPECT_TRUE(Fails(client::DecodePolicy(client::EncodePolicy(policy)), "format version 5"));
}

TEST(ProblemFile, ReadsWhatEditorsSave) {
  const std::string clean = R"({"capacity":5000,"weights":[1016,898],"probabilities":[0.1,0.9]})";
  std::string utf16;
  for (char c : clean) utf16 += {c, '\0'};
  for (const std::string& form :
       {clean, "\xEF\xBB\xBF" + clean + "\r\n", "\xFF\xFE" + utf16,
        std::string("{\"name\": \"Gr\xFCn\", \"Capacity\": 5e3, \" WEIGHTS\": [1016.0, 898], "
                    "\"probabilities\": [0.10, 9e-1]}")}) {
    const absl::StatusOr<v1::Problem> problem = ParseProblem(form);
    ASSERT_TRUE(IsOk(problem));
    EXPECT_EQ(client::FormatProblem(*problem), clean);
  }
}

TEST(ProblemFile, NamesWhatIsWrong) {
  EXPECT_TRUE(Fails(ParseProblem(""), "not valid JSON"));
  EXPECT_TRUE(Fails(ParseProblem("{\n\"capacity\": NaN}"), "line 2"));
  EXPECT_TRUE(Fails(ParseProblem("{\u201ccapacity\u201d: 9}"),
                    "'{?'; expected string literal. Curly quotes"));
  EXPECT_TRUE(Fails(ParseProblem("[1]"), "is an object"));
  EXPECT_TRUE(Fails(ParseProblem(std::string(100'000, '[') + std::string(100'000, ']')), "nested"));
  EXPECT_TRUE(Fails(ParseProblem(R"({"capacity": 1, "Capacity": 2})"), "twice"));
  EXPECT_TRUE(Fails(ParseProblem(R"({"capacity": 9, "weight": [2], "probabilities": [1]})"),
                    "\"weights\" is missing"));
  EXPECT_TRUE(Fails(ParseProblem(R"({"capacity": 9, "weights": [2.5], "probabilities": [1]})"),
                    "whole number, not 2.5"));
  EXPECT_TRUE(
      Fails(ParseProblem(R"({"capacity": 4294967305, "weights": [2], "probabilities": [1]})"),
            "out of range"));
  EXPECT_TRUE(Fails(ParseProblem(R"({"capacity": 9, "weights": [2], "probabilities": [null]})"),
                    "plain number"));
}

}  // namespace
}  // namespace reelgym::testing
