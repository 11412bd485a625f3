#include <cmath>

#include "absl/strings/str_replace.h"
#include "client/shop/history/columns.h"
#include "client/shop/history/dates.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/words.h"

namespace reelgym::client {

FarmColumns::FarmColumns(const Sheet& sheet, const Columns& columns)
    : sheet_(sheet),
      duration_(sheet.FindTitle(NamesDuration)),
      size_(sheet.FindTitle(NamesReelSize)) {
  for (size_t column : sheet.ColumnsWith([](auto cell) { return ParseDate(cell).IsValid(); })) {
    if (NamesPrintDate(sheet.Title(column)) == WordMatch::kNone) continue;
    std::optional<size_t>& found = kNamesEnd(sheet.Title(column)) ? end_ : start_;
    if (!found || column == columns.time) found = column;
  }
  if (duration_) time_unit_ = NamedTimeUnit(sheet.Title(*duration_));
  if (time_unit_.empty() && !columns.tool.empty()) time_unit_ = "s";
}

std::optional<absl::Duration> FarmColumns::DurationOf(size_t row) const {
  // No print takes longer, so that rules out day and month being swapped.
  const auto is_print = [](absl::Duration time) {
    return time > absl::ZeroDuration() && time < absl::Hours(14 * 24);
  };
  const Date start = start_ && end_ ? ParseDate(sheet_.Cell(row, *start_)) : Date();
  const Date end = start.IsValid() ? ParseDate(sheet_.Cell(row, *end_)) : Date();
  for (const auto way : {&Date::day_first, &Date::month_first}) {
    const absl::Duration between =
        start.*way && end.*way ? *(end.*way) - *(start.*way) : absl::Duration();
    // Whole days are dates without a time.
    if (is_print(between) && between % absl::Hours(24) != absl::ZeroDuration()) return between;
  }
  if (!duration_) return std::nullopt;
  const std::initializer_list<std::pair<absl::string_view, absl::string_view>> spellings = {
      {" ", ""},     {",", "."},   {"hours", "h"},   {"hour", "h"},
      {"hrs", "h"},  {"hr", "h"},  {"std", "h"},     {"minutes", "m"},
      {"mins", "m"}, {"min", "m"}, {"seconds", "s"}, {"sec", "s"}};
  std::string text = absl::StrReplaceAll(Folded(sheet_.Cell(row, *duration_)), spellings);
  // A bare number after hours is minutes, as in "2:10" and "2h10".
  std::string unit = text.find('h') == text.npos ? time_unit_ : "m";
  for (const char* units = "hms"; text.find(':') != text.npos && units[1] != 0; unit = *++units)
    text[text.find(':')] = *units;
  absl::Duration time;
  const bool is_read = absl::ParseDuration(text, &time) || absl::ParseDuration(text + unit, &time);
  return is_read && is_print(time) ? std::optional(time) : std::nullopt;
}

std::optional<int> FarmColumns::ReelSizeOf(size_t row) const {
  const std::optional<Quantity> q = size_ ? ParseQuantity(sheet_.Cell(row, *size_)) : std::nullopt;
  if (!q) return std::nullopt;
  // "1,000" and "2.3" each have one reading that is the size of a reel.
  for (const std::optional<double> number : {q->with_point, q->with_comma}) {
    const double grams = number.value_or(0) * (number <= 50 ? 1000 : 1);
    if (grams >= 100 && grams <= 50'000) return static_cast<int>(std::lround(grams));
  }
  return std::nullopt;
}

int FarmColumns::LargestReel() const {
  int largest = 0;
  for (size_t row = sheet_.first_row(); row < sheet_.rows(); ++row)
    largest = std::max(largest, ReelSizeOf(row).value_or(0));
  return largest;
}

}  // namespace reelgym::client
