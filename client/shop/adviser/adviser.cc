#include "client/shop/adviser/adviser.h"

#include <cmath>

#include "client/shop/advice/shop_model.h"
#include "reelgym/policy_file.h"
#include "support/files.h"

namespace reelgym::shop {
namespace {

// Sets it unless it is given, and says where it came from.
const char* ChooseJobError(const AdviceRequest& request, client::History& history,
                           v1::Problem& rules) {
  // Public Klipper histories show slicers to be off by up to this much.
  constexpr double kUsualPercent = 2;
  if (request.given.rules.contains("job_error_percent")) return "as given";
  const std::optional<double> shown = FitJobError(history.records, history.notes);
  const double found = shown.value_or(kUsualPercent);
  rules.set_job_error_percent(JobErrorToKeep(request.out).value_or(found));
  if (rules.job_error_percent() != found) return "as this folder has it";
  return shown ? "as this history shows" : "the default";
}

absl::StatusOr<v1::Policy> BestHostedPolicy(const client::Workbench& bench,
                                            const v1::Problem& problem, uint64_t seed) {
  ASSIGN_OR_RETURN(v1::Policy policy, bench.BestQuickPolicy());
  // `auto` passes over pair-index unless that is ready at once. Here it may take some seconds.
  constexpr double kMostStatesTimesWeights = 4e7;
  const double states = std::pow(bench.description.levels_size(), 2) / 2;
  if (policy.name() != "exact" && states * problem.weights_size() <= kMostStatesTimesWeights) {
    const auto waste = [&](const v1::Policy& one) {
      const auto measured = Measure(*bench.client, one, problem, seed, 500'000);
      return measured.ok() ? measured->Waste().mean : HUGE_VAL;
    };
    const v1::Policy pairs = client::NamedPolicy("pair-index");
    if (waste(pairs) < waste(policy)) policy = pairs;
  }
  client::StampPolicy(bench.problem(), policy);
  return policy;
}

absl::StatusOr<Json> AdviseGroup(const client::Workbench& servers, const AdviceRequest& request,
                                 const Group& group, const Share& share, stored::Folder& folder) {
  const auto fit = [&](const std::string& run, const v1::Problem& problem,
                       double effort) -> absl::StatusOr<v1::Policy> {
    ASSIGN_OR_RETURN(const client::Workbench bench, servers.For(problem));
    if (!request.trainer) return BestHostedPolicy(bench, problem, request.seed);
    return request.trainer(bench, folder.path() / "runs" / (group.stem + "-" + run), request.seed,
                           effort * request.effort);
  };
  ASSIGN_OR_RETURN(const Forecast forecast,
                   MakeForecast({*servers.client, group, share.reels, request.seed, fit}));
  Json line = GroupJson(request, group, share, forecast);
  const std::filesystem::path policy = folder.path() / line["policy"].get<std::string>();
  std::error_code ignored;
  std::filesystem::create_directory(policy.parent_path(), ignored);
  RETURN_IF_ERROR(client::SavePolicy(policy, forecast.policy));
  RETURN_IF_ERROR(folder.Append(line));
  return line;
}

}  // namespace

absl::StatusOr<Advice> Advise(const client::Workbench& servers, client::History history,
                              const AdviceRequest& request) {
  const client::Overrides& given = request.given;
  v1::Problem rules;
  rules.set_capacity(request.capacity);
  const char* error_source = ChooseJobError(request, history, rules);
  given.Override(rules);
  std::ranges::for_each(history.notes, servers.note);

  // Every group is read before any is trained, so that bad input shows at once.
  ASSIGN_OR_RETURN(Groups groups,
                   MakeGroups(*servers.client, history, !request.each.empty(), rules,
                              std::bind_front(&client::Overrides::Override, &given)));
  std::ranges::for_each(groups.notes, servers.note);
  const auto note_left_out = [&](const std::pair<std::string, absl::Status>& group) {
    servers.note(absl::StrCat(group.first, " is left out: ", group.second.message()));
  };
  std::ranges::for_each(groups.left_out, note_left_out);
  // A wrong number of reels is no one group's trouble.
  RETURN_IF_ERROR(
      servers.For(groups.usable[0].ProblemOf({{1, 1}}, given.reels.value_or(1))).status());
  ASSIGN_OR_RETURN(stored::Folder folder, OpenFolder(request, rules, groups));
  servers.note((folder.log().empty() ? "advising in " : "resuming ") + folder.path().string());

  std::vector<Share> shares(groups.usable.size(), {given.reels.value_or(0)});
  if (request.total_reels) {
    servers.progress("sharing the places");
    ASSIGN_OR_RETURN(
        shares, SharePlaces(*servers.client, groups.usable, *request.total_reels, request.seed));
  }
  Json result = SettingJson(request, rules, groups);
  result["groups"] = result["left_out"] = Json::array();
  for (size_t i = 0; i < shares.size(); ++i) {
    if (request.part && !request.part->Takes(i)) continue;
    const Group& group = groups.usable[i];
    absl::StatusOr<Json> line = folder.Recall({{"name", group.name}});
    if (line.ok() && line->is_null()) {
      servers.note(absl::StrCat(group.name, ", ", i + 1, " of ", shares.size()));
      line = AdviseGroup(servers, request, group, shares[i], folder);
    }
    const bool is_own_trouble =
        absl::IsInvalidArgument(line.status()) || absl::IsResourceExhausted(line.status());
    if (line.ok()) {
      result["groups"].push_back(*line);
    } else if (is_own_trouble && shares.size() > 1) {
      note_left_out(groups.left_out.emplace_back(group.name, line.status()));
    } else {
      return WithContext(group.name, line.status());
    }
  }

  if (!request.part) {
    if (result["groups"].empty()) return groups.left_out.back().second;
    result["trains"] = request.trainer != nullptr;
    for (const auto& [name, cause] : groups.left_out)
      result["left_out"].push_back({{"name", name}, {"cause", std::string(cause.message())}});
    if (request.total_reels) result["next_place"] = NextPlaceJson(result["groups"]);
    RETURN_IF_ERROR(folder.Save(stored::kResultName, result));
    // One that is there may have been edited.
    const std::filesystem::path shop = folder.path() / "shop.json";
    if (std::error_code ignored; !std::filesystem::exists(shop, ignored))
      RETURN_IF_ERROR(WriteFileAtomically(shop, ShopJson(request, history, groups, shares)));
    result["shop"] = shop.string();
  }
  // The stored paths are relative, so that the folder can be moved.
  for (Json& group : result["groups"])
    group["policy"] = (folder.path() / group.at("policy").get<std::string>()).string();
  result["folder"] = folder.path().string();
  return Advice{std::move(result), error_source};
}

}  // namespace reelgym::shop
