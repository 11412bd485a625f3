// The summary that a slicer writes into its G-code.
#include <algorithm>
#include <array>
#include <numeric>
#include <set>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/strings/substitute.h"
#include "client/cpp/text/names.h"
#include "client/shop/history/quantity.h"
#include "client/shop/spools/sliced_job.h"

namespace reelgym::shop {
namespace {

using client::Amount;
using client::Measure;

constexpr int kMaxSlots = 256;

constexpr Amount kMetre = {1000, Measure::kLength};
constexpr Amount kCubicMillimetre = {0.001, Measure::kVolume};
// A number without a unit of its own then counts for nothing.
constexpr Amount kNoUnit = {0};

// Which filaments a line speaks of.
enum class Scope {
  kEachSlot,     // a list, with 0 for a slot that is not in use
  kOneSlot,      // the one that the key numbers: from 0 at "$0", and from 1 at "$1"
  kSlotsInUse,   // a list without the others
  kNextInUse,    // one: the line comes again for each further one
  kAllTogether,  // their sum
};

struct Spelling {
  // With the mark that ends it, where slicers mean different things by "=" and by ":".
  const char* key;
  // For a number that has none of its own.
  Amount unit;
  Scope scope;
  // Of the G-code, if the key means something else in others.
  const char* flavor = nullptr;
};

// How slicers state what a job takes. For each filament, the first of these that is positive
// counts: they write 0 g when they know no density.
constexpr Spelling kSpellings[] = {
    // PrusaSlicer, SuperSlicer, OrcaSlicer and their forks.
    {"filament used [g]", client::kGram, Scope::kEachSlot},
    {"filament used [mm]", client::kMillimetre, Scope::kEachSlot},
    {"filament used [cm3]", client::kCubicCentimetre, Scope::kEachSlot},
    {"total filament used [g]", client::kGram, Scope::kAllTogether},
    // Bambu Studio.
    {"total filament weight [g]", client::kGram, Scope::kSlotsInUse},
    {"total filament length [mm]", client::kMillimetre, Scope::kSlotsInUse},
    // Cura. The first comes from start code.
    {"filament weight", client::kGram, Scope::kEachSlot},
    {"filament used:", kMetre, Scope::kEachSlot},
    {"extruder_train.$0.material.volume_used", kCubicMillimetre, Scope::kOneSlot},
    {"material", kCubicMillimetre, Scope::kEachSlot, "UltiGCode"},
    {"material$1", kCubicMillimetre, Scope::kOneSlot, "UltiGCode"},
    // Slic3r, and with a bare number MatterControl.
    {"filament mass_g", client::kGram, Scope::kNextInUse},
    {"filament_length_m", kMetre, Scope::kNextInUse},
    {"filament used=", kNoUnit, Scope::kNextInUse},
    {"filament used=", client::kMillimetre, Scope::kAllTogether},
    // Simplify3D 4 and 5.
    {"plastic weight", kNoUnit, Scope::kAllTogether},
    {"material weight", kNoUnit, Scope::kAllTogether},
    {"plastic volume", kNoUnit, Scope::kAllTogether},
    {"material volume", kNoUnit, Scope::kAllTogether},
    {"filament length", kNoUnit, Scope::kAllTogether},
    {"material length", kNoUnit, Scope::kAllTogether},
    // ideaMaker.
    {"material#$1 used", client::kMillimetre, Scope::kOneSlot},
    // KISSlicer.
    {"ext #$1", kNoUnit, Scope::kOneSlot},
    {"ext $1", kNoUnit, Scope::kOneSlot},
    {"estimated build volume", kNoUnit, Scope::kAllTogether},
    // IceSL.
    {"filament_used_g", client::kGram, Scope::kAllTogether},
    {"filament_used_mm", client::kMillimetre, Scope::kAllTogether},
    // Kiri:Moto, Fusion, and Snapmaker Luban in its own spelling.
    {"--- filament used", kNoUnit, Scope::kAllTogether},
    {"extruder $1 material used", kNoUnit, Scope::kOneSlot},
    {"matierial_weight", client::kGram, Scope::kAllTogether},
};

// The amount that `text` begins with, as in "40000.0 mm (40.00 m)", or 0.
Amount AmountIn(absl::string_view text, Amount unit) {
  const std::string plain = absl::StrReplaceAll(text.substr(0, 80), {{"^", ""}});
  const std::vector<std::string> words =
      absl::StrSplit(plain.substr(0, plain.find('(')), absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (words.empty()) return {};
  std::optional<client::Quantity> q = client::ParseAmount(words[0]);
  if (q && !q->unit && words.size() > 1) q = client::ParseAmount(words[0] + " " + words[1]);
  if (!q || q->is_percentage) return {};
  unit = q->unit.value_or(unit);
  return {(q->with_point ? *q->with_point : *q->with_comma) * unit.value, unit.measure};
}

// The lines "; key = value" and ";key: value". Binary G-code has them without the semicolon.
class GcodeSummary {
 public:
  explicit GcodeSummary(absl::string_view text) {
    for (absl::string_view line : absl::StrSplit(text, absl::ByAnyChar("\r\n"))) {
      if (int tool = 0;
          line.substr(0, 1) == "T" && absl::SimpleAtoi(line.substr(1, line.find(' ')), &tool))
        tools_.insert(tool);
      const size_t mark = line.find_first_of("=:");
      if (mark > 80) continue;
      const std::string key =
          client::Folded(absl::StripPrefix(client::Trimmed(line.substr(0, mark)), ";"));
      for (const std::string& form : {key, key + line[mark]}) {
        if (lines_[form].size() < kMaxSlots) lines_[form].push_back(line.substr(mark + 1));
      }
    }
  }

  std::vector<absl::string_view> Lines(const std::string& key) const {
    const auto found = lines_.find(key);
    return found == lines_.end() ? std::vector<absl::string_view>() : found->second;
  }

  // Of a key's first line, since start code may repeat it in a form of its own.
  std::vector<absl::string_view> Items(const std::string& key) const {
    std::vector<absl::string_view> items;
    if (const std::vector<absl::string_view> lines = Lines(key); !lines.empty())
      items = absl::StrSplit(lines[0], absl::MaxSplits(absl::ByAnyChar(",;"), kMaxSlots));
    for (absl::string_view& item : items) {
      item = client::Trimmed(item);
      while (absl::ConsumePrefix(&item, "\"") || absl::ConsumePrefix(&item, "[") ||
             absl::ConsumeSuffix(&item, "\"") || absl::ConsumeSuffix(&item, "]")) {
      }
    }
    return items;
  }

  // From the first of `keys` that has one. A key numbers the slot, or else has a list.
  std::string Setting(int slot, std::initializer_list<const char*> keys) const {
    for (const char* key : keys) {
      const std::vector<absl::string_view> items = Items(absl::Substitute(key, slot, slot + 1));
      const size_t place = absl::StrContains(key, '$') ? 0 : slot;
      if (place < items.size() && !items[place].empty())
        return std::string(items[place].substr(0, 40));
    }
    return "";
  }

  // The slots that the printer is told to change to. Start code has higher numbers for other uses.
  std::vector<int> ToolsBelow(int slots) const {
    return {tools_.lower_bound(0), tools_.lower_bound(slots)};
  }

 private:
  std::map<std::string, std::vector<absl::string_view>> lines_;
  std::set<int> tools_;
};

std::vector<Amount> AmountsOf(const GcodeSummary& summary, const Spelling& spelling) {
  std::vector<Amount> amounts;
  if (spelling.flavor != nullptr && summary.Setting(0, {"flavor"}) != spelling.flavor) return {};
  if (spelling.scope == Scope::kOneSlot) {
    for (int slot = 0; slot < kMaxSlots; ++slot)
      amounts.push_back(AmountIn(summary.Setting(slot, {spelling.key}), spelling.unit));
    return amounts;
  }
  const bool is_list = spelling.scope == Scope::kEachSlot || spelling.scope == Scope::kSlotsInUse;
  for (absl::string_view text :
       is_list ? summary.Items(spelling.key) : summary.Lines(spelling.key)) {
    const Amount amount = AmountIn(text, spelling.unit);
    if (is_list || amount.value > 0) amounts.push_back(amount);
  }
  return amounts;
}

// All but the amount. Bambu Studio and its forks have an extruder's colour too, and never show it.
Slot SettingsOf(const GcodeSummary& summary, int slot, bool shows_extruder_colour) {
  const auto number = [&](std::initializer_list<const char*> keys) {
    return AmountIn(summary.Setting(slot, keys), client::kMillimetre).value;
  };
  return {
      .density = std::max(number({"filament_density"}), number({"filament density #$1"}) / 1000),
      .diameter =
          number({"filament_diameter", "filament diameter #$1", "extruder $1 filament diameter"}),
      .material = summary.Setting(
          slot, {"filament_type", "filament type #$1", "filament type", "nozzle_$0_material"}),
      .colour = shows_extruder_colour
                    ? summary.Setting(slot, {"extruder_colour", "filament_colour"})
                    : summary.Setting(slot, {"filament_colour"})};
}

// The slots of the `count` filaments in use, or none if the file does not tell.
std::vector<int> SlotsInUse(const GcodeSummary& summary, int count, int slots) {
  std::vector<int> numbers;
  for (absl::string_view item : summary.Items("filament")) {
    if (int number = 0; absl::SimpleAtoi(item, &number) && number >= 1 && number <= kMaxSlots)
      numbers.push_back(number - 1);
  }
  if (std::ssize(numbers) == count) return numbers;
  numbers.resize(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  if (count >= slots) return numbers;
  numbers = summary.ToolsBelow(slots);
  return std::ssize(numbers) == count ? numbers : std::vector<int>();
}

}  // namespace

Slots ReadGcodeSlots(absl::string_view text) {
  const GcodeSummary summary(text);
  // The second counts only the filaments in use.
  Slots stated;
  Slots in_use;
  Slot total;
  for (const Spelling& spelling : kSpellings) {
    const bool has_slots = spelling.scope == Scope::kEachSlot || spelling.scope == Scope::kOneSlot;
    int place = 0;
    for (const Amount& amount : AmountsOf(summary, spelling)) {
      if (spelling.scope == Scope::kAllTogether) {
        total.Offer(amount);
      } else if (amount.value > 0 || !has_slots) {
        (has_slots ? stated : in_use)[place].Offer(amount);
      }
      ++place;
    }
  }
  const auto is_unused = [](const auto& entry) { return entry.second.amount.value == 0; };
  const bool has_slots = !stated.empty();
  if (!has_slots) stated = std::ranges::all_of(in_use, is_unused) ? Slots{{0, total}} : in_use;
  // The sum belongs to a slot only if no other is in use.
  if (stated.size() == 1 && total.amount.value > 0 && total.amount.measure == Measure::kWeight)
    stated.begin()->second = total;

  const bool shows_extruder_colour = std::ranges::none_of(
      std::array{"; CONFIG_BLOCK_START", "; BambuStudio", "; generated by OrcaSlicer"},
      [&](const char* mark) { return absl::StrContains(text, mark); });
  const int count = static_cast<int>(
      std::max(summary.Items("filament_type").size(), summary.Items("filament_colour").size()));
  const std::vector<int> numbers = SlotsInUse(summary, static_cast<int>(stated.size()), count);
  // Of a filament that may be in any slot, only what they all have in common is known.
  Slot any = SettingsOf(summary, 0, shows_extruder_colour);
  any.is_numbered = false;
  for (int number = 1; number < count; ++number) {
    const Slot other = SettingsOf(summary, number, shows_extruder_colour);
    if (other.density != any.density) any.density = 0;
    if (other.diameter != any.diameter) any.diameter = 0;
    if (other.material != any.material) any.material.clear();
    if (other.colour != any.colour) any.colour.clear();
  }
  Slots slots;
  for (const auto& [place, one] : stated) {
    const bool is_numbered = has_slots || !numbers.empty();
    const int number = has_slots || numbers.empty() ? place : numbers[place];
    slots[number] = is_numbered ? SettingsOf(summary, number, shows_extruder_colour) : any;
    slots[number].amount = one.amount;
  }
  std::erase_if(slots, is_unused);
  return slots;
}

}  // namespace reelgym::shop
