#include "client/shop/advice/groups.h"

#include <utf8proc.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <set>

#include "client/cpp/text/names.h"
#include "client/shop/advice/shop_model.h"
#include "reelgym/window.h"
#include "support/status.h"

namespace reelgym::shop {
namespace {

using Order = client::History::Order;

// Each group may take a minute. More than this many are a column of names or dates.
constexpr size_t kMostGroups = 100;
constexpr double kMostJobs = 2e6;

// Letters and digits of any script stay.
std::string StemOf(const std::string& name) {
  constexpr size_t kMostBytes = 80;
  const std::string folded = client::Folded(name);
  std::string stem;
  for (std::string_view rest = folded; !rest.empty() && stem.size() < kMostBytes;) {
    int32_t code = 0;
    const auto size = std::max<ssize_t>(
        1,
        utf8proc_iterate(reinterpret_cast<const uint8_t*>(rest.data()), std::ssize(rest), &code));
    const utf8proc_category_t kind = utf8proc_category(code);
    stem +=
        kind >= UTF8PROC_CATEGORY_LU && kind <= UTF8PROC_CATEGORY_NO ? rest.substr(0, size) : "_";
    rest.remove_prefix(size);
  }
  return stem;
}

// As in a table that was sorted by part or by weight: hardly any weight comes back after another.
bool IsSortedIntoRuns(const std::vector<int>& jobs) {
  const size_t weights = std::set(jobs.begin(), jobs.end()).size();
  size_t runs = 1;
  for (size_t i = 1; i < jobs.size(); ++i) runs += jobs[i] != jobs[i - 1] ? 1 : 0;
  return 5 * runs <= 6 * weights && 2 * weights <= jobs.size();
}

// The jobs one by one, shuffled where their order is not known.
absl::StatusOr<std::vector<int>> JobsOf(const client::Orders& orders, Order& order) {
  std::vector<int> jobs = orders.jobs;
  if (jobs.empty() || (order == Order::kOfFile && IsSortedIntoRuns(jobs))) order = Order::kUnknown;
  for (const client::JobRecord& record : orders.records) {
    if (!orders.jobs.empty()) break;
    if (record.count != std::round(record.count))
      return BadInput(
          "advise needs a row or a count for each job, and this file has probabilities: train "
          "takes those");
    if (static_cast<double>(jobs.size()) + record.count > kMostJobs)
      return BadInput("advise takes at most ", kMostJobs, " jobs from counts: train takes more");
    jobs.insert(jobs.end(), std::llround(record.count),
                std::max(1, static_cast<int>(std::ceil(record.grams - 1e-6))));
  }
  if (order == Order::kUnknown) std::ranges::shuffle(jobs, std::mt19937_64(1));
  return jobs;
}

absl::Status Fill(client::RolloutClient& client, std::vector<client::JobRecord> records,
                  Order order, const std::function<void(v1::Problem&)>& given, Group& group,
                  std::vector<std::string>& notes) {
  v1::Problem& rules = group.rules;
  group.jobs_per_year = JobsPerYear(records, notes);
  const std::optional<double> busy = FitBusy(records, group.jobs_per_year);
  group.is_timed = busy.has_value();
  rules.set_busy(busy.value_or(0));
  if (rules.capacity() == 0) *rules.mutable_new_reels() = FitNewReels(records);
  given(rules);
  if (rules.capacity() == 0 && rules.new_reels().weights().empty())
    return BadInput("none of its rows gives the reels' size");
  ASSIGN_OR_RETURN(const v1::DescribeResponse known, client.Describe(group.ProblemOf({{1, 1}}, 1)));
  rules = known.problem();
  group.heaviest_job = known.heaviest_job();

  // A policy is told a job's estimate.
  for (client::JobRecord& job : records) job.grams = job.estimate.value_or(job.grams);
  ASSIGN_OR_RETURN(
      const client::Orders orders,
      client::OrdersFromRecords(
          std::move(records), {.capacity = rules.capacity(), .heaviest_job = group.heaviest_job}));
  notes.insert(notes.end(), orders.notes.begin(), orders.notes.end());
  ASSIGN_OR_RETURN(const std::vector<int> jobs, JobsOf(orders, order));
  group.is_by_time = order == Order::kByTime;
  // Equal neighbours are the same whichever way a file runs.
  rules.set_repeat(order == Order::kUnknown ? 0 : FitRepeat(jobs));
  given(rules);
  rules.set_capacity(known.problem().capacity());
  if (!known.problem().has_window()) rules = client::InOrder(rules);
  group.draws = DrawsOf(jobs, rules.repeat());
  return absl::OkStatus();
}

}  // namespace

v1::Problem Group::ProblemOf(const Counts& counts, int reels) const {
  double total = 0;
  for (const auto& [grams, count] : counts) total += count;
  v1::Problem problem = rules;
  problem.set_reels(reels);
  problem.clear_weights();
  problem.clear_probabilities();
  for (const auto& [grams, count] : counts) {
    problem.add_weights(grams);
    problem.add_probabilities(count / total);
  }
  return problem;
}

std::optional<double> Group::HalfLife(size_t count) const {
  return is_by_time ? FitHalfLife(std::span(draws).first(count)) : std::nullopt;
}

Counts Group::FutureAfter(size_t count) const {
  return Smooth(CountDraws(std::span(draws).first(count), HalfLife(count)), heaviest_job);
}

absl::StatusOr<Groups> MakeGroups(client::RolloutClient& client, const client::History& history,
                                  bool is_split, const v1::Problem& rules,
                                  const std::function<void(v1::Problem&)>& given) {
  std::vector<std::string> names;
  std::map<std::string, std::vector<client::JobRecord>> records;
  for (const client::JobRecord& record : history.records) {
    const std::string name = !is_split ? "all" : record.group.empty() ? "(blank)" : record.group;
    if (!records.contains(name)) names.push_back(name);
    if (names.size() > kMostGroups)
      return BadInput("--each gives over ", kMostGroups,
                      " values: name the columns of colours or materials");
    records[name].push_back(record);
  }
  Groups groups;
  std::set<std::string> stems;
  for (const std::string& name : names) {
    Group group = {.name = name, .stem = StemOf(name), .rules = rules};
    if (stems.contains(group.stem)) absl::StrAppend(&group.stem, "-", stems.size() + 1);
    stems.insert(group.stem);
    std::vector<std::string> notes;
    const absl::Status status =
        Fill(client, std::move(records[name]), history.order, given, group, notes);
    for (const std::string& note : notes) groups.notes.push_back(absl::StrCat(name, ": ", note));
    if (status.ok()) {
      groups.usable.push_back(std::move(group));
    } else if (absl::IsInvalidArgument(status)) {
      groups.left_out.emplace_back(name, status);
    } else {
      return status;
    }
  }
  if (groups.usable.empty()) return WithContext(names[0], groups.left_out[0].second);
  return groups;
}

}  // namespace reelgym::shop
