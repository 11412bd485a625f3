// What a sliced file says that its job needs.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_SLICED_JOB_H_
#define REELGYM_CLIENT_CLI_ASSIGN_SLICED_JOB_H_

#include <filesystem>
#include <optional>

#include "absl/status/statusor.h"
#include "orders/filament.h"

namespace reelgym::cli {

struct SlicedJobOptions {
  // Which filament, from 0, and which plate, from 1. Each is needed only if the file has several.
  std::optional<int> slot;
  std::optional<int> plate;
  // For a file that gives no weight: what overrides its density and diameter, and what stands in
  // where it lacks them.
  client::Filament given;
  client::Filament fallback;
};

// The grams of G-code or of a .gcode.3mf, from the slicer's own summary. It reads only the two ends
// of the G-code, so the file's size does not matter. Errors name the path.
absl::StatusOr<double> ReadSlicedGrams(const std::filesystem::path& path,
                                       const SlicedJobOptions& options);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_SLICED_JOB_H_
