#include "training/runs/sweep.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"
#include "reelgym/window.h"

namespace reelgym::training {
namespace {

bool IsLearned(const std::string& policy) { return kNames<Method>.contains(policy); }

constexpr const char* kOptimum = "optimum";

struct Piece {
  bool operator<(const Piece& other) const {
    return std::tie(policy, window, reels) < std::tie(other.policy, other.window, other.reels);
  }

  int reels;
  int window;
  // Or the optimum.
  std::string policy;
};

// All of them in the log's order, or a part's own.
std::vector<Piece> PiecesOf(const SweepOptions& options) {
  std::vector<Piece> all;
  for (int window : options.windows) {
    for (int reels : options.reels) {
      for (const std::string& policy : options.policies) all.push_back({reels, window, policy});
      all.push_back({reels, window, kOptimum});
    }
  }
  if (!options.part) return all;
  std::ranges::stable_sort(all, std::greater(), [](const Piece& piece) {
    return std::tuple(IsLearned(piece.policy), piece.policy, piece.window, piece.reels);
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
  const int window = client::WindowOf(bench.problem());
  v1::Policy policy = client::NamedPolicy(name);
  if (IsLearned(name)) {
    RunOptions training = options.training;
    training.choices.method = kNames<Method>.at(name);
    training.out = folder / absl::StrCat(name, "-", reels, "-reels",
                                         window > 1 ? absl::StrCat("-window-", window) : "");
    ASSIGN_OR_RETURN(Run run, Run::Open(bench, client::NamedPolicy("index"), training));
    RETURN_IF_ERROR(options.train(run));
    policy = std::move(run.policy);
  }
  bench.progress(absl::StrCat("evaluating ", name, " on ", reels, " reels",
                              window > 1 ? absl::StrCat(", window ", window) : ""));
  const Choices& choices = options.training.choices;
  const client::EvaluationPlan plan(bench.description, choices.score_seed.value_or(choices.seed),
                                    options.jobs);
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

// Adds a policy's rows for window number `index` to `out`. Gives their elbow, and their total
// waste, which is infinite if they have a gap.
std::pair<std::optional<int>, double> AddCurve(const SweepOptions& options,
                                               std::map<Piece, Json>& rows,
                                               const std::string& policy, size_t index, Json& out) {
  const int window = options.windows[index];
  std::vector<CurvePoint> points;
  double total = 0;
  for (int reels : options.reels) {
    Json& row = rows[{reels, window, policy}];
    if (row["waste"].is_number()) points.push_back({reels, {row["waste"], row["stderr"]}});
    total += row["waste"].is_number() ? points.back().waste.mean : HUGE_VAL;
  }
  const Curvature curvature = FindElbow(points);
  for (size_t i = 0; int reels : options.reels) {
    Json& row = out.emplace_back(rows[{reels, window, policy}]);
    const Json waste = row["waste"];
    row["second_difference"] =
        waste.is_number() ? OrNull(curvature.second_differences[i++]) : Json();
    if (options.windows.size() == 1) continue;
    const int narrower = index > 0 ? options.windows[index - 1] : 0;
    const Json before = rows[{reels, narrower, policy}]["waste"];
    row["saved_per_place"] =
        waste.is_number() && before.is_number()
            ? Json((before.get<double>() - waste.get<double>()) / (window - narrower))
            : Json();
  }
  return {curvature.elbow, total};
}

Json SweepJson(const SweepOptions& options, std::map<Piece, Json> rows) {
  Json result = {{"rows", Json::array()}, {"elbow", nullptr}, {"elbow_policy", nullptr}};
  double least_total = HUGE_VAL;
  for (const std::string& policy : options.policies) {
    for (size_t index = 0; index < options.windows.size(); ++index) {
      const auto [elbow, total] = AddCurve(options, rows, policy, index, result["rows"]);
      if (index > 0) continue;
      result["elbows"][policy] = OrNull(elbow);
      // The sweep's own elbow is that of the policy which a shop would use.
      if (total >= least_total) continue;
      least_total = total;
      result.update(Json{{"elbow", OrNull(elbow)}, {"elbow_policy", policy}});
    }
  }
  for (int window : options.windows) {
    for (int reels : options.reels)
      result["optimum"].emplace_back(rows[{reels, window, kOptimum}]).erase("policy");
  }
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
  std::map<Piece, Json> rows;
  for (const Piece& piece : PiecesOf(options)) {
    const Json key = {{"reels", piece.reels}, {"window", piece.window}, {"policy", piece.policy}};
    ASSIGN_OR_RETURN(rows[piece], folder.Recall(key));
    if (!rows[piece].is_null()) continue;
    v1::Problem problem = largest.problem();
    problem.set_reels(piece.reels);
    problem.set_window(piece.window);
    problem.set_passes(options.passes.value_or(piece.window));
    ASSIGN_OR_RETURN(const client::Workbench bench, largest.For(problem));
    ASSIGN_OR_RETURN(const Json figures, Figures(bench, options, piece.policy, path));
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
