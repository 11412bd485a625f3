#include "reelgym/orders.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "absl/strings/str_join.h"
#include "orders/audit.h"
#include "orders/column.h"
#include "orders/quantity.h"
#include "orders/sheet.h"
#include "orders/totals.h"
#include "support/files.h"
#include "support/status.h"
#include "support/text.h"

namespace reelgym::client {
namespace {

constexpr size_t kMaxOrdersBytes = 512 << 20;

std::string Rows(int64_t count) { return absl::StrCat(count, count == 1 ? " row" : " rows"); }

// The rows that --where lets through.
class Filter {
 public:
  static absl::StatusOr<Filter> Create(const Sheet& sheet,
                                       const std::vector<std::string>& conditions) {
    Filter filter;
    for (const std::string& condition : conditions) {
      const size_t equals = condition.find('=');
      if (equals == std::string::npos)
        return BadInput("--where takes COLUMN=VALUE, not ", Quoted(condition));
      ASSIGN_OR_RETURN(const size_t column, sheet.Find("--where", condition.substr(0, equals)));
      const std::string value = condition.substr(equals + 1);
      RETURN_IF_ERROR(CheckOccurs(sheet, column, value));
      filter.wanted_[column].insert(Folded(value));
    }
    return filter;
  }

  bool Keeps(const Table& table, size_t row) const {
    return std::ranges::all_of(wanted_, [&](const auto& entry) {
      return entry.second.contains(Folded(table.Cell(row, entry.first)));
    });
  }

 private:
  // A value that no row has is a typing error, or a name in another code page.
  static absl::Status CheckOccurs(const Sheet& sheet, size_t column, const std::string& value) {
    const std::string folded = Folded(value);
    std::set<std::string> others;
    for (size_t row = sheet.first_row(); row < sheet.table().rows(); ++row) {
      const absl::string_view cell = sheet.table().Cell(row, column);
      if (Folded(cell) == folded) return absl::OkStatus();
      if (others.size() < 12) others.insert(Quoted(cell));
    }
    return BadInput("--where: no row has ", Quoted(value), " in column ", sheet.Name(column),
                    ", which holds ", absl::StrJoin(others, ", "));
  }

  std::map<size_t, std::set<std::string>> wanted_;
};

// Rows that the user should hear of for one reason: how many, and the first few.
class Noted {
 public:
  static constexpr int64_t kShown = 5;

  void Add(size_t line, absl::string_view cell) {
    if (++count_ <= kShown)
      absl::StrAppend(&examples_, count_ > 1 ? ", " : "", "line ", line, " ", Quoted(cell));
    if (count_ == kShown + 1) examples_ += " and more";
  }
  void Report(const char* before, const char* after, std::vector<std::string>& notes) const {
    if (count_ > 0)
      notes.push_back(absl::StrCat(before, " ", Rows(count_), " ", after, ": ", examples_, "."));
  }
  int64_t count() const { return count_; }

