// The choice of what a run hands back.
#include <map>

#include "client/cpp/compare/comparison.h"
#include "reelgym/policy_file.h"
#include "training/runs/run.h"
#include "training/stages/tuning.h"

namespace reelgym::training {
namespace {

// The rows of a run's comparison, and their waste on the jobs that chose its best generation.
struct Finalists {
  // Gives the row of that name, which is added if there is none.
  size_t Enter(const std::string& name, const v1::Policy& policy) {
    const size_t row = std::ranges::find(rows, name, &client::Contender::name) - rows.begin();
    if (row == rows.size()) rows.push_back({name, policy});
    return row;
  }

  // The first, on a tie.
  absl::StatusOr<size_t> LeastWasteful(const Run& run, const std::vector<size_t>& among) {
    for (size_t row : among) {
      if (wastes.contains(row)) continue;
      run.bench.progress("scoring " + rows[row].name);
      const client::EvaluationPlan plan =
          SelectionPlan(run.bench.description, run.folder.settings(), rows[row].policy);
      ASSIGN_OR_RETURN(const client::Evaluation evaluation,
                       client::Evaluate(*run.bench.client, plan, rows[row].policy));
      wastes[row] = evaluation.Waste().mean;
    }
    return std::ranges::min(among, {}, [&](size_t row) { return wastes[row]; });
  }

  std::vector<client::Contender> rows = client::Baselines();
  std::map<size_t, double> wastes;
};

// The best hosted policy that is cheap beside the run. It may tighten the run's bracket.
absl::StatusOr<v1::Policy> FindRival(Run& run) {
  // Two reels cost the solver little beside a long run, even where they were too slow for the bound
  // that the run began with. So it gets about as much time as the run's samples took, unless
  // someone has cut the run short and is waiting, or a window multiplies the states.
  constexpr double kLookUpsInASample = 2000;
  double work = 0;
  for (const Metrics& metrics : run.folder.history())
    work += kLookUpsInASample * static_cast<double>(metrics.samples);
  if (run.bench.problem().reels() == 2 && Tuning(run.bench.problem()).solves_two_reels &&
      !run.bracket.exact() && !IsCutShort(run.stopped) && work > client::kCheapWork) {
    run.bench.progress("solving");
    ASSIGN_OR_RETURN(run.bracket, run.bench.Bracket(work));
  }
  // A problem that was just solved can be solved again.
  if (run.bracket.exact()) return client::NamedPolicy("exact");
  return run.bench.BestQuickPolicy();
}

}  // namespace

// A decision that looks ahead costs two for each job weight. Within these bounds, scoring it takes
// less time than the training did.
bool TriesLookAhead(const RunOptions& options, Stop stopped, const v1::Policy& policy) {
  if (IsCutShort(stopped) || !policy.has_afterstate() || policy.afterstate().look_ahead())
    return false;
  const double effort =
      std::min(options.choices.effort * Tuning(policy.problem()).look_ahead_effort, 32.0);
  return options.look_ahead.value_or(stopped != Stop::kNearBound && !options.time_limit &&
                                     effort >= 4 && policy.problem().weights_size() <= 4 * effort);
}

absl::StatusOr<Json> Run::Conclude(const std::string& start_name) {
  const std::vector<Metrics>& history = folder.history();
  Finalists finalists;
  std::vector<client::Contender>& rows = finalists.rows;
  finalists.Enter(start_name, start);
  ASSIGN_OR_RETURN(const v1::Policy quick, FindRival(*this));
  const std::vector hosted = {finalists.Enter(quick.name(), quick),
                              finalists.Enter("best-fit", {})};
  // What a finished run chose in place of its best generation, or what else this one tries.
  std::optional<size_t> other;
  ASSIGN_OR_RETURN(const v1::Policy saved, client::LoadPolicy(folder.policy_path()));
  if (was_finished && stored::Fingerprint(saved) != stored::Fingerprint(policy)) {
    other = finalists.Enter(saved.has_name() ? saved.name() : kLookAhead, saved);
  } else if (!was_finished && TriesLookAhead(options, stopped, policy)) {
    v1::Policy ahead = policy;
    ahead.mutable_afterstate()->set_look_ahead(true);
    client::StampPolicy(policy.problem(), ahead);
    other = finalists.Enter(kLookAhead, ahead);
  }
  const size_t own = rows.size();
  rows.push_back({"trained", policy});
  if (!history.empty()) finalists.wastes[own] = history[generation].waste.mean;
  ASSIGN_OR_RETURN(const size_t rival, finalists.LeastWasteful(*this, hosted));
  size_t kept = other.value_or(own);
  if (!was_finished) {
    ASSIGN_OR_RETURN(kept, finalists.LeastWasteful(*this, {own, rival, kept}));
    if (rows[kept].policy.has_name()) client::StampPolicy(bench.problem(), rows[kept].policy);
    RETURN_IF_ERROR(client::SavePolicy(folder.policy_path(), rows[kept].policy));
  }

  int64_t jobs = (IsCutShort(stopped) ? 1 : 4) * folder.settings().selection_jobs;
  if (other && rows[*other].policy.afterstate().look_ahead())
    jobs /= Tuning(bench.problem()).look_ahead_cost;
  if (bench.problem().has_window())
    jobs = std::min(jobs, client::EvaluationPlan::JobsFor(bench.problem()));
  const client::EvaluationPlan plan(bench.description, folder.settings().score_seed, jobs);
  ASSIGN_OR_RETURN(const Json comparison, client::Compare(bench, plan, rows, bracket));
  const Json& figures = comparison["policies"][kept];
  const bool is_beaten = kept != own && rows[kept].policy.has_name();
  Json result = {
      {"policy", folder.policy_path().string()},
      {"waste", figures["waste"]},
      {"stderr", figures["stderr"]},
      {"gap", figures["gap"]},
      {"rival", rows[is_beaten ? kept : rival].policy.name()},
      {"kept_rival", is_beaten},
      {"looks_ahead", rows[kept].policy.afterstate().look_ahead()},
      {"checkpoint", history.empty() ? Json() : Json(folder.CheckpointPath(generation).string())},
      {"beat_start", generation > 0},
      {"best_generation", generation},
      {"generations", std::max(0, folder.last())},
      {"stopped", NameOf(stopped)},
      {"seconds", absl::ToDoubleSeconds(absl::Now() - options.began)}};
  result.update(comparison);
  if (!was_finished) RETURN_IF_ERROR(folder.files().Save(stored::kResultName, result));
  bench.progress = [](const std::string&) {};
  progress.reset();
  return result;
}

}  // namespace reelgym::training
