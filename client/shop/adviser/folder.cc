// Which folder an advice belongs in. Its default name hashes all of this, so none of it may change.
#include "client/shop/adviser/adviser.h"

namespace reelgym::shop {

std::optional<double> JobErrorToKeep(const std::string& folder) {
  if (folder.empty()) return std::nullopt;
  absl::StatusOr<Json> settings = stored::Folder::ReadSettings(folder, stored::kAdvice);
  if (!settings.ok() || !settings->at("shop").is_null()) return std::nullopt;
  const Json& percent = settings->at("command")["job_error_percent"];
  return percent.is_number() ? std::optional(percent.get<double>()) : std::nullopt;
}

absl::StatusOr<stored::Folder> OpenFolder(const AdviceRequest& request, const v1::Problem& rules,
                                          const Groups& groups) {
  std::string jobs;
  std::string shops;
  for (const Group& group : groups.usable) {
    absl::StrAppend(&jobs, group.name);
    for (const Draw& draw : group.draws)
      absl::StrAppend(&jobs, &draw == group.draws.data() ? ":" : ",", draw.grams);
    absl::StrAppend(&jobs, "@", group.jobs_per_year.value_or(0), "\n");
    shops += stored::ProblemJson(group.rules).dump();
  }
  Json command = SettingJson(request, rules, groups);
  for (const char* key : {"busy", "new_reels"}) {
    if (command.contains(key)) command["problem"][key] = Json(command[key]);
  }
  command.update(
      Json{{"history", stored::Checksum(jobs)},
           {"repeat", request.given.rules.contains("repeat") ? Json(rules.repeat()) : Json()},
           {"effort", request.effort},
           {"seed", request.seed}});
  if (!request.trainer) command["trains"] = false;
  // What the history shows of the shop is not the user's choice, and stands beside the command.
  const Json shop = stored::Checksum(shops);
  Json named = command;
  named["shop"] = shop;
  ASSIGN_OR_RETURN(
      stored::Folder folder,
      stored::Folder::Open(stored::PathOr(request.out, "advice", named), stored::kAdvice,
                           {{"command", command}, {"shop", shop}}, request.part));
  if (const Json& own = folder.settings().at("shop"); own.is_null() || own == shop) return folder;
  return BadInput(folder.path().string(),
                  " was made from other print times or reel sizes: give --out another folder");
}

}  // namespace reelgym::shop