 private:
  int64_t count_ = 0;
  std::string examples_;
};

absl::Status CheckOptions(const OrdersOptions& options) {
  RETURN_IF_ERROR(CheckRange("--capacity", options.capacity, 1, 1 << 30));
  RETURN_IF_ERROR(CheckRange("--grid", options.grid, 1, options.capacity));
  if (!options.unit.empty() && GramsIn(options.unit) == 0) return BadInput("--unit is g or kg");
  if (!options.decimal.empty() && options.decimal != "point" && options.decimal != "comma")
    return BadInput("--decimal is point or comma");
  return absl::OkStatus();
}

int32_t RoundedUp(double grams, int grid, int capacity) {
  // 0.143 kg is 143.00000000000003 g, which must not become 144.
  const double steps = std::max(1.0, std::ceil(grams / grid - 1e-7));
  return static_cast<int32_t>(std::min<double>(steps * grid, capacity));
}

absl::Status SetDistribution(const std::map<int32_t, double>& counts, int capacity,
                             Orders& orders) {
  double total = 0;
  for (const auto& [weight, count] : counts) total += count;
  if (!(total > 0 && std::isfinite(total)))
    return BadInput("no row has a usable weight. ", absl::StrJoin(orders.notes, " "));
  if (total < 0.98 || (total > 1.02 && total < 2)) {
    orders.notes.push_back(
        absl::StrCat("The probabilities sum to ", total, ", and were scaled to 1."));
  }
  orders.problem.set_capacity(capacity);
  for (const auto& [weight, count] : counts) {
    orders.problem.add_weights(weight);
    orders.problem.add_probabilities(count / total);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Orders> ParseOrders(const std::string& bytes, const OrdersOptions& options) {
  RETURN_IF_ERROR(CheckOptions(options));
  if (bytes.size() > kMaxOrdersBytes) return BadInput("the file is too large");
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  ASSIGN_OR_RETURN(const Sheet sheet, Sheet::Read(text, options));
  ASSIGN_OR_RETURN(const Filter filter, Filter::Create(sheet, options.where));
  ASSIGN_OR_RETURN(const std::vector<double> grams, ReadGrams(sheet, options));
  const std::optional<size_t> count_column = sheet.count_column();
  std::vector<double> counts(grams.size(), 1);
  if (count_column) {
    ASSIGN_OR_RETURN(counts, ReadCounts(sheet, *count_column, options));
  }

  const Table& table = sheet.table();
  Orders orders;
  std::map<int32_t, double> distribution;
  TotalsFinder totals_finder(sheet, grams, options.capacity);
  SumsAudit audit;
  Noted totals;
  Noted unusable;
  Noted sums;
  Noted labelled;
  std::optional<Noted> footer;
  int64_t filtered = 0;
  size_t line_with_break = 0;
  bool is_row_per_job = true;
  for (size_t row = sheet.first_row(); row < table.rows(); ++row) {
    const absl::string_view cell = table.Cell(row, sheet.weight_column());
    if (sheet.IsRepeatedHeader(row)) continue;
    if (table.HasLineBreak(row) && line_with_break == 0) line_with_break = table.Line(row);
    if (std::isnan(grams[row])) RETURN_IF_ERROR(sheet.CheckIsData(row, options));
    const TotalsFinder::Verdict verdict = totals_finder.Judge(row, counts[row]);
    if (grams[row] > 0) audit.Add(table.Line(row), grams[row], verdict);
    if (verdict.is_total || verdict.follows_break) footer.emplace();
    if (verdict.is_total) {
      totals.Add(table.Line(row), cell);
    } else if (!filter.Keeps(table, row)) {
      ++filtered;
    } else if (!(grams[row] > 0)) {
      unusable.Add(table.Line(row), cell);
    } else if (grams[row] > options.capacity + 1e-6) {
      return BadInput("line ", table.Line(row), ": a job of ", grams[row], " g (", Quoted(cell),
                      ") does not fit a reel of ", options.capacity,
                      " g: check --capacity and --unit, or remove the row");
    } else if (count_column && !(counts[row] >= 0)) {
      return BadInput("line ", table.Line(row), ": ", Quoted(table.Cell(row, *count_column)),
                      " is not a count or a probability: mend it, or pass --count-column none");
    } else {
      distribution[RoundedUp(grams[row], options.grid, options.capacity)] += counts[row];
      orders.jobs.push_back(RoundedUp(grams[row], 1, options.capacity));
      is_row_per_job &= counts[row] == 1;
      ++orders.rows_used;
      if (verdict.is_sum) sums.Add(table.Line(row), cell);
      if (verdict.has_label) labelled.Add(table.Line(row), cell);
      if (footer) footer->Add(table.Line(row), cell);
    }
  }

  if (!is_row_per_job) orders.jobs.clear();
  orders.rows_without_weight = unusable.count();
  orders.notes.push_back(absl::StrCat(
      "Read ", Rows(orders.rows_used), count_column ? "" : " of one job each",
      ", with weights from column ", sheet.Name(sheet.weight_column()),
      count_column ? " and counts from column " + sheet.Name(*count_column) : "", "."));
  if (filtered > 0)
    orders.notes.push_back(absl::StrCat("Left out ", Rows(filtered), " by --where."));
  unusable.Report("Left out", "without a usable weight", orders.notes);
  totals.Report("Left out", "of totals", orders.notes);
  std::ranges::copy(sheet.notes(), std::back_inserter(orders.notes));
  if (line_with_break != 0) {
    orders.notes.push_back(absl::StrCat("A quoted cell runs over several lines, up to line ",
                                        line_with_break,
                                        ". If that is a stray quote, it hides jobs."));
  }
  sums.Report("Check", "read as jobs, but equal to the sum of the jobs above", orders.notes);
  labelled.Report("Check", "read as jobs, but with a word for a total", orders.notes);
  if (std::optional<std::string> doubt = audit.Doubt()) orders.notes.push_back(*doubt);
  if (footer && footer->count() <= Noted::kShown)
    footer->Report("Check", "read as jobs, but below the last total or blank line", orders.notes);
  RETURN_IF_ERROR(SetDistribution(distribution, options.capacity, orders));
  return orders;
}

absl::StatusOr<Orders> LoadOrders(const std::filesystem::path& path, const OrdersOptions& options) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, kMaxOrdersBytes));
  absl::StatusOr<Orders> orders = ParseOrders(bytes, options);
  RETURN_IF_ERROR(WithContext(path, orders.status()));
  return orders;
}

}  // namespace reelgym::client
