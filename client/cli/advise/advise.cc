#include "client/cli/advise/advise.h"

#include <algorithm>
#include <cmath>
#include <iostream>

#include "absl/strings/str_format.h"
#include "client/cli/locked_folder.h"
#include "client/cli/progress.h"
#include "client/shop/advice/forecast.h"
#include "client/shop/advice/sharing.h"
#include "client/shop/advice/shop_model.h"
#include "client/shop/history/noted_rows.h"
#include "reelgym/policy_file.h"
#include "support/files.h"
#include "support/formats.h"
#include "support/status.h"

namespace reelgym::cli {
namespace {

namespace fs = std::filesystem;

// Public Klipper histories show slicers to be off by up to this much.
constexpr double kUsualJobErrorPercent = 2;
// In the order of `shop::Verdict`.
constexpr std::array kReasons = {"too-few-jobs", "nothing-to-gain", "no-clear-gain", "clear-gain"};

struct AdviseFlags {
  // The columns that tell colours or materials apart. None means that all jobs share the reels.
  std::vector<std::string> each;
  std::optional<int> total_reels;
  // Empty means a folder under runs/.
  std::string out;
  double effort = 1;
  std::optional<Part> part;
};

// Each group's result is stored as it is found, and each run within it resumes.
class Adviser {
 public:
  Adviser(const CommonFlags& common, const AdviseFlags& flags, const Trainer& trainer)
      : common_(common), flags_(flags), trainer_(trainer) {}

  absl::Status Run() {
    // Every group is read before any is trained, so that bad input shows at once.
    RETURN_IF_ERROR(ReadGroups());
    Json result = Setting();
    RETURN_IF_ERROR(OpenFolder(result));
    std::vector<shop::Share> shares(groups_.usable.size(), {common_.reels.value_or(0)});
    if (flags_.total_reels) {
      ShowProgress("sharing the places");
      ASSIGN_OR_RETURN(shares, shop::SharePlaces(*bench_.client, groups_.usable,
                                                 *flags_.total_reels, common_.seed));
    }
    result["groups"] = result["left_out"] = Json::array();
    for (size_t i = 0; i < shares.size(); ++i) {
      if (flags_.part && !flags_.part->Takes(i)) continue;
      const absl::StatusOr<Json> advice = RecallOrAdvise(groups_.usable[i], shares[i]);
      const bool is_own_trouble =
          absl::IsInvalidArgument(advice.status()) || absl::IsResourceExhausted(advice.status());
      if (advice.ok()) {
        result["groups"].push_back(*advice);
      } else if (is_own_trouble && shares.size() > 1) {
        LeaveOut(groups_.left_out.emplace_back(groups_.usable[i].name, advice.status()));
      } else {
        return WithContext(groups_.usable[i].name, advice.status());
      }
    }
    if (flags_.part) {
      PrintPartDone(*flags_.part, folder_->path(), common_.json);
      return absl::OkStatus();
    }
    if (result["groups"].empty()) return groups_.left_out.back().second;
    return Finish(std::move(result));
  }

 private:
  static void LeaveOut(const std::pair<std::string, absl::Status>& group) {
    Note(absl::StrCat(group.first, " is left out: ", group.second.message()));
  }

  absl::Status ReadGroups() {
    if (common_.orders_file.empty()) return BadInput("advise needs a print history: give --orders");
    if (common_.orders.grid != 1)
      return BadInput("advise smooths the weights itself: leave --grid out");
    if (!common_.reels && !flags_.total_reels)
      return BadInput("say how many reels are open with --reels, or with --total-reels");
    client::OrdersOptions options = common_.orders;
    options.each_also = flags_.each;
    ASSIGN_OR_RETURN(const std::string bytes,
                     ReadFile(common_.orders_file, client::kMaxHistoryBytes));
    absl::StatusOr<client::History> history = client::ReadHistory(bytes, options);
    RETURN_IF_ERROR(WithContext(common_.orders_file, history.status()));
    Note("Read " + client::RowCount(std::ssize(history->records)) + history->source);
    rules_.set_capacity(options.capacity);
    ChooseJobError(*history);
    for (const std::string& note : history->notes) Note(note);
    common_.Override(rules_);

    ASSIGN_OR_RETURN(bench_.connection, Connect(common_));
    bench_.client = std::make_shared<client::RolloutClient>(bench_.connection);
    ASSIGN_OR_RETURN(groups_,
                     shop::MakeGroups(*bench_.client, *history, !flags_.each.empty(), rules_,
                                      std::bind_front(&CommonFlags::Override, &common_)));
    for (const std::string& note : groups_.notes) Note(note);
    std::ranges::for_each(groups_.left_out, LeaveOut);
    // A wrong number of reels is no one group's trouble.
    return bench_.client->Describe(groups_.usable[0].ProblemOf({{1, 1}}, common_.reels.value_or(1)))
        .status();
  }

