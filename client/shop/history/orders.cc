// The steps from a file to a problem:
//
//   bytes --containers--> Table --> Sheet --tools, columns--> Columns --records--> JobRecords
//
// and here, the one step from records to a problem, which knows nothing of files.
#include "client/shop/history/orders.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "client/shop/history/filament.h"
#include "client/shop/history/noted_rows.h"
#include "client/shop/history/records.h"
#include "support/files.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// More jobs than this share that fit no reel point to a wrong unit, column or capacity.
constexpr double kMaxOversizeShare = 0.05;

absl::Status CheckOptions(const OrdersOptions& options) {
  RETURN_IF_ERROR(CheckRange("--capacity", options.capacity, 1, 1 << 30));
  RETURN_IF_ERROR(CheckRange("--grid", options.grid, 1, options.capacity));
  RETURN_IF_ERROR(CheckRange("the heaviest job", options.heaviest_job, 0, options.capacity));
  Filament filament;
  filament.Learn(options.density, options.diameter);
  if (options.density != 0 && !filament.density)
    return BadInput("--density is in g/cm³, and cannot be ", options.density);
  if (options.diameter != 0 && !filament.diameter)
    return BadInput("--diameter is in mm, and cannot be ", options.diameter);
  return absl::OkStatus();
}

int32_t RoundedUp(double grams, int grid, int most) {
  // 0.143 kg is 143.00000000000003 g, which must not become 144.
  const double steps = std::max(1.0, std::ceil(grams / grid - 1e-7));
  return static_cast<int32_t>(std::min<double>(steps * grid, most));
}

absl::Status LeaveOutOversize(int heaviest, int capacity, Orders& orders) {
  const auto is_oversize = [&](const JobRecord& job) { return job.grams > heaviest + 1e-6; };
  std::vector<const JobRecord*> oversize;
  double all_jobs = 0;
  double oversize_jobs = 0;
  for (const JobRecord& job : orders.records) {
    all_jobs += job.count;
    if (!is_oversize(job)) continue;
    oversize.push_back(&job);
    oversize_jobs += job.count;
  }
  if (oversize.empty()) return absl::OkStatus();
  std::ranges::sort(oversize, {}, &JobRecord::line);
  const std::string reel = absl::StrCat("a reel of ", capacity, " g",
                                        heaviest < capacity ? " with its error and reserve" : "");
  const bool is_single = oversize_jobs == 1 && all_jobs > 2;
  if (!is_single && oversize_jobs > kMaxOversizeShare * all_jobs) {
    return BadInput("line ", oversize[0]->line, ": a job of ", oversize[0]->grams,
                    " g does not fit ", reel, ". That goes for ", oversize.size(), " of ",
                    RowCount(std::ssize(orders.records)),
                    ": check --capacity and --unit, or remove those rows");
  }
  NotedRows noted;
  for (const JobRecord* job : oversize) noted.Add(job->line, absl::StrCat(job->grams, " g"));
  noted.Report("Left out", "too heavy for " + reel, orders.notes);
  std::erase_if(orders.records, is_oversize);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Orders> OrdersFromRecords(std::vector<JobRecord> records,
                                         const OrdersOptions& options) {
  RETURN_IF_ERROR(CheckOptions(options));
  const int heaviest = options.heaviest_job > 0 ? options.heaviest_job : options.capacity;
  Orders orders = {.records = std::move(records)};
  RETURN_IF_ERROR(LeaveOutOversize(heaviest, options.capacity, orders));

  std::map<int32_t, double> counts;
  double total = 0;
  for (const JobRecord& job : orders.records) {
    counts[RoundedUp(job.grams, options.grid, heaviest)] += job.count;
    orders.jobs.push_back(RoundedUp(job.grams, 1, heaviest));
  }
  for (const auto& [weight, count] : counts) total += count;
  if (std::ranges::count(orders.records, 1.0, &JobRecord::count) < std::ssize(orders.records))
    orders.jobs.clear();
  if (!(total > 0 && std::isfinite(total))) return BadInput("no row has a usable weight");
  if (total < 0.98 || (total > 1.02 && total < 2)) {
    orders.notes.push_back(
        absl::StrCat("The probabilities sum to ", total, ", and were scaled to 1."));
  }
  orders.problem.set_capacity(options.capacity);
  for (const auto& [weight, count] : counts) {
    orders.problem.add_weights(weight);
    orders.problem.add_probabilities(count / total);
  }
  return orders;
}

absl::StatusOr<Orders> ParseOrders(const std::string& bytes, const OrdersOptions& options) {
  RETURN_IF_ERROR(CheckOptions(options));
  ASSIGN_OR_RETURN(History history, ReadHistory(bytes, options));
  ASSIGN_OR_RETURN(Orders orders, OrdersFromRecords(std::move(history.records), options));
  if (history.order == History::Order::kUnknown) orders.jobs.clear();
  history.notes.insert(history.notes.begin(),
                       "Read " + RowCount(std::ssize(orders.records)) + history.source);
  orders.notes.insert(orders.notes.begin(), history.notes.begin(), history.notes.end());
  return orders;
}

absl::StatusOr<Orders> LoadOrders(const std::filesystem::path& path, const OrdersOptions& options) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, kMaxHistoryBytes));
  absl::StatusOr<Orders> orders = ParseOrders(bytes, options);
  RETURN_IF_ERROR(WithContext(path, orders.status()));
  return orders;
}

}  // namespace reelgym::client
