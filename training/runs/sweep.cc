#include "training/runs/sweep.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_join.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"
#include "reelgym/window.h"
#include "training/runs/elbow.h"

namespace reelgym::training {
namespace {

bool IsLearned(const std::string& policy) { return Names<Method>().contains(policy); }

class Curves {
 public:
  Curves(const SweepOptions& options, const std::function<absl::Status(Run&)>& train,
         stored::Folder& folder)
      : options_(options), train_(train), folder_(folder) {}

  struct Piece {
    Json Key() const { return {{"reels", reels}, {"window", window}, {"policy", policy}}; }

    int reels;
    int window;
    // Or the optimum.
    std::string policy;
  };

  // All of them in the log's order, or a part's own.
  std::vector<Piece> Pieces() const {
    std::vector<Piece> all;
    for (int window : options_.windows) {
      for (int reels : options_.reels) {
        for (const std::string& policy : options_.policies) all.push_back({reels, window, policy});
        all.push_back({reels, window, kOptimum});
      }
    }
    if (!options_.part) return all;
    std::ranges::stable_sort(all, std::greater(), [](const Piece& piece) {
      return std::tuple(IsLearned(piece.policy), piece.policy, piece.window, piece.reels);
    });
    std::vector<Piece> own;
    for (size_t i = 0; i < all.size(); ++i) {
      if (options_.part->Takes(i)) own.push_back(all[i]);
    }
    return own;
  }

  // Does nothing if the folder holds it already.
  absl::Status Measure(const client::Workbench& largest, const Piece& piece) {
    Json row = piece.Key();
    ASSIGN_OR_RETURN(const Json known, folder_.Recall(row));
    if (!known.is_null()) return absl::OkStatus();
    v1::Problem problem = largest.problem();
    problem.set_reels(piece.reels);
    problem.set_window(piece.window);
    problem.set_passes(options_.passes.value_or(piece.window));
    ASSIGN_OR_RETURN(const client::Workbench bench, largest.For(problem));
    if (piece.policy != kOptimum) return MeasurePolicy(bench, piece);
    ASSIGN_OR_RETURN(const v1::SolveResponse bracket, bench.Bracket());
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
      for (size_t i = 0; i < options_.windows.size(); ++i) {
        const auto [elbow, total] = AddCurve(policy, i, result["rows"]);
        if (i > 0) continue;
        result["elbows"][policy] = OrNull(elbow);
        // The sweep's own elbow is that of the policy which a shop would use.
        if (total >= least_total) continue;
        least_total = total;
        result["elbow"] = result["elbows"][policy];
        result["elbow_policy"] = policy;
      }
    }
    for (int window : options_.windows) {
      for (int reels : options_.reels) {
        result["optimum"].push_back(Row({reels, window, kOptimum}));
        result["optimum"].back().erase("policy");
      }
    }
    return result;
  }

 private:
  static constexpr const char* kOptimum = "optimum";

  Json Row(const Piece& piece) const {
    for (const std::vector<Json>* rows : {&folder_.log(), &gaps_}) {
      for (Json row : *rows) {
        if (row["reels"] == piece.reels && row["window"] == piece.window &&
            row["policy"] == piece.policy)
          return row;
      }
    }
    return {};
  }

  // What each place saves by which window number `index` is wider than the one before it.
  Json SavedPerPlace(int reels, size_t index, const std::string& policy) const {
    if (index == 0) return {};
    const int narrower = options_.windows[index - 1];
    const int wider = options_.windows[index];
    const Json before = Row({reels, narrower, policy})["waste"];
    const Json after = Row({reels, wider, policy})["waste"];
    if (!before.is_number() || !after.is_number()) return {};
    return (before.get<double>() - after.get<double>()) / (wider - narrower);
  }

  // Adds a policy's rows for one window. Gives their elbow, and their total waste, which is
  // infinite if they have a gap.
  std::pair<std::optional<int>, double> AddCurve(const std::string& policy, size_t index,
                                                 Json& rows) const {
    std::vector<CurvePoint> points;
    double total = 0;
    for (int reels : options_.reels) {
      Json row = Row({reels, options_.windows[index], policy});
      if (row["waste"].is_number()) points.push_back({reels, {row["waste"], row["stderr"]}});
      total += row["waste"].is_number() ? points.back().waste.mean : HUGE_VAL;
    }
    const Curvature curvature = FindElbow(points);
    for (size_t i = 0; int reels : options_.reels) {
      Json row = Row({reels, options_.windows[index], policy});
      row["second_difference"] =
          row["waste"].is_number() ? OrNull(curvature.second_differences[i++]) : Json();
      if (options_.windows.size() > 1) row["saved_per_place"] = SavedPerPlace(reels, index, policy);
      rows.push_back(row);
    }
    return {curvature.elbow, total};
  }

  absl::Status MeasurePolicy(const client::Workbench& bench, const Piece& piece) {
    const auto& [reels, window, name] = piece;
    v1::Policy policy = client::NamedPolicy(name);
    if (IsLearned(name)) {
      RunOptions training = options_.training;
      training.choices.method = Names<Method>().at(name);
      training.out =
          folder_.path() / absl::StrCat(name, "-", reels, "-reels",
                                        window > 1 ? absl::StrCat("-window-", window) : "");
      ASSIGN_OR_RETURN(Run run, Run::Open(bench, client::NamedPolicy("index"), training));
      RETURN_IF_ERROR(train_(run));
      policy = std::move(run.policy);
    }
    bench.progress(absl::StrCat("evaluating ", name, " on ", reels, " reels",
                                window > 1 ? absl::StrCat(", window ", window) : ""));
    const client::EvaluationPlan plan(bench.description, options_.training.choices.seed,
                                      options_.jobs);
    const absl::StatusOr<client::Evaluation> evaluation =
        client::Evaluate(*bench.client, plan, policy);
    Json row = piece.Key();
    row.update(Json{{"waste", nullptr}, {"stderr", nullptr}});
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

  // The reels, the windows and the policies are left out, so that a later command can add to the
  // same sweep.
  Json command = options.training.choices.ToJson();
  command.erase("method");
  command["steps"] = OrNull(options.jobs);
  command["problem"] = stored::ProblemJson(client::InOrder(largest.problem()));
  command["problem"].erase("reels");
  if (options.passes) command["problem"]["passes"] = *options.passes;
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
