#include "training/runs/run.h"

#include "reelgym/policy_file.h"
#include "support/look_ahead.h"

namespace reelgym::training {
namespace {

// Why the run stopped, by its result. None if it has none for its last generation, or if the
// options ask for more of it.
std::optional<Stop> StoredStop(const RunFolder& run, const RunOptions& options) {
  Json result =
      Json::parse(ReadFile(run.path() / stored::kResultName).value_or(""), nullptr, false);
  if (!result.is_object() || !result["policies"].is_array() ||
      result["generations"] != run.last() || !std::filesystem::exists(run.policy_path()))
    return std::nullopt;
  const bool has_tried = std::ranges::any_of(result["policies"], [](const Json& row) {
    return row.contains("name") && row["name"] == kLookAhead;
  });
  if (options.look_ahead.value_or(has_tried) != has_tried) return std::nullopt;
  for (const auto& [name, stop] : kNames<Stop>) {
    if (result["stopped"] == name) return stop;
  }
  return std::nullopt;
}

}  // namespace

absl::StatusOr<Run> Run::Open(const client::Workbench& bench, v1::Policy start,
                              RunOptions options) {
  // A device picks a default, and is no part of the command: a run can move to another.
  Choices choices = options.choices;
  if (options.backend.device != "cpu" && choices.NetOrDefault() == Net::kAfterstate)
    choices.chains = choices.chains.value_or(kDeviceChains);
  ASSIGN_OR_RETURN(const Settings settings, Settings::Resolve(choices, bench.description, start));
  if (options.look_ahead.value_or(false)) {
    if (settings.net != Net::kAfterstate) return BadInput("--look-ahead needs --net afterstate");
    RETURN_IF_ERROR(CheckCanLookAhead(bench.problem().weights_size()));
  }
  Backend backend = options.backend;
  backend.shares_cores = bench.connection->started_its_server();
  if (const std::string obstacle = StartBackend(backend); !obstacle.empty())
    return BadInput("cannot use --device ", backend.device, ": ", obstacle);
  Json command = options.choices.ToJson();
  command["net"] = NameOf(settings.net);
  command["start"] = stored::Fingerprint(start);
  command["problem"] = stored::ProblemJson(bench.problem());
  // A network stays one of the problem that it was trained for.
  if (start.has_name()) client::StampPolicy(bench.problem(), start);
  const std::string name =
      absl::StrCat(NameOf(settings.method), "-", bench.problem().reels(), "-reels");
  ASSIGN_OR_RETURN(RunFolder folder,
                   RunFolder::Open(stored::PathOr(options.out, name, command), command, settings));
  Run run = {bench, std::move(options), std::move(folder), start};
  run.policy = start;
  run.stopped = StoredStop(run.folder, run.options).value_or(Stop::kInterrupted);
  run.was_finished = !IsCutShort(run.stopped);
  if (!run.was_finished) RETURN_IF_ERROR(run.folder.files().SaveIndex(bench.description));
  return run;
}

absl::Status Run::Train(Progress::Listener listener) {
  if (!was_finished) {
    progress = std::make_unique<Progress>(folder, std::move(listener));
    bench.progress = [own = progress.get()](const std::string& activity) { own->Begin(activity); };
  }
  if (options.finds_bound) {
    ASSIGN_OR_RETURN(bracket, bench.Bracket());
  }
  if (!was_finished) {
    const absl::Time deadline =
        options.began + absl::Seconds(options.time_limit.value_or(HUGE_VAL));
    client::RolloutClient client = bench.client->InterruptedBy(
        [&] { return options.is_interrupted() || absl::Now() >= deadline; });
    const absl::StatusOr<Stop> reason = RunGenerations(client);
    if (!absl::IsCancelled(reason.status())) RETURN_IF_ERROR(reason.status());
    stopped = reason.value_or(options.is_interrupted() ? Stop::kInterrupted : Stop::kTimeLimit);
    std::error_code ignored;
    if (reason.ok()) std::filesystem::remove_all(folder.path() / stored::kUnfinishedName, ignored);
  }
  if (!folder.history().empty()) {
    generation = BestGeneration(folder.history());
    ASSIGN_OR_RETURN(policy, client::LoadPolicy(folder.CheckpointPath(generation)));
  }
  return was_finished ? absl::OkStatus() : client::SavePolicy(folder.policy_path(), policy);
}

}  // namespace reelgym::training
