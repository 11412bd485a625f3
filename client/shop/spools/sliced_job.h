// What a sliced file says that its job needs.
#ifndef REELGYM_CLIENT_SHOP_SPOOLS_SLICED_JOB_H_
#define REELGYM_CLIENT_SHOP_SPOOLS_SLICED_JOB_H_

#include <filesystem>
#include <map>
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

// What a file says of one filament.
struct Slot {
  void Offer(client::Amount stated) {
    if (amount.value == 0 && stated.value > 0) amount = stated;
  }

  client::Amount amount;
  double density = 0;
  double diameter = 0;
  // Either may be empty. The colour is as in "#FFFFFF".
  std::string material;
  std::string colour;
  // False if the file does not say which slots it uses. Its number then counts those in use.
  bool is_numbered = true;
};
using Slots = std::map<int, Slot>;

// What a job takes of one filament.
struct SlicedFilament : Slot {
  // From 0.
  int slot = 0;
  double grams = 0;
  // As `Assumptions` gives it.
  std::string assumed;
};

// The filaments of G-code, a .gcode.3mf or a .ufp, from the slicer's own summary: at least one. It
// reads only the two ends of the G-code, so the file's size does not matter.
absl::StatusOr<std::vector<SlicedFilament>> ReadSlicedJob(const std::filesystem::path& path,
                                                          const SlicedJobOptions& options);

// Its step in gcode_summary.cc: the filaments that the job takes some of, if it states any amount.
Slots ReadGcodeSlots(absl::string_view text);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_SPOOLS_SLICED_JOB_H_
