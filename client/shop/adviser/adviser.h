// From a print history to what a shop should do.
#ifndef REELGYM_CLIENT_SHOP_ADVISER_ADVISER_H_
#define REELGYM_CLIENT_SHOP_ADVISER_ADVISER_H_

#include <filesystem>
#include <functional>
#include <map>

#include "client/cpp/compare/workbench.h"
#include "client/shop/advice/forecast.h"
#include "client/stored/folder.h"

namespace reelgym::shop {

// Trains a policy for the workbench's problem in the folder `run`, or resumes there.
using Trainer = std::function<absl::StatusOr<v1::Policy>(const client::Workbench& bench,
                                                         const std::filesystem::path& run,
                                                         uint64_t seed, double effort)>;

// By line of the history. Each is empty if it has no such column.
struct RowLabels {
  std::map<size_t, std::string> materials;
  std::map<size_t, std::string> printers;
};

struct AdviceRequest {
  // Either these have the reels of each group, or `total_reels` are shared.
  client::Overrides given;
  std::optional<int> total_reels;
  // 0 leaves it to the history.
  int capacity = 0;
  // The columns that tell colours or materials apart. None means that all jobs share the reels.
  std::vector<std::string> each;
  uint64_t seed = 1;
  double effort = 1;
  // Empty means a folder under runs/.
  std::string out;
  std::optional<stored::Part> part;
  // Without one, the hosted policies are tried.
  Trainer trainer;
  std::function<RowLabels()> read_labels = [] { return RowLabels(); };
};

struct Advice {
  // What `advise --json` prints. A part has no use for more than its "folder".
  Json result;
  // Where the job error came from, in words.
  std::string error_source;
};

// Each group's result is stored as it is found, and each run within it resumes.
absl::StatusOr<Advice> Advise(const client::Workbench& servers, client::History history,
                              const AdviceRequest& request);

// Its steps. `rules` are those of all groups.

struct Share {
  struct Point {
    // Grams per job, and the share of jobs that find no free reel.
    double waste;
    double waited;
  };

  int reels = 1;
  // From one reel on, to at least one more than `reels` where the server takes that many. It is of
  // the best hosted policy, on the jobs that are expected.
  std::vector<Point> curve;
};

// sharing.cc: one for each group, for the least waste in all. Each gets a place, and each further
// one goes where it saves most.
absl::StatusOr<std::vector<Share>> SharePlaces(client::RolloutClient& client,
                                               const std::vector<Group>& groups, int places,
                                               uint64_t seed);

// folder.cc. A folder that has no record of its shop goes on with the job error that it began with.
std::optional<double> JobErrorToKeep(const std::string& folder);
absl::StatusOr<stored::Folder> OpenFolder(const AdviceRequest& request, const v1::Problem& rules,
                                          const Groups& groups);

// result.cc: the keys that hold for all groups, a group's, and where a place more would save most.
Json SettingJson(const AdviceRequest& request, const v1::Problem& rules, const Groups& groups);
Json GroupJson(const AdviceRequest& request, const Group& group, const Share& share,
               const Forecast& forecast);
Json NextPlaceJson(const Json& groups);

// shop_json.cc: the text of a shop's file for the floor.
std::string ShopJson(const AdviceRequest& request, const client::History& history,
                     const Groups& groups, const std::vector<Share>& shares);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_ADVISER_ADVISER_H_
