#include "client/stored/migrate.h"

#include "client/cpp/text/names.h"
#include "client/stored/folder.h"

namespace reelgym::stored {
namespace {

void AddMissing(const Json& keys, Json& object) {
  for (const auto& [key, value] : keys.items()) object.emplace(key, Json(value));
}

void UpgradeStage(Json& stage) {
  if (!stage.is_object()) return;
  // What the trainer did before these were settings. Never change one.
  AddMissing({{"round_chunks", 0},
              {"further_jobs", 0},
              {"coarse_rounds", false},
              {"averaging", 0.0},
              {"beta1", 0.9},
              {"beta2", 0.999},
              {"gram_rate", 1.0},
              {"error_clip", 0.0},
              {"output_rate", 0.1},
              {"chains", 0},
              {"score_seed", stage.value("seed", Json())}},
             stage);
  // It changed the variance of a rollout, and not its mean.
  stage.erase("control_variate");
  if (stage.contains("lead_in")) UpgradeStage(stage["lead_in"]);
}

}  // namespace

void UpgradeProblem(Json& file) {
  // Releases 0.2 to 0.4 wrote this key in both letter cases, which made 0.1 refuse the file.
  for (auto key = file.begin(); key != file.end();)
    key = client::Folded(key.key()) == "needs reelgym 0.2" ? file.erase(key) : std::next(key);
}

void UpgradeSettings(Json& settings) {
  if (settings["format"] == kRun.format) UpgradeStage(settings["settings"]);
  // Advice before 0.4 read nothing of the shop from a history.
  if (settings["format"] == kAdvice.format) settings.emplace("shop", Json());
}

void UpgradeLine(const Json& settings, Json& line) {
  if (settings.at("format") == kSweep.format) line.emplace("window", 1);
  if (settings.at("format") != kAdvice.format) return;
  // Before 0.4 all groups had the reels that were given, always free, and drift was not looked for.
  AddMissing({{"reels", settings.at("command").value("reels", Json())},
              {"capacity", settings.at("command").value("capacity", Json())},
              {"new_reels", nullptr},
              {"busy", 0.0},
              {"busy_source", "none"},
              {"waited", 0.0},
              {"is_dated", nullptr},
              {"half_life_days", nullptr},
              {"good_for_jobs", nullptr},
              {"good_for_days", nullptr}},
             line);
}

}  // namespace reelgym::stored
