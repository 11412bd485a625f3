#include "client/shop/spools/sliced_job.h"

#include <algorithm>
#include <map>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/shop/history/archive.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/table.h"
#include "support/files.h"
#include "support/status.h"
#include "support/text.h"

namespace reelgym::shop {
namespace {

using client::Amount;
using client::Measure;

// Slicers put their summary before or after the moves, beside thumbnails and settings.
constexpr size_t kBytesAtEachEnd = 2 << 20;
constexpr int kMaxSlots = 256;

// What a file says of one filament.
struct Slot {
  // Keeps the first amount that is positive. Slicers write 0 g when they know no density.
  void Offer(double number, Amount unit) {
    if (amount.value == 0 && number > 0) amount = {number * unit.value, unit.measure};
  }

  Amount amount;
  double density = 0;
  double diameter = 0;
  std::string material;
  std::string colour;
};
using Slots = std::map<int, Slot>;

// The lines "; key = value" and ";key: value". Binary G-code has them without the semicolon. A
// key's first line counts, since start code may repeat it in a form of its own.
class GcodeSummary {
 public:
  explicit GcodeSummary(absl::string_view text) {
    for (absl::string_view line : absl::StrSplit(text, absl::ByAnyChar("\r\n"))) {
      const size_t mark = line.find_first_of("=:");
      if (mark > 80) continue;
      const absl::string_view key = absl::StripPrefix(client::Trimmed(line.substr(0, mark)), ";");
      values_.emplace(client::Folded(key), line.substr(mark + 1));
    }
  }

  // A value's numbers, with 0 for what is none. One that has a unit of its own is put in `unit`.
  std::vector<double> Numbers(const std::string& key, Amount unit = client::kGram) const {
    const auto found = values_.find(key);
    if (found == values_.end()) return {};
    std::vector<double> numbers;
    // Slic3r adds the volume in brackets.
    const absl::string_view list = found->second.substr(0, found->second.find('('));
    for (absl::string_view word : absl::StrSplit(list, absl::ByAnyChar(",;"))) {
      const std::optional<client::Quantity> q = client::ParseAmount(client::Trimmed(word));
      const Amount own = q ? q->unit.value_or(unit) : unit;
      const bool is_usable = q && q->with_point && own.measure == unit.measure;
      numbers.push_back(is_usable ? *q->with_point * own.value / unit.value : 0);
      if (numbers.size() == kMaxSlots) break;
    }
    return numbers;
  }

  // One item of a value's list, or nothing.
  std::string Word(const std::string& key, int place) const {
    const auto found = values_.find(key);
    if (found == values_.end()) return "";
    const std::vector<absl::string_view> words =
        absl::StrSplit(found->second, absl::ByAnyChar(",;"));
    return place < std::ssize(words) ? std::string(client::Trimmed(words[place].substr(0, 40)))
                                     : "";
  }

 private:
  std::map<std::string, absl::string_view> values_;
};

Slots ReadGcodeSlots(absl::string_view text) {
  const GcodeSummary summary(text);
  Slots slots;
  // Bambu Studio's totals list only the filaments in use, and "filament" numbers those from 1.
  const std::vector<double> in_use = summary.Numbers("filament");
  const auto offer = [&](const std::string& key, Amount unit) {
    const std::vector<double> numbers = summary.Numbers(key, unit);
    const bool is_numbered = key.starts_with("total") && in_use.size() == numbers.size();
    for (size_t i = 0; i < numbers.size(); ++i) {
      const double slot = is_numbered ? std::clamp<double>(in_use[i] - 1, 0, kMaxSlots) : i;
      slots[static_cast<int>(slot)].Offer(numbers[i], unit);
    }
  };
  // PrusaSlicer and OrcaSlicer, then Bambu Studio, then Cura.
  offer("filament used [g]", client::kGram);
  offer("total filament weight [g]", client::kGram);
  offer("filament used [mm]", client::kMillimetre);
  offer("total filament length [mm]", client::kMillimetre);
  offer("filament used [cm3]", client::kCubicCentimetre);
  offer("filament used", {1000, Measure::kLength});
  // These have a line for each slot: two forms of Cura for UltiMaker's printers, and ideaMaker.
  const auto first = [&](const std::string& key) {
    const std::vector<double> numbers = summary.Numbers(key);
    return numbers.empty() ? 0 : numbers[0];
  };
  constexpr Amount kCubicMillimetre = {0.001, Measure::kVolume};
  for (int number = 0; number < 2; ++number) {
    Slot& slot = slots[number];
    slot.Offer(first(absl::StrCat("extruder_train.", number, ".material.volume_used")),
               kCubicMillimetre);
    if (summary.Word("flavor", 0) == "UltiGCode")
      slot.Offer(first(number == 0 ? "material" : "material2"), kCubicMillimetre);
    slot.Offer(first(absl::StrCat("material#", number + 1, " used")), client::kMillimetre);
    slot.density = first(absl::StrCat("filament density #", number + 1)) / 1000;
    slot.diameter = first(absl::StrCat("filament diameter #", number + 1));
  }
  std::erase_if(slots, [](const auto& entry) { return entry.second.amount.value == 0; });
  // The grand total belongs to a slot only if no other is in use.
  const std::vector<double> total = summary.Numbers("total filament used [g]");
  if (slots.size() <= 1 && total.size() == 1 && total[0] > 0)
    slots[slots.empty() ? 0 : slots.begin()->first].amount = {total[0], Measure::kWeight};

  const std::vector<double> densities = summary.Numbers("filament_density");
  const std::vector<double> diameters = summary.Numbers("filament_diameter");
  for (auto& [number, slot] : slots) {
    if (number < std::ssize(densities)) slot.density = densities[number];
    if (number < std::ssize(diameters)) slot.diameter = diameters[number];
    slot.material = summary.Word("filament_type", number);
    slot.colour = summary.Word("filament_colour", number);
  }
  return slots;
}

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
      slot.Offer(filament.attribute("used_g").as_double(), client::kGram);
      slot.Offer(filament.attribute("used_m").as_double(), {1000, Measure::kLength});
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
    filaments.push_back({number, filament.Grams(slot.amount), slot.material, slot.colour,
                         filament.Assumptions(slot.amount.measure)});
  }
  return filaments;
}

bool IsSameMaterial(const std::string& one, const std::string& other) {
  return absl::StrContains(client::Folded(one), client::Folded(other)) ||
         absl::StrContains(client::Folded(other), client::Folded(one));
}

}  // namespace reelgym::shop
