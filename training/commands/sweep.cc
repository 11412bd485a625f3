#include "training/commands/sweep.h"

#include <algorithm>
#include <iostream>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/comparison.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/status.h"
#include "training/commands/elbow.h"

namespace reelgym::training {
namespace {

bool IsLearned(const std::string& policy) { return Names<Method>().contains(policy); }

class Sweep {
 public:
  Sweep(const SweepFlags& flags, cli::LockedFolder& folder) : flags_(flags), folder_(folder) {}

  // A number of reels, and a policy or the optimum.
  using Piece = std::pair<int, std::string>;

  // All of them in the log's order, or a part's own.
  std::vector<Piece> Pieces() const {
    std::vector<Piece> all;
    for (int reels : flags_.reels) {
      for (const std::string& policy : flags_.policies) all.emplace_back(reels, policy);
      all.emplace_back(reels, kOptimum);
    }
    if (!flags_.part) return all;
    std::ranges::stable_sort(all, std::greater(), [](const Piece& piece) {
      return std::tuple(IsLearned(piece.second), piece.second, piece.first);
    });
    std::vector<Piece> own;
    for (size_t i = 0; i < all.size(); ++i) {
      if (flags_.part->Takes(i)) own.push_back(all[i]);
    }
    return own;
  }

  // Does nothing if the folder holds it already.
  absl::Status Measure(const cli::Workbench& largest, const Piece& piece) {
    const auto& [reels, policy] = piece;
    ASSIGN_OR_RETURN(const Json known, folder_.Recall({{"reels", reels}, {"policy", policy}}));
    if (!known.is_null()) return absl::OkStatus();
    ASSIGN_OR_RETURN(const cli::Workbench bench, largest.WithReels(reels));
    if (policy != kOptimum) return MeasurePolicy(bench, policy);
    ASSIGN_OR_RETURN(const v1::SolveResponse bracket,
                     cli::CheapBracket(*bench.client, bench.problem()));
    Json row = {{"reels", reels}, {"policy", kOptimum}};
    row.update(cli::BracketJson(bracket));
    return folder_.Append(row);
  }