  void ChooseJobError(client::History& history) {
    if (common_.rules.contains("job_error_percent")) return;
    const std::optional<double> shown = shop::FitJobError(history.records, history.notes);
    rules_.set_job_error_percent(shown.value_or(kUsualJobErrorPercent));
    error_source_ = shown ? "as this history shows" : "the default";
    // A folder goes on as it began, though an earlier release may have fitted another error.
    const Json stored = Json::parse(ReadFile(fs::path(flags_.out) / "settings.json").value_or(""),
                                    nullptr, /*allow_exceptions=*/false);
    const Json::json_pointer key("/command/job_error_percent");
    if (!flags_.out.empty() && stored.contains(key) && stored[key].is_number() &&
        !stored.contains("shop") && stored[key] != rules_.job_error_percent()) {
      rules_.set_job_error_percent(stored[key]);
      error_source_ = "as this folder has it";
    }
  }

  // What holds for all groups.
  Json Setting() const {
    const int capacity = common_.orders.capacity;
    Json setting = {{"capacity", capacity > 0 ? Json(capacity) : Json()},
                    {"reels", common_.reels ? Json(*common_.reels) : Json()},
                    {"job_error_percent", rules_.job_error_percent()},
                    {"reserve", rules_.reserve()}};
    if (flags_.total_reels) setting["total_reels"] = *flags_.total_reels;
    const Json keys = ProblemJson(groups_.usable[0].rules);
    for (const RuleField& rule : kRuleFields) {
      if (rule.version > 2 && common_.rules.contains(rule.name))
        setting[rule.name] = keys.value(rule.name, Json(0));
    }
    return setting;
  }

  absl::Status OpenFolder(Json command) {
    std::string jobs;
    std::string rules;
    for (const shop::Group& group : groups_.usable) {
      absl::StrAppend(&jobs, group.name);
      for (const shop::Draw& draw : group.draws)
        absl::StrAppend(&jobs, &draw == group.draws.data() ? ":" : ",", draw.grams);
      absl::StrAppend(&jobs, "@", group.jobs_per_year.value_or(0), "\n");
      rules += ProblemJson(group.rules).dump();
    }
    // Later rules stand where a run folder has them, which gives the folder its version.
    for (const RuleField& rule : kRuleFields) {
      if (rule.version > 2 && command.contains(rule.name))
        command["problem"][rule.name] = Json(command[rule.name]);
    }
    command.update(
        Json{{"history", Checksum(jobs)},
             {"repeat", common_.rules.contains("repeat") ? Json(rules_.repeat()) : Json()},
             {"effort", flags_.effort},
             {"seed", common_.seed}});
    if (!trainer_) command["trains"] = false;
    Json named = command;
    named["shop"] = Checksum(rules);
    const fs::path path =
        flags_.out.empty() ? DefaultFolder("advice", named) : fs::path(flags_.out);
    // What the history shows of the shop stands apart, since older folders do not have it.
    ASSIGN_OR_RETURN(folder_, LockedFolder::Open(path, "reelgym-advice",
                                                 {{"command", command}, {"shop", named["shop"]}},
                                                 "groups.jsonl", flags_.part));
    if (folder_->settings().value("shop", named["shop"]) != named["shop"])
      return BadInput(path.string(),
                      " was made from other print times or reel sizes: give --out another folder");
    Note((folder_->log().empty() ? "advising in " : "resuming ") + path.string());
    return absl::OkStatus();
  }

