#include "training/runs/sweep.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"

namespace reelgym::training {
namespace {

bool IsLearned(const std::string& policy) { return kNames<Method>.contains(policy); }

constexpr const char* kOptimum = "optimum";

// A number of reels, and a policy or the optimum.
using Piece = std::pair<int, std::string>;

// All of them in the log's order, or a part's own.
std::vector<Piece> PiecesOf(const SweepOptions& options) {
  std::vector<Piece> all;
  for (int reels : options.reels) {
    for (const std::string& policy : options.policies) all.emplace_back(reels, policy);
    all.emplace_back(reels, kOptimum);
  }
  if (!options.part) return all;
  std::ranges::stable_sort(all, std::greater(), [](const Piece& piece) {
    return std::tuple(IsLearned(piece.second), piece.second, piece.first);
  });
  std::vector<Piece> own;
  for (size_t i = 0; i < all.size(); ++i) {
    if (options.part->Takes(i)) own.push_back(all[i]);
  }
  return own;
}

// The figures of a row. A policy past the server's limits, as `exact` soon is, gets a "note".
absl::StatusOr<Json> Figures(const client::Workbench& bench, const SweepOptions& options,
                             const std::string& name, const std::filesystem::path& folder) {
  if (name == kOptimum) {
    ASSIGN_OR_RETURN(const v1::SolveResponse bracket, bench.Bracket());
    return client::BracketJson(bracket);
  }
  const int reels = bench.problem().reels();
  v1::Policy policy = client::NamedPolicy(name);
  if (IsLearned(name)) {
    RunOptions training = options.training;
    training.choices.method = kNames<Method>.at(name);
    training.out = folder / absl::StrCat(name, "-", reels, "-reels");
    ASSIGN_OR_RETURN(Run run, Run::Open(bench, client::NamedPolicy("index"), training));
    RETURN_IF_ERROR(options.train(run));
    policy = std::move(run.policy);
  }
  bench.progress(absl::StrCat("evaluating ", name, " on ", reels, " reels"));
  const client::EvaluationPlan plan(bench.description, options.training.choices.seed,
                                    options.jobs.value_or(client::EvaluationPlan::kDefaultJobs));
  const absl::StatusOr<client::Evaluation> found = client::Evaluate(*bench.client, plan, policy);
  if (absl::IsResourceExhausted(found.status())) {
    const std::string note(found.status().message());
    bench.note(name + ": " + note);
    return Json{{"waste", nullptr}, {"stderr", nullptr}, {"note", note}};
  }
  RETURN_IF_ERROR(WithContext(name, found.status()));
  Json figures = {{"waste", found->Waste().mean}, {"stderr", found->Waste().standard_error}};
  if (bench.problem().busy() > 0) figures["waited"] = found->waited;
  return figures;
}

Json SweepJson(const SweepOptions& options, std::map<Piece, Json> rows) {
  Json result = {{"rows", Json::array()}, {"elbow", nullptr}, {"elbow_policy", nullptr}};
  double least_total = HUGE_VAL;
  for (const std::string& policy : options.policies) {
    std::vector<CurvePoint> points;
    double total = 0;
    for (int reels : options.reels) {
      Json& row = rows[{reels, policy}];
      if (!row["waste"].is_number()) continue;
      points.push_back({reels, {row["waste"], row["stderr"]}});
      total += points.back().waste.mean;
    }
    const Curvature curvature = FindElbow(points);
    for (size_t i = 0; int reels : options.reels) {
      Json& row = result["rows"].emplace_back(rows[{reels, policy}]);
      row["second_difference"] =
          row["waste"].is_number() ? OrNull(curvature.second_differences[i++]) : Json();
    }
    result["elbows"][policy] = OrNull(curvature.elbow);
    // The sweep's own elbow is that of the policy which a shop would use.
    if (points.size() == options.reels.size() && total < least_total) {
      least_total = total;
      result.update(Json{{"elbow", OrNull(curvature.elbow)}, {"elbow_policy", policy}});
    }
  }
  for (int reels : options.reels)
    result["optimum"].emplace_back(rows[{reels, kOptimum}]).erase("policy");
  return result;
}

// Refuses, before any work is done, a policy that would fail later.
absl::Status CheckPolicies(const SweepOptions& options, const v1::DescribeResponse& description) {
  const auto& hosted = description.policy_names();
  for (const std::string& policy : options.policies) {
    if (IsLearned(policy)) {
      Choices choices = options.training.choices;
      choices.method = kNames<Method>.at(policy);
      RETURN_IF_ERROR(Settings::Resolve(choices, description, {}).status());
    } else if (std::find(hosted.begin(), hosted.end(), policy) == hosted.end()) {
      return BadInput(
          "a sweep cannot use '", policy, "'. Its policies are ", absl::StrJoin(hosted, ", "),
          ", and dcl or value to train one: a policy file suits one number of reels only");
    }
    if (std::ranges::count(options.policies, policy) > 1)
      return BadInput("--policy ", policy, " is given twice");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> Sweep(const client::Workbench& largest, const SweepOptions& options) {
  RETURN_IF_ERROR(CheckPolicies(options, largest.description));

  // The reels and the policies are left out, so that a later command can add to the same sweep.
  Json command = options.training.choices.ToJson();
  command.erase("method");
  command["steps"] = OrNull(options.jobs);
  command["problem"] = stored::ProblemJson(largest.problem());
  command["problem"].erase("reels");
  const std::string path = stored::PathOr(options.training.out, "sweep", command);
  ASSIGN_OR_RETURN(
      stored::Folder folder,
      stored::Folder::Open(path, stored::kSweep, {{"command", command}}, options.part));
  largest.note((folder.log().empty() ? "sweeping in " : "resuming ") + path);

  RETURN_IF_ERROR(folder.SaveIndex(largest.description));
  std::map<Piece, Json> rows;
  for (const Piece& piece : PiecesOf(options)) {
    const Json key = {{"reels", piece.first}, {"policy", piece.second}};
    ASSIGN_OR_RETURN(rows[piece], folder.Recall(key));
    if (!rows[piece].is_null()) continue;
    v1::Problem problem = largest.problem();
    problem.set_reels(piece.first);
    ASSIGN_OR_RETURN(const client::Workbench bench, largest.For(problem));
    ASSIGN_OR_RETURN(const Json figures, Figures(bench, options, piece.second, path));
    (rows[piece] = key).update(figures);
    // A gap is not stored, since a larger server may fill it.
    if (!figures.contains("note")) RETURN_IF_ERROR(folder.Append(rows[piece]));
  }
  Json result = options.part ? Json() : SweepJson(options, std::move(rows));
  if (!options.part) RETURN_IF_ERROR(folder.Save(stored::kResultName, result));
  result["folder"] = path;
  return result;
}

}  // namespace reelgym::training
