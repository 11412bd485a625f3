#include "client/shop/spools/sliced_job.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "client/shop/history/archive.h"
#include "support/files.h"
#include "support/status.h"
#include "support/text.h"

namespace reelgym::shop {
namespace {

// Slicers put their summary before or after the moves, beside thumbnails and settings.
constexpr size_t kBytesAtEachEnd = 2 << 20;

absl::StatusOr<Slots> ReadProjectSlots(const std::filesystem::path& path,
                                       std::optional<int> plate) {
  constexpr const char* kSummary = "Metadata/slice_info.config";
  ASSIGN_OR_RETURN(client::Archive archive, client::Archive::FromFile(path));
  if (constexpr const char* kMoves = "3D/model.gcode"; archive.Has(kMoves)) {
    ASSIGN_OR_RETURN(const std::string head, archive.Read(kMoves, kBytesAtEachEnd));
    return ReadGcodeSlots(head);
  }
  pugi::xml_document summary;
  if (archive.Has(kSummary)) {
    ASSIGN_OR_RETURN(summary, archive.ReadXml(kSummary));
  }
  std::map<int, Slots> plates;
  for (pugi::xml_node entry : summary.document_element().children("plate")) {
    const pugi::xml_node index = entry.find_child_by_attribute("metadata", "key", "index");
    Slots& slots = plates[index.attribute("value").as_int(static_cast<int>(plates.size()) + 1)];
    for (pugi::xml_node filament : entry.children("filament")) {
      Slot slot = {.material = filament.attribute("type").value(),
                   .colour = filament.attribute("color").value()};
      slot.Offer({filament.attribute("used_g").as_double()});
      slot.Offer({1000 * filament.attribute("used_m").as_double(), client::Measure::kLength});
      if (slot.amount.value > 0) slots[std::max(filament.attribute("id").as_int(), 1) - 1] = slot;
    }
  }
  if (plates.empty()) {
    return BadInput(
        "this archive holds no sliced plate: slice it, and export G-code or a .gcode.3mf");
  }
  if (!plate && plates.size() == 1) return plates.begin()->second;
  if (plate && plates.contains(*plate)) return plates[*plate];
  return BadInput("pass --plate with one of its sliced plates: ",
                  absl::StrJoin(plates, ", ", [](std::string* out, const auto& entry) {
                    absl::StrAppend(out, entry.first);
                  }));
}

absl::StatusOr<Slots> ReadSlots(const std::filesystem::path& path, const std::string& ends,
                                std::optional<int> plate) {
  if (client::Archive::IsArchive(ends)) return ReadProjectSlots(path, plate);
  if (plate) return BadInput("--plate is for a .gcode.3mf, and this is none");
  Slots slots = ReadGcodeSlots(ends);
  if (const char* kind = BinaryKind(ends); slots.empty() && kind != nullptr)
    return BadInput("this is ", kind, ", with no weight that can be read: export plain G-code");
  return slots;
}

}  // namespace

absl::StatusOr<std::vector<SlicedFilament>> ReadSlicedJob(const std::filesystem::path& path,
                                                          const SlicedJobOptions& options) {
  ASSIGN_OR_RETURN(const std::string ends, ReadLinesAtEnds(path, kBytesAtEachEnd));
  ASSIGN_OR_RETURN(const Slots slots, ReadSlots(path, ends, options.plate));
  if (slots.empty()) {
    return BadInput(
        "it states no weight, length or volume of filament, as UTF-8 text in its first or last ",
        kBytesAtEachEnd >> 20, " MiB: give the grams instead");
  }
  std::vector<SlicedFilament> filaments;
  for (const auto& [number, slot] : slots) {
    client::Filament filament = options.given;
    filament.Learn(slot.density, slot.diameter);
    filament.Learn(options.fallback.density.value_or(0), options.fallback.diameter.value_or(0));
    filaments.push_back(
        {slot, number, filament.Grams(slot.amount), filament.Assumptions(slot.amount.measure)});
  }
  return filaments;
}

}  // namespace reelgym::shop
