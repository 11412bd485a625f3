#include "client/stored/folder.h"
#include "reelgym/policy_file.h"
#include "reelgym/problem_file.h"
#include "support/formats.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

using client::ParseProblem;

TEST(PolicyFile, EveryCutAndEveryFlippedBitIsCaught) {
  v1::Policy policy;
  policy.mutable_afterstate()->add_bias(1.5);
  client::StampPolicy(
      ParseProblem(R"({"capacity": 9, "weights": [2], "probabilities": [1]})").value(), policy);
  EXPECT_EQ(policy.format_version(), kFormatVersion);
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
  policy.set_format_version(99);
  policy.mutable_afterstate()->clear_coarse_embedding();
  EXPECT_TRUE(Fails(client::DecodePolicy(client::EncodePolicy(policy)), "format version 99"));
}

std::filesystem::path StoredData(const std::string& name) {
  return std::filesystem::path(REELGYM_TEST_DATA) / name;
}

TEST(ProblemFile, ReadsTheGoodFilesOfTheCorpusAndWritesThemBack) {
  const Json cases = Json::parse(ReadFile(StoredData("problems/cases.json")).value());
  for (const auto& [name, keys] : cases.at("good").items()) {
    SCOPED_TRACE(name);
    const auto problem = ParseProblem(ReadFile(StoredData("problems/good/" + name)).value());
    ASSERT_TRUE(IsOk(problem));
    const std::string written = client::FormatProblem(*problem, problem->reels() > 0);
    // Here the order of the keys does not count.
    nlohmann::json expected = keys;
    expected["format_version"] = kFormatVersion;
    EXPECT_EQ(nlohmann::json::parse(written), expected);
    EXPECT_EQ(ParseProblem(written).value().SerializeAsString(), problem->SerializeAsString());
  }
}

TEST(ProblemFile, RefusesTheBadFilesOfTheCorpus) {
  const Json cases = Json::parse(ReadFile(StoredData("problems/cases.json")).value());
  for (const auto& [name, cause] : cases.at("bad").items()) {
    const auto problem = ParseProblem(ReadFile(StoredData("problems/bad/" + name)).value());
    EXPECT_TRUE(Fails(problem, "")) << name;
    EXPECT_THAT(std::string(problem.status().message()),
                ::testing::ContainsRegex(cause.get<std::string>()))
        << name;
  }
}

TEST(ProblemFile, SaysWhereTheTextGoesWrong) {
  EXPECT_TRUE(Fails(ParseProblem("{\n\"capacity\": NaN}"), "line 2"));
  EXPECT_TRUE(Fails(ParseProblem("{\u201ccapacity\u201d: 9}"),
                    "'{?'; expected string literal. Curly quotes"));
  EXPECT_TRUE(Fails(ParseProblem(std::string(100'000, '[') + std::string(100'000, ']')), "nested"));
  std::string keys = "{";
  for (int key = 0; key < 11'000; ++key) absl::StrAppend(&keys, "\"", key, "\": 0,");
  EXPECT_TRUE(Fails(ParseProblem(keys + "\"last\": 0}"), "keys"));
}

TEST(Migration, GivesOldRunsTheSettingsThatTheyRanWith) {
  const Json of_the_first_release = Json::parse(R"({
      "round_chunks": 0, "further_jobs": 0, "coarse_rounds": false, "averaging": 0, "beta1": 0.9,
      "beta2": 0.999, "gram_rate": 1, "error_clip": 0, "output_rate": 0.1, "chains": 0})");
  for (const std::string version : {"v1", "v2", "v3", "v4"}) {
    const std::filesystem::path run = StoredData("formats/" + version + "/run");
    const Json file = Json::parse(ReadFile(run / "settings.json").value());
    const Json read = stored::Folder::ReadSettings(run, stored::kRun).value();
    for (const auto& stage : {"/settings"_json_pointer, "/settings/lead_in"_json_pointer}) {
      if (!file.contains(stage)) continue;
      nlohmann::json expected = of_the_first_release;
      expected.update(nlohmann::json(file[stage]));
      expected["score_seed"] = expected["seed"];
      nlohmann::json found = read.at(stage);
      expected.erase("control_variate");
      expected.erase("lead_in");
      found.erase("lead_in");
      EXPECT_EQ(found, expected) << version;
    }
  }
}

}  // namespace
}  // namespace reelgym::testing
