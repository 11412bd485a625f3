#include "training/commands/advise.h"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <random>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/progress.h"
#include "reelgym/policy_file.h"
#include "support/formats.h"
#include "support/status.h"
#include "training/commands/train.h"

namespace reelgym::training {
namespace {

// Public Klipper histories show slicers to be off by up to this much.
constexpr double kUsualJobErrorPercent = 2;
// Each group may take a minute. More than this many are a column of names or dates.
constexpr size_t kMostGroups = 100;
constexpr double kMostJobs = 2e6;

struct Group {
  std::string name;
  // Safe as a file's name, and different for each group.
  std::string stem;
  std::vector<client::JobRecord> records;
};

absl::StatusOr<std::vector<Group>> GroupsOf(const std::vector<client::JobRecord>& records,
                                            const std::string& column) {
  std::vector<Group> groups;
  for (const client::JobRecord& record : records) {
    const std::string name = column.empty()         ? "all"
                             : record.group.empty() ? "(blank)"
                                                    : record.group;
    auto group = std::ranges::find(groups, name, &Group::name);
    if (group == groups.end()) {
      if (groups.size() == kMostGroups)
        return BadInput("--each ", column, " has over ", kMostGroups,
                        " values: name the column of colours or materials");
      std::string stem = absl::AsciiStrToLower(name.substr(0, 40));
      std::ranges::replace_if(
          stem, [](char c) { return !absl::ascii_isalnum(c); }, '_');
      if (std::ranges::count(groups, stem, &Group::stem) > 0)
        absl::StrAppend(&stem, "-", groups.size() + 1);
      group = groups.insert(group, {name, stem});
    }
    // A policy is told a job's estimate.
    group->records.push_back(record);
    group->records.back().grams = record.estimate.value_or(record.grams);
  }
  return groups;
}

// The jobs one by one. Rows with counts say nothing of the order, so those are shuffled.
absl::StatusOr<std::vector<int>> JobsOf(const client::Orders& orders) {
  if (!orders.jobs.empty()) return orders.jobs;
  std::vector<int> jobs;
  for (const client::JobRecord& record : orders.records) {
    if (record.count != std::round(record.count))
      return BadInput(
          "advise needs a row or a count for each job, and this file has probabilities: train "
          "takes those");
    if (static_cast<double>(jobs.size()) + record.count > kMostJobs)
      return BadInput("advise takes at most ", kMostJobs, " jobs from counts: train takes more");
    jobs.insert(jobs.end(), std::llround(record.count),
                std::max(1, static_cast<int>(std::ceil(record.grams - 1e-6))));
  }
  std::ranges::shuffle(jobs, std::mt19937_64(1));
  return jobs;
}

class Adviser {
 public:
  // The workbench has the reels, the job error and the reserve.
  Adviser(const cli::CommonFlags& common, const AdviseFlags& flags, const cli::Workbench& shop,
          const std::filesystem::path& folder)
      : common_(common), flags_(flags), shop_(shop), folder_(folder) {}

  absl::StatusOr<Json> Advise(const Group& group, const client::Orders& orders) const {
    ASSIGN_OR_RETURN(const std::vector<int> jobs, JobsOf(orders));
    v1::Problem problem = shop_.problem();
    if (!common_.rules.contains("repeat")) problem.set_repeat(FitRepeat(jobs));
    const std::vector<Draw> draws = DrawsOf(jobs, problem.repeat());
    ASSIGN_OR_RETURN(
        const Forecast forecast,
        MakeForecast({*shop_.client, problem, shop_.description.heaviest_job(), draws, common_.seed,
                      std::bind_front(&Adviser::TrainRun, this, std::cref(group))}));
    std::error_code ignored;
    std::filesystem::create_directory(folder_ / "policies", ignored);
    const std::string policy = "policies/" + group.stem + ".pb";
    RETURN_IF_ERROR(client::SavePolicy(folder_ / policy, forecast.policy));

    const bool is_trained = forecast.verdict == Verdict::kTrained;
    const auto or_null = [](const std::optional<double>& value) {
      return value ? Json(*value) : Json();
    };
    return Json{{"name", group.name},
                {"jobs", jobs.size()},
                {"recommend", is_trained ? "trained" : "best-fit"},
                {"reason", forecast.verdict},
                {"policy", policy},
                {"waste", forecast.best_fit_waste - (is_trained ? forecast.saving : 0)},
                {"best_fit_waste", forecast.best_fit_waste},
                {"saving", forecast.saving},
                {"saving_range", {forecast.saving_low, forecast.saving_high}},
                {"extra_reel_saving", or_null(forecast.extra_reel_saving)},
                {"jobs_per_year", or_null(JobsPerYear(orders.records))},
                {"repeat", problem.repeat()}};
  }

 private:
  absl::StatusOr<v1::Policy> TrainRun(const Group& group, const std::string& run,
                                      const v1::Problem& problem) const {
    cli::Workbench bench = shop_;
    ASSIGN_OR_RETURN(bench.description, bench.client->Describe(problem));
    // A forecast from a sample of jobs is far less exact than a short run is.
    constexpr double kEffort = 0.3;
    const TrainFlags training = {.choices = {.method = Method::kValue,
                                             .seed = common_.seed,
                                             .effort = kEffort * flags_.effort},
                                 .start = "best-fit",
                                 .out = folder_ / "runs" / (group.stem + "-" + run),
                                 .finds_bound = false};
    const RunObserver observer = {
        [&](const RunFolder& folder, const char*, double share, absl::Duration) {
          cli::ShowProgress(absl::StrFormat("%s: training %s, generation %d, %.0f%%", group.name,
                                            run, folder.history().size(), 100 * share));
        },
        [](const RunFolder&) {}};
    ASSIGN_OR_RETURN(TrainedPolicy trained, Train(
                                                bench, training, [] { return false; }, &observer));
    return std::move(trained.policy);
  }

