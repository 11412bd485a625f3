#include "client/shop/history/quantity.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/shop/history/table.h"

namespace reelgym::client {
namespace {

// The value of `text`, if it is well formed with this decimal mark. The other mark, a space or an
// apostrophe may then set off groups of three digits before it.
std::optional<double> ValueWith(absl::string_view text, char decimal) {
  std::string plain;
  if (absl::ConsumePrefix(&text, "-")) plain = "-";
  text = absl::StripPrefix(text, "+");
  const size_t whole = std::min({text.find(decimal), text.find('e'), text.size()});
  size_t run = 0;
  bool is_grouped = false;
  for (char c : text.substr(0, whole)) {
    if (absl::ascii_isdigit(c)) {
      plain += c;
      ++run;
      continue;
    }
    const bool is_separator = c == '.' || c == ',' || c == ' ' || c == '\'';
    if (!is_separator || run == 0 || run > 3 || (is_grouped && run != 3) || text[0] == '0')
      return std::nullopt;
    is_grouped = true;
    run = 0;
  }
  if (is_grouped && run != 3) return std::nullopt;
  for (char c : text.substr(whole)) {
    if (c != decimal && !absl::ascii_isdigit(c) && c != 'e' && c != '+' && c != '-')
      return std::nullopt;
    plain += c == decimal ? '.' : c;
  }
  double value = 0;
  return absl::SimpleAtod(plain, &value) && std::isfinite(value) ? std::optional(value)
                                                                 : std::nullopt;
}

}  // namespace

std::optional<Amount> UnitCalled(absl::string_view word) {
  static const auto kUnits = [] {
    std::map<absl::string_view, Amount> units;
    for (const auto& [names, unit] : std::initializer_list<std::pair<const char*, Amount>>{
             {"g gr gram grams gramm gramme grammes", kGram},
             {"kg kgs kilo kilos kilogram kilograms kilogramm", {1000, Measure::kWeight}},
             {"mm", kMillimetre},
             {"cm", {10, Measure::kLength}},
             {"m meter meters metre metres", {1000, Measure::kLength}},
             {"mm3 mm³", {0.001, Measure::kVolume}},
             {"cm3 cm³ ccm cc ml", kCubicCentimetre}}) {
      for (absl::string_view name : absl::StrSplit(names, ' ')) units[name] = unit;
    }
    return units;
  }();
  const auto found = kUnits.find(word);
  return found == kUnits.end() ? std::nullopt : std::optional(found->second);
}

std::optional<Quantity> ParseQuantity(absl::string_view cell) {
  const std::optional<Quantity> q = ParseAmount(cell);
  return q && q->unit.value_or(kGram).measure == Measure::kWeight ? q : std::nullopt;
}

std::optional<Quantity> ParseAmount(absl::string_view cell) {
  if (cell.size() > 64) return std::nullopt;
  std::string lower = absl::AsciiStrToLower(Narrowed(cell));
  if (!std::ranges::all_of(lower, absl::ascii_isascii)) {
    absl::StrReplaceAll(
        {{"\u00a0", " "}, {"\u202f", " "}, {"\u2009", " "}, {"\u2019", "'"}, {"\u2212", "-"}},
        &lower);
  }
  // The two ways in which a spreadsheet marks a number as text.
  absl::string_view text = absl::StripPrefix(lower, "'");
  if (absl::ConsumePrefix(&text, "=\"")) text = absl::StripSuffix(text, "\"");

  // The 3 of "cm3" belongs to the unit.
  const size_t last_digit = absl::StripSuffix(text, "m3").find_last_of("0123456789");
  if (last_digit == absl::string_view::npos) return std::nullopt;
  const absl::string_view number = text.substr(0, last_digit + 1);
  const absl::string_view suffix = absl::StripSuffix(Trimmed(text.substr(last_digit + 1)), ".");
  const Quantity quantity = {ValueWith(number, '.'), ValueWith(number, ','), UnitCalled(suffix),
                             suffix == "%"};
  const bool suffix_is_known = suffix.empty() || quantity.unit || quantity.is_percentage;
  return suffix_is_known && (quantity.with_point || quantity.with_comma) ? std::optional(quantity)
                                                                         : std::nullopt;
}

}  // namespace reelgym::client
