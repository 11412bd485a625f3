#include "client/shop/history/dates.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/shop/history/table.h"

namespace reelgym::client {
namespace {

using Times = std::vector<std::optional<absl::Time>>;

// From 1, or 0. These are how the names begin in the languages of western Europe.
int MonthNamed(absl::string_view word) {
  static constexpr std::array kMonths = {"jan jän ene gen",
                                         "feb fév fev",
                                         "mar mär mrz mrt maa",
                                         "apr avr abr",
                                         "may mai mei mag maj",
                                         "jun juin giu",
                                         "jul juil lug",
                                         "aug aoû ago",
                                         "sep set",
                                         "oct okt ott out",
                                         "nov",
                                         "dec dez déc dic"};
  for (size_t month = 0; month < kMonths.size(); ++month) {
    for (absl::string_view start : absl::StrSplit(kMonths[month], ' ')) {
      if (absl::StartsWith(word, start)) return static_cast<int>(month) + 1;
    }
  }
  return 0;
}

// Removes the digits at the start of `text`, and returns their value, or -1 if there is none.
int TakeDigits(absl::string_view& text) {
  const absl::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  int value = 0;
  return absl::SimpleAtoi(digits, &value) ? value : -1;
}

// Reads on from the colon in "4:10:05.2 pm +01:00". Returns the time since midnight in UTC.
absl::Duration TakeTimeOfDay(int hour, absl::string_view& text) {
  absl::Duration time = absl::Minutes(TakeDigits(text));
  if (absl::ConsumePrefix(&text, ":")) time += absl::Seconds(TakeDigits(text));
  if (absl::ConsumePrefix(&text, ".")) TakeDigits(text);
  for (const char* filler : {" ", "\u202f", "\u00a0"}) absl::ConsumePrefix(&text, filler);
  for (const char* half : {"am", "a.m", "a. m", "pm", "p.m", "p. m"}) {
    if (absl::ConsumePrefix(&text, half)) hour = hour % 12 + (half[0] == 'p' ? 12 : 0);
  }
  for (const char* filler : {" ", "gmt", "utc"}) absl::ConsumePrefix(&text, filler);
  if (const bool is_east = absl::ConsumePrefix(&text, "+");
      is_east || absl::ConsumePrefix(&text, "-")) {
    const int digits = TakeDigits(text);
    int minutes = digits > 24 ? digits / 100 % 100 * 60 + digits % 100 : digits * 60;
    if (absl::ConsumePrefix(&text, ":")) minutes += TakeDigits(text) % 60;
    time -= absl::Minutes(is_east ? minutes : -minutes);
  }
  return time + absl::Hours(hour);
}

std::optional<absl::Time> TimeOn(int year, int month, int day, absl::Duration time_of_day) {
  if (year >= 0 && year < 100) year += 2000;
  const absl::CivilDay date(year, month, day);
  if (year < 1980 || year > 2200 || date.month() != month || date.day() != day) return std::nullopt;
  return absl::FromCivil(date, absl::UTCTimeZone()) + time_of_day;
}

// The ranges span the years from about 2000 to 2100, and do not overlap.
std::optional<absl::Time> TimeOfNumber(double number) {
  constexpr double kSpreadsheetDayOf1970 = 25569;
  if (number > 35e3 && number < 73e3)
    return absl::UnixEpoch() + absl::Seconds(std::round((number - kSpreadsheetDayOf1970) * 86400));
  if (number > 1e9 && number < 4e9) return absl::UnixEpoch() + absl::Seconds(number);
  if (number > 1e12 && number < 4e12) return absl::UnixEpoch() + absl::Milliseconds(number);
  if (!(number > 2e7 && number < 2.1e7)) return std::nullopt;
  const int digits = static_cast<int>(number);
  return TimeOn(digits / 10000, digits / 100 % 100, digits % 100, absl::ZeroDuration());
}

// The places of the rows, oldest first. A row without a time stays behind the row above it, and
// rows with one time keep the direction in which the file runs.
std::vector<size_t> OrderOf(const Times& times) {
  std::vector<absl::Time> keys;
  const auto first = std::ranges::find_if(times, [](const auto& time) { return time.has_value(); });
  absl::Time last = first == times.end() ? absl::UnixEpoch() : **first;
  int64_t direction = 0;
  for (const std::optional<absl::Time>& time : times) {
    if (time && *time != last) direction += *time > last ? 1 : -1;
    last = keys.emplace_back(time.value_or(last));
  }
  std::vector<size_t> order(times.size());
  std::iota(order.begin(), order.end(), 0);
  if (direction < 0) std::ranges::reverse(order);
  std::ranges::stable_sort(order, {}, [&](size_t place) { return keys[place]; });
  return order;
}

bool RunsOneWay(const std::vector<size_t>& order) {
  return std::ranges::is_sorted(order) || std::ranges::is_sorted(order, std::greater());
}

}  // namespace

Date ParseDate(absl::string_view cell) {
  if (cell.size() > 80) return {};
  if (double number = 0; absl::SimpleAtod(absl::StrReplaceAll(cell, {{",", "."}}), &number))
    return {TimeOfNumber(number), TimeOfNumber(number)};
  const std::string folded = Folded(cell);
  std::vector<int> numbers;
  int month = 0;
  absl::Duration time;
  for (absl::string_view text = folded; !text.empty();) {
    if (absl::ascii_isalpha(text[0])) {
      // The last such word wins, since "mar." is also a Tuesday.
      if (const int named = MonthNamed(text)) month = named;
      text.remove_prefix(std::min(text.find_first_of(" .,-/0123456789"), text.size()));
    } else if (!absl::ascii_isdigit(text[0])) {
      text.remove_prefix(1);
    } else if (const int number = TakeDigits(text); absl::ConsumePrefix(&text, ":")) {
      time = TakeTimeOfDay(number, text);
    } else {
      numbers.push_back(number);
    }
  }
  if (month != 0 && !numbers.empty()) numbers.insert(numbers.begin() + 1, month);
  // A time of day without colons, as in "16.10" or "16 h 10".
  if (numbers.size() == 5 || numbers.size() == 6) {
    time = absl::Hours(numbers[3]) + absl::Minutes(numbers[4]);
    numbers.resize(3);
  }
  if (numbers.size() != 3) return {};
  const bool is_year_first = numbers[0] > 31;
  if (is_year_first) std::swap(numbers[0], numbers[2]);
  const std::optional<absl::Time> day_first = TimeOn(numbers[2], numbers[1], numbers[0], time);
  // Nobody who puts the month first writes 3.4.2025.
  const bool has_dots = day_first && folded.find('.') <= 2;
  if (is_year_first || month != 0 || has_dots) return {day_first, day_first};
  return {day_first, TimeOn(numbers[2], numbers[0], numbers[1], time)};
}

bool SortByDate(const std::vector<absl::string_view>& cells, absl::string_view pattern,
                std::vector<JobRecord>& records, std::vector<std::string>& notes) {
  Times day_first;
  Times month_first;
  // Positive if more cells are valid with the day first.
  int64_t evidence = 0;
  std::optional<size_t> ambiguous;
  for (absl::string_view cell : cells) {
    const Date date = ParseDate(cell);
    if (!ambiguous && date.day_first != date.month_first) ambiguous = day_first.size();
    evidence += (date.day_first ? 1 : 0) - (date.month_first ? 1 : 0);
    day_first.push_back(date.day_first);
    month_first.push_back(date.month_first);
  }
  const std::string hint = Folded(pattern);
  if (evidence == 0 && absl::StrContains(hint, "dd") && absl::StrContains(hint, "mm"))
    evidence = hint.find("dd") < hint.find("mm") ? 1 : -1;

  const auto example = [&](size_t place) {
    return absl::StrCat("Check the date ", Quoted(cells[place]), " on line ", records[place].line);
  };
  Times times = evidence < 0 ? month_first : day_first;
  for (size_t place = 0; place < cells.size(); ++place) {
    if (times[place] || cells[place].size() <= 1) continue;
    notes.push_back(example(place) + ": it is not understood, so such rows stay where they stand.");
    break;
  }
  bool is_known = 2 * std::ranges::count(times, std::optional<absl::Time>()) < std::ssize(times);
  std::vector<size_t> order = OrderOf(times);
  if (ambiguous && evidence == 0) {
    std::ranges::fill(times, std::nullopt);
    if (const std::vector<size_t> other = OrderOf(month_first); other != order) {
      is_known &= RunsOneWay(order) != RunsOneWay(other);
      if (RunsOneWay(other)) order = other;
      if (!is_known) order = OrderOf(times);
      notes.push_back(
          absl::StrCat(example(*ambiguous), ": day and month cannot be told apart, so the jobs ",
                       order.front() == 0 ? "keep the file's order" : "are read from the last up",
                       ". Write dates as 2025-03-31 to settle it."));
    } else {
      notes.emplace_back("Day and month cannot be told apart, so the dates give only the order.");
    }
  }
  std::vector<JobRecord> sorted;
  sorted.reserve(records.size());
  for (size_t place : order) sorted.emplace_back(std::move(records[place])).time = times[place];
  records = std::move(sorted);
  return is_known;
}

}  // namespace reelgym::client