  const cli::CommonFlags& common_;
  const AdviseFlags& flags_;
  const cli::Workbench& shop_;
  std::filesystem::path folder_;
};

// A problem with all but the jobs, and where its job error came from.
std::pair<v1::Problem, const char*> ShopOf(const cli::CommonFlags& common,
                                           const client::Orders& orders) {
  const std::optional<double> shown = FitJobError(orders.records);
  v1::Problem shop;
  shop.set_capacity(common.orders.capacity);
  shop.add_weights(1);
  shop.add_probabilities(1);
  shop.set_job_error_percent(shown.value_or(kUsualJobErrorPercent));
  common.Override(shop);
  return {shop, common.rules.contains("job_error_percent") ? "as given"
                : shown                                    ? "as this history shows"
                                                           : "the default"};
}

}  // namespace

absl::Status RunAdvise(const cli::CommonFlags& common, const AdviseFlags& flags) {
  if (common.orders_file.empty()) return BadInput("advise needs a print history: give --orders");
  if (common.orders.grid != 1)
    return BadInput("advise smooths the weights itself: leave --grid out");
  client::OrdersOptions options = common.orders;
  options.each = flags.each;
  ASSIGN_OR_RETURN(const client::Orders all, client::LoadOrders(common.orders_file, options));
  for (const std::string& note : all.notes) cli::Note(note);
  ASSIGN_OR_RETURN(const std::vector<Group> groups, GroupsOf(all.records, flags.each));
  const auto [problem, error_source] = ShopOf(common, all);
  ASSIGN_OR_RETURN(const cli::Workbench shop, cli::Workbench::Open(common, problem));
  if (shop.description.heaviest_job() == 0)
    return absl::FailedPreconditionError("advise needs a server of release 0.2 or later");

  // Every group is read before any is trained, so that bad input shows at once.
  options.heaviest_job = shop.description.heaviest_job();
  std::vector<client::Orders> histories;
  std::string jobs;
  for (const Group& group : groups) {
    absl::StatusOr<client::Orders> orders = client::OrdersFromRecords(group.records, options);
    RETURN_IF_ERROR(WithContext(group.name, orders.status()));
    for (const std::string& note : orders->notes) cli::Note(group.name + ": " + note);
    ASSIGN_OR_RETURN(const std::vector<int> own,
                     JobsOf(histories.emplace_back(*std::move(orders))));
    absl::StrAppend(&jobs, group.name, ":", absl::StrJoin(own, ","), "@",
                    JobsPerYear(group.records).value_or(0), "\n");
  }

  Json result = {{"capacity", problem.capacity()},
                 {"reels", problem.reels()},
                 {"job_error_percent", problem.job_error_percent()},
                 {"reserve", problem.reserve()}};
  Json command = result;
  // Later rules stand where a run folder has them, which gives the folder its version.
  const Json keys = cli::ProblemJson(shop.problem());
  for (const RuleField& rule : kRuleFields) {
    if (rule.version > 2 && keys.contains(rule.name))
      result[rule.name] = command["problem"][rule.name] = keys[rule.name];
  }
  command.update(Json{{"history", Checksum(jobs)},
                      {"repeat", common.rules.contains("repeat") ? Json(problem.repeat()) : Json()},
                      {"effort", flags.effort},
                      {"seed", common.seed}});
  const std::filesystem::path path =
      flags.out.empty() ? DefaultFolder("advice", command) : std::filesystem::path(flags.out);
  ASSIGN_OR_RETURN(const auto folder, LockedFolder::Open(path, "reelgym-advice",
                                                         {{"command", command}}, "groups.jsonl"));
  cli::Note((folder->log().empty() ? "advising in " : "resuming ") + path.string());

  const Adviser adviser(common, flags, shop, path);
  for (size_t i = folder->log().size(); i < groups.size(); ++i) {
    cli::Note(absl::StrFormat("%s, %d of %d", groups[i].name, i + 1, groups.size()));
    absl::StatusOr<Json> advice = adviser.Advise(groups[i], histories[i]);
    RETURN_IF_ERROR(WithContext(groups[i].name, advice.status()));
    RETURN_IF_ERROR(folder->Append(*std::move(advice)));
  }
  // The log's paths are relative, so that the folder can be moved.
  result["groups"] = folder->log();
  RETURN_IF_ERROR(folder->Save("result.json", result));
  for (Json& group : result["groups"])
    group["policy"] = (path / group.at("policy").get<std::string>()).string();
  result["folder"] = path.string();

  cli::ClearProgress();
  if (common.json) {
    cli::PrintJson(result);
    return absl::OkStatus();
  }
  std::cout << "With " << problem.reels() << " reels of " << problem.capacity()
            << " g, and jobs within " << problem.job_error_percent() << "% of their estimates ("
            << error_source << "):\n";
  for (const Json& group : result["groups"]) std::cout << "\n" << AdviceText(group);
  return absl::OkStatus();
}

}  // namespace reelgym::training