  Json Result() const {
    Json result = {{"rows", Json::array()},
                   {"elbow", nullptr},
                   {"elbow_policy", nullptr},
                   {"elbows", Json::object()},
                   {"optimum", Json::array()}};
    double least_total = std::numeric_limits<double>::infinity();
    for (const std::string& policy : flags_.policies) {
      std::vector<CurvePoint> points;
      double total = 0;
      for (int reels : flags_.reels) {
        Json row = Row(reels, policy);
        if (!row["waste"].is_number()) continue;
        points.push_back({reels, {row["waste"], row["stderr"]}});
        total += points.back().waste.mean;
      }
      const Curvature curvature = FindElbow(points);
      for (size_t i = 0; int reels : flags_.reels) {
        Json row = Row(reels, policy);
        const auto difference =
            row["waste"].is_number() ? curvature.second_differences[i++] : std::nullopt;
        row["second_difference"] = difference ? Json(*difference) : Json();
        result["rows"].push_back(row);
      }
      result["elbows"][policy] = curvature.elbow ? Json(*curvature.elbow) : Json();
      // The sweep's own elbow is that of the policy which a shop would use.
      if (points.size() == flags_.reels.size() && total < least_total) {
        least_total = total;
        result["elbow"] = result["elbows"][policy];
        result["elbow_policy"] = policy;
      }
    }
    for (int reels : flags_.reels) {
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

  absl::Status MeasurePolicy(const cli::Workbench& bench, const std::string& name) {
    const int reels = bench.problem().reels();
    v1::Policy policy = client::NamedPolicy(name);
    if (IsLearned(name)) {
      TrainFlags training = flags_.training;
      training.choices.method = Names<Method>().at(name);
      training.out = folder_.path() / absl::StrCat(name, "-", reels, "-reels");
      ASSIGN_OR_RETURN(TrainedPolicy trained, Train(bench, training, [] { return false; }));
      policy = std::move(trained.policy);
    }
    cli::ShowProgress(absl::StrCat("evaluating ", name, " on ", reels, " reels"));
    const client::EvaluationPlan plan(bench.description, flags_.training.choices.seed,
                                      flags_.jobs.value_or(client::EvaluationPlan::kDefaultJobs));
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
      cli::Note(absl::StrCat(name, ": ", evaluation.status().message()));
      gaps_.push_back(row);
      return absl::OkStatus();
    } else {
      return WithContext(name, evaluation.status());
    }
    return folder_.Append(row);
  }

  const SweepFlags& flags_;
  cli::LockedFolder& folder_;
  // Not stored, since a larger server may fill them.
  std::vector<Json> gaps_;
};

std::string SweepText(const Json& result) {
  std::string text = absl::StrFormat("%-10s %5s %18s %18s\n", "policy", "reels", "waste, g per job",
                                     "second difference");
  for (const Json& row : result["rows"]) {
    const std::string policy = row["policy"];
    absl::StrAppendFormat(&text, "%-10s %5d ", policy, row["reels"].get<int>());
    text += row["waste"].is_null() ? "      out of reach"
                                   : absl::StrFormat("%9.4f ± %6.4f", row["waste"].get<double>(),
                                                     row["stderr"].get<double>());
    if (!row["second_difference"].is_null())
      absl::StrAppendFormat(&text, " %18.4f", row["second_difference"].get<double>());
    text += result["elbows"][policy] == row["reels"] ? "  elbow\n" : "\n";
  }
  if (result["elbow"].is_null())
    return text + "No elbow: that takes three numbers of reels, and a curve that bends.\n";
  return absl::StrCat(text, "The elbow of ", result["elbow_policy"].get<std::string>(),
                      ", which wastes least, is at ", result["elbow"].get<int>(), " reels.\n");
}

// Refuses, before any work is done, a policy that would fail later.
absl::Status CheckPolicies(const SweepFlags& flags, const v1::DescribeResponse& description) {
  const auto& hosted = description.policy_names();
  for (const std::string& policy : flags.policies) {
    if (IsLearned(policy)) {
      Choices choices = flags.training.choices;
      choices.method = Names<Method>().at(policy);
      RETURN_IF_ERROR(Settings::Resolve(choices, description, {}).status());
    } else if (std::find(hosted.begin(), hosted.end(), policy) == hosted.end()) {
      return BadInput(
          "a sweep cannot use '", policy, "'. Its policies are ", absl::StrJoin(hosted, ", "),
          ", and dcl or value to train one: a policy file suits one number of reels only");
    }
    if (std::ranges::count(flags.policies, policy) > 1)
      return BadInput("--policy ", policy, " is given twice");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status RunSweep(const cli::CommonFlags& common, SweepFlags flags) {
  std::ranges::sort(flags.reels);
  // Clang 14 cannot compile the subrange that std::ranges::unique returns.
  flags.reels.erase(std::unique(flags.reels.begin(), flags.reels.end()), flags.reels.end());
  if (flags.policies.empty()) {
    for (const cli::Contender& baseline : cli::Baselines()) flags.policies.push_back(baseline.name);
  }
  flags.training.choices.seed = common.seed;
  ASSIGN_OR_RETURN(v1::Problem problem, cli::ReadProblem(common));
  problem.set_reels(flags.reels.back());
  ASSIGN_OR_RETURN(const cli::Workbench largest, cli::Workbench::Open(common, problem));
  RETURN_IF_ERROR(CheckPolicies(flags, largest.description));

  // The reels and the policies are left out, so that a later command can add to the same sweep.
  Json command = flags.training.choices.ToJson();
  command.erase("method");
  command["steps"] = flags.jobs ? Json(*flags.jobs) : Json();
  command["problem"] = cli::ProblemJson(largest.problem());
  command["problem"].erase("reels");
  const std::filesystem::path path = flags.training.out.empty()
                                         ? cli::DefaultFolder("sweep", command)
                                         : std::filesystem::path(flags.training.out);
  ASSIGN_OR_RETURN(const auto folder,
                   cli::LockedFolder::Open(path, "reelgym-sweep", {{"command", command}},
                                           "rows.jsonl", flags.part));
  cli::Note((folder->log().empty() ? "sweeping in " : "resuming ") + path.string());

  RETURN_IF_ERROR(folder->SaveIndex(largest.description));
  Sweep sweep(flags, *folder);
  for (const Sweep::Piece& piece : sweep.Pieces()) RETURN_IF_ERROR(sweep.Measure(largest, piece));
  if (flags.part) {
    cli::PrintPartDone(*flags.part, path, common.json);
    return absl::OkStatus();
  }
  Json result = sweep.Result();
  RETURN_IF_ERROR(folder->Save("result.json", result));
  result["folder"] = path.string();
  cli::ClearProgress();
  if (common.json) {
    cli::PrintJson(result);
  } else {
    std::cout << SweepText(result);
  }
  return absl::OkStatus();
}

}  // namespace reelgym::training