  absl::StatusOr<v1::Policy> Fit(const shop::Group& group, const std::string& run,
                                 const v1::Problem& problem, double effort) const {
    Workbench bench = bench_;
    ASSIGN_OR_RETURN(bench.description, bench.client->Describe(problem));
    if (trainer_)
      return trainer_(bench, folder_->path() / "runs" / (group.stem + "-" + run), common_.seed,
                      effort * flags_.effort);
    ASSIGN_OR_RETURN(v1::Policy policy, bench.BestQuickPolicy());
    // `auto` passes over pair-index unless that is ready at once. Here it may take some seconds.
    constexpr double kMostStatesTimesWeights = 4e7;
    const double states = std::pow(bench.description.levels_size(), 2) / 2;
    if (policy.name() != "exact" && states * problem.weights_size() <= kMostStatesTimesWeights) {
      const auto waste = [&](const v1::Policy& one) {
        const auto measured = shop::Measure(*bench.client, one, problem, common_.seed, 500'000);
        return measured.ok() ? measured->Waste().mean : HUGE_VAL;
      };
      const v1::Policy pairs = client::NamedPolicy("pair-index");
      if (waste(pairs) < waste(policy)) policy = pairs;
    }
    client::StampPolicy(bench.problem(), policy);
    return policy;
  }

  absl::StatusOr<Json> RecallOrAdvise(const shop::Group& group, const shop::Share& share) {
    ASSIGN_OR_RETURN(Json line, folder_->Recall({{"name", group.name}}));
    if (!line.is_null()) return line;
    Note(absl::StrFormat("%s, %d of %d", group.name, &group - groups_.usable.data() + 1,
                         groups_.usable.size()));
    ASSIGN_OR_RETURN(const shop::Forecast forecast,
                     shop::MakeForecast({*bench_.client, group, share.reels, common_.seed,
                                         std::bind_front(&Adviser::Fit, this, std::cref(group))}));
    std::error_code ignored;
    fs::create_directory(folder_->path() / "policies", ignored);
    const std::string policy = "policies/" + group.stem + ".pb";
    RETURN_IF_ERROR(client::SavePolicy(folder_->path() / policy, forecast.policy));

    const bool gains = forecast.verdict == shop::Verdict::kClearGain;
    const auto in_days = [&](const std::optional<double>& jobs) {
      return jobs && group.jobs_per_year ? Json(*jobs / *group.jobs_per_year * 365.25) : Json();
    };
    line = {{"name", group.name},
            {"jobs", group.draws.size()},
            {"recommend", forecast.policy.has_name() ? forecast.policy.name() : "trained"},
            {"reason", kReasons[static_cast<int>(forecast.verdict)]},
            {"policy", policy},
            {"waste", forecast.best_fit_waste - (gains ? forecast.saving : 0)},
            {"best_fit_waste", forecast.best_fit_waste},
            {"saving", forecast.saving},
            {"saving_range", {forecast.saving_low, forecast.saving_high}},
            {"extra_reel_saving", OrNull(forecast.extra_reel_saving)},
            {"jobs_per_year", OrNull(group.jobs_per_year)},
            {"repeat", group.rules.repeat()},
            {"reels", share.reels},
            {"capacity", group.rules.capacity()},
            {"new_reels", ProblemJson(group.rules).value("new_reels", Json())},
            {"busy", group.rules.busy()},
            {"busy_source", common_.rules.contains("busy") ? "given"
                            : group.is_timed               ? "history"
                                                           : "none"},
            {"waited", forecast.waited},
            {"is_dated", group.is_by_time},
            {"half_life_days", in_days(forecast.half_life)},
            {"good_for_jobs", OrNull(forecast.good_for)},
            {"good_for_days", in_days(forecast.good_for)}};
    for (int reels = 0; const auto [waste, waited] : share.curve)
      line["curve"].push_back({{"reels", ++reels}, {"waste", waste}, {"waited", waited}});
    RETURN_IF_ERROR(folder_->Append(line));
    return line;
  }

  absl::Status Finish(Json result) const {
    result["trains"] = trainer_ != nullptr;
    for (const auto& [name, cause] : groups_.left_out)
      result["left_out"].push_back({{"name", name}, {"cause", std::string(cause.message())}});
    if (flags_.total_reels) result["next_place"] = NextPlace(result["groups"]);
    // The log's paths are relative, so that the folder can be moved.
    RETURN_IF_ERROR(folder_->Save("result.json", result));
    for (Json& group : result["groups"])
      group["policy"] = (folder_->path() / group.at("policy").get<std::string>()).string();
    result["folder"] = folder_->path().string();
    ClearProgress();
    if (common_.json) {
      PrintJson(result);
    } else {
      std::cout << AdviceText(result, error_source_);
    }
    return absl::OkStatus();
  }

  // Where one place more would save most.
  static Json NextPlace(const Json& groups) {
    const auto saved = [](const Json& group, const char* jobs) {
      const Json& grams = group["extra_reel_saving"];
      return grams.is_number() ? grams.get<double>() * group[jobs].get<double>() / 1000 : 0;
    };
    const Json& best = *std::max_element(groups.begin(), groups.end(), [&](auto& a, auto& b) {
      return saved(a, "jobs") < saved(b, "jobs");
    });
    return {{"group", best["name"]},
            {"saving", best["extra_reel_saving"]},
            {"kg_a_year",
             best["jobs_per_year"].is_null() ? Json() : Json(saved(best, "jobs_per_year"))}};
  }

  const CommonFlags& common_;
  const AdviseFlags& flags_;
  const Trainer& trainer_;
  v1::Problem rules_;
  const char* error_source_ = "as given";
  // Without a problem.
  Workbench bench_;
  shop::Groups groups_;
  std::unique_ptr<LockedFolder> folder_;
};

}  // namespace

void AddAdvise(CommandLine& program, const Trainer& trainer) {
  const auto flags = std::make_shared<AdviseFlags>();
  const Command command =
      program.Add("advise", "Say what a policy would save on a shop's future jobs",
                  [flags, trainer](const CommonFlags& common) {
                    return Adviser(common, *flags, trainer).Run();
                  });
  command.Words(
      "--each", flags->each,
      "A column of colours or materials, which each have their own reels; may be repeated");
  command
      .Whole("--total-reels", flags->total_reels, 1, 3200,
             "Share this many places among the groups")
      .Excludes("--reels");
  command.Text("--out", flags->out, "The folder to work in, or to resume (default: under runs/)");
  command.Real("--effort", flags->effort, 0.05, 1000,
               "About this many times the work (default: 1)");
  AddPartFlag(command, flags->part);
  for (const auto& [flag, help] :
       {std::pair("--job-error", "Percent by which a job's real use may differ from its estimate"),
        {"--repeat", "The chance that a job is the same as the one before it"},
        {"--busy", "The chance that a reel which is printing still is when the next job comes"},
        {"--capacity", "Grams on a new reel"}})
    command.Find(flag).Describe(absl::StrCat(help, " (default: what the history shows)"));
}

}  // namespace reelgym::cli
