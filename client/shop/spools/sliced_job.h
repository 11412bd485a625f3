// What a sliced file says that its job needs.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_SLICED_JOB_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_SLICED_JOB_H_

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/shop/history/filament.h"

namespace reelgym::shop {

struct SlicedJobOptions {
  // Which plate of a project, from 1. It is needed only if there are several.
  std::optional<int> plate;
  // For a file that gives no weight: what overrides its density and diameter, and what stands in
  // where it lacks them.
  client::Filament given;
  client::Filament fallback;
};

// What a job takes of one filament.
struct SlicedFilament {
  // From 0.
  int slot = 0;
  double grams = 0;
  // These three may be empty. The colour is as in "#FFFFFF", and the last as `Assumptions` gives
  // it.
  std::string material;
  std::string colour;
  std::string assumed;
  // False if the file does not say which slots it uses. `slot` then counts those in use.
  bool is_numbered = true;
};

// The filaments of G-code, a .gcode.3mf or a .ufp, from the slicer's own summary: at least one. It
// reads only the two ends of the G-code, so the file's size does not matter.
absl::StatusOr<std::vector<SlicedFilament>> ReadSlicedJob(const std::filesystem::path& path,
                                                          const SlicedJobOptions& options);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_SLICED_JOB_H_
