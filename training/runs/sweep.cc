#include "training/runs/sweep.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"
#include "training/runs/elbow.h"

namespace reelgym::training {
namespace {

bool IsLearned(const std::string& policy) { return Names<Method>().contains(policy); }

class Curves {
 public:
  Curves(const SweepOptions& options, const std::function<absl::Status(Run&)>& train,
         stored::Folder& folder)
      : options_(options), train_(train), folder_(folder) {}

  // A number of reels, and a policy or the optimum.
  using Piece = std::pair<int, std::string>;

  // All of them in the log's order, or a part's own.
  std::vector<Piece> Pieces() const {
    std::vector<Piece> all;
    for (int reels : options_.reels) {
      for (const std::string& policy : options_.policies) all.emplace_back(reels, policy);
      all.emplace_back(reels, kOptimum);
    }
    if (!options_.part) return all;
    std::ranges::stable_sort(all, std::greater(), [](const Piece& piece) {
      return std::tuple(IsLearned(piece.second), piece.second, piece.first);
    });
    std::vector<Piece> own;
    for (size_t i = 0; i < all.size(); ++i) {
      if (options_.part->Takes(i)) own.push_back(all[i]);
    }
    return own;
  }

  // Does nothing if the folder holds it already.
  absl::Status Measure(const client::Workbench& largest, const Piece& piece) {
    const auto& [reels, policy] = piece;
    ASSIGN_OR_RETURN(const Json known, folder_.Recall({{"reels", reels}, {"policy", policy}}));
    if (!known.is_null()) return absl::OkStatus();
    v1::Problem problem = largest.problem();
    problem.set_reels(reels);
    ASSIGN_OR_RETURN(const client::Workbench bench, largest.For(problem));
    if (policy != kOptimum) return MeasurePolicy(bench, policy);
    ASSIGN_OR_RETURN(const v1::SolveResponse bracket, bench.Bracket());
    Json row = {{"reels", reels}, {"policy", kOptimum}};
    row.update(client::BracketJson(bracket));
    return folder_.Append(row);
  }

  Json Result() const {
    Json result = {{"rows", Json::array()},
                   {"elbow", nullptr},
                   {"elbow_policy", nullptr},
                   {"elbows", Json::object()},
                   {"optimum", Json::array()}};
    double least_total = std::numeric_limits<double>::infinity();
    for (const std::string& policy : options_.policies) {
      std::vector<CurvePoint> points;
      double total = 0;
      for (int reels : options_.reels) {
        Json row = Row(reels, policy);
        if (!row["waste"].is_number()) continue;
        points.push_back({reels, {row["waste"], row["stderr"]}});
        total += points.back().waste.mean;
      }
      const Curvature curvature = FindElbow(points);
      for (size_t i = 0; int reels : options_.reels) {
        Json row = Row(reels, policy);
        row["second_difference"] =
            row["waste"].is_number() ? OrNull(curvature.second_differences[i++]) : Json();
        result["rows"].push_back(row);
      }
      result["elbows"][policy] = OrNull(curvature.elbow);
      // The sweep's own elbow is that of the policy which a shop would use.
      if (points.size() == options_.reels.size() && total < least_total) {
        least_total = total;
        result["elbow"] = result["elbows"][policy];
        result["elbow_policy"] = policy;
      }
    }
    for (int reels : options_.reels) {
      result["optimum"].push_back(Row(reels, kOptimum));
      result["optimum"].back().erase("policy");
    }
    return result;
  }

 private:
  static constexpr const char* kOptimum = "optimum";

  Json Row(int reels, const std::string& policy) const {
    for (const std::vector<Json>* rows : {&folder_.log(), &gaps_}) {
      for (Json row : *rows) {
        if (row["reels"] == reels && row["policy"] == policy) return row;
      }
    }
    return {};
  }

  absl::Status MeasurePolicy(const client::Workbench& bench, const std::string& name) {
    const int reels = bench.problem().reels();
    v1::Policy policy = client::NamedPolicy(name);
    if (IsLearned(name)) {
      RunOptions training = options_.training;
      training.choices.method = Names<Method>().at(name);
      training.out = folder_.path() / absl::StrCat(name, "-", reels, "-reels");
      ASSIGN_OR_RETURN(Run run, Run::Open(bench, client::NamedPolicy("index"), training));
      RETURN_IF_ERROR(train_(run));
      policy = std::move(run.policy);
    }
    bench.progress(absl::StrCat("evaluating ", name, " on ", reels, " reels"));
    const client::EvaluationPlan plan(bench.description, options_.training.choices.seed,
                                      options_.jobs);
    const absl::StatusOr<client::Evaluation> evaluation =
        client::Evaluate(*bench.client, plan, policy);
    Json row = {{"reels", reels}, {"policy", name}, {"waste", nullptr}, {"stderr", nullptr}};
    if (evaluation.ok()) {
      row["waste"] = evaluation->Waste().mean;
      row["stderr"] = evaluation->Waste().standard_error;
      if (bench.problem().busy() > 0) row["waited"] = evaluation->waited;
    } else if (absl::IsResourceExhausted(evaluation.status())) {
      // A policy past the server's limits, as `exact` soon is, leaves a gap in its curve.
      row["note"] = std::string(evaluation.status().message());
      bench.note(absl::StrCat(name, ": ", evaluation.status().message()));
      gaps_.push_back(row);
      return absl::OkStatus();
    } else {
      return WithContext(name, evaluation.status());
    }
    return folder_.Append(row);
  }

  const SweepOptions& options_;
  const std::function<absl::Status(Run&)>& train_;
  stored::Folder& folder_;
  // Not stored, since a larger server may fill them.
  std::vector<Json> gaps_;
};

// Refuses, before any work is done, a policy that would fail later.
absl::Status CheckPolicies(const SweepOptions& options, const v1::DescribeResponse& description) {
  const auto& hosted = description.policy_names();
  for (const std::string& policy : options.policies) {
    if (IsLearned(policy)) {
      Choices choices = options.training.choices;
      choices.method = Names<Method>().at(policy);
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

absl::StatusOr<Json> Sweep(const client::Workbench& largest, const SweepOptions& options,
                           const std::function<absl::Status(Run&)>& train) {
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
  Curves curves(options, train, folder);
  for (const Curves::Piece& piece : curves.Pieces())
    RETURN_IF_ERROR(curves.Measure(largest, piece));
  Json result = options.part ? Json() : curves.Result();
  if (!options.part) RETURN_IF_ERROR(folder.Save(stored::kResultName, result));
  result["folder"] = path;
  return result;
}

}  // namespace reelgym::training
