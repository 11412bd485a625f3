#include "client/shop/floor/policies.h"

#include "reelgym/policy_file.h"
#include "support/packed.h"

namespace reelgym::shop {
namespace {

// The server looks no further back.
constexpr int64_t kRecentJobs = 1000;

}  // namespace

absl::Status Policies::WithServer(const std::function<absl::Status(client::RolloutClient&)>& work) {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<client::RolloutClient> first = client_;
  lock.unlock();
  if (first != nullptr) {
    absl::Status status = work(*first);
    if (!absl::IsUnavailable(status)) return status;
  }
  // Otherwise it would keep ever more policies that are out of date.
  ASSIGN_OR_RETURN(const auto connection,
                   client::Connection::Open({.server_flags = {"--max-memory", "256"}}));
  const auto second = std::make_shared<client::RolloutClient>(connection);
  lock.lock();
  client_ = second;
  lock.unlock();
  return work(*second);
}

Policies::Current Policies::Of(const ShopFilament& filament) {
  const std::lock_guard lock(mutex_);
  return current_[filament.id];
}

int64_t Policies::JobsSince(const ShopFilament& filament, int64_t part) {
  return database_.Cell("SELECT count(*) FROM parts WHERE filament = ?1 AND id > ?2", filament.id,
                        part);
}

void Policies::KeepCurrent() {
  const std::unique_lock updating(updating_, std::try_to_lock);
  for (const ShopFilament& filament : shop_.filaments) {
    if (!updating || !filament.learns) continue;
    Current next = Of(filament);
    const absl::Status status = Update(filament, next);
    const std::lock_guard lock(mutex_);
    if (status.ok()) current_[filament.id] = std::move(next);
    current_[filament.id].trouble = std::string(status.message());
  }
}

absl::Status Policies::Update(const ShopFilament& filament, Current& current) {
  std::vector<int32_t> recent;
  // How many of its spools a job finds printing, on average.
  double printing = 0;
  RETURN_IF_ERROR(database_.Run(Database::Mode::kRead, [&] {
    const int64_t since = JobsSince(filament, current.last_part);
    if (current.problem.reels() > 0 && since < current.good_for) return;
    current.jobs += since;
    for (const client::JobRecord& job : filament.past)
      recent.push_back(WholeGramsOf(job.estimate.value_or(job.grams)));
    // A policy is told estimates, also of the jobs that then fail.
    for (const Json& row : database_.Rows(
             "SELECT max(id) AS part, total(estimate) AS grams FROM (SELECT * FROM parts "
             "WHERE filament = ?1 ORDER BY id DESC LIMIT ?2) GROUP BY job, spool ORDER BY part",
             filament.id, kRecentJobs)) {
      if (row["grams"] > 0) recent.push_back(WholeGramsOf(row["grams"]));
      current.last_part = row["part"];
    }
    printing = database_.Cell(R"(
      WITH recent AS MATERIALIZED (SELECT started, ended FROM jobs WHERE id IN (
        SELECT job FROM parts WHERE filament = ?1 ORDER BY id DESC LIMIT 60))
      SELECT count(*) / max(1.0, (SELECT count(*) FROM recent)) FROM recent AS one JOIN recent AS other
        ON other.started < one.started AND ifnull(other.ended, 1e18) > one.started)",
                              filament.id);
  }));
  if (recent.empty()) return absl::OkStatus();
  current.problem = shop_.RulesOf(filament);
  v1::Problem problem = current.problem;
  problem.set_busy(std::min(0.95, printing / (1 + printing)));
  v1::Adapted adapted;
  RETURN_IF_ERROR(WithServer([&](client::RolloutClient& client) -> absl::Status {
    ASSIGN_OR_RETURN(
        adapted,
        client.Adapt(problem, std::span(recent).last(std::min(std::ssize(recent), kRecentJobs)),
                     current.policy ? current.policy->whole() : v1::Policy()));
    return absl::OkStatus();
  }));
  current.good_for = adapted.good_for_jobs();
  current.policy = nullptr;
  if (!adapted.policy().has_grid()) return absl::OkStatus();
  current.policy = std::make_shared<client::SharedPolicy>(current.problem, adapted.policy());

  // A full spool is still far from its end after a job of a third of it.
  const int32_t size = std::ranges::max(filament.sizes);
  const int32_t third = std::max(2, (size - shop_.reserve) / 3);
  ASSIGN_OR_RETURN(const std::vector<double> scores,
                   Ask(current, std::vector(filament.places, size), {1, third}));
  current.waste_per_gram = (scores[filament.places] - scores[0]) / (third - 1);
  return absl::OkStatus();
}

absl::StatusOr<std::vector<double>> Policies::Ask(const Current& current,
                                                  const std::vector<int32_t>& places,
                                                  const std::vector<int32_t>& jobs) {
  std::vector<int32_t> observations;
  for (int32_t job : jobs) {
    observations.insert(observations.end(), places.begin(), places.end());
    observations.push_back(job);
  }
  v1::ActRequest request;
  *request.mutable_problem() = current.problem;
  Pack(observations, request.mutable_observations());
  request.set_explain(true);
  std::vector<double> scores;
  RETURN_IF_ERROR(WithServer([&](client::RolloutClient& client) -> absl::Status {
    ASSIGN_OR_RETURN(const v1::ActResponse response, client.Act(request, *current.policy));
    const auto unpacked = Unpack<double>(response.scores());
    scores.assign(unpacked.begin(), unpacked.end());
    return absl::OkStatus();
  }));
  return scores;
}

std::vector<double> Policies::Score(const ShopFilament& filament,
                                    const std::vector<int32_t>& places,
                                    const std::vector<int32_t>& jobs) {
  const Current current = Of(filament);
  if (!current.policy || jobs.empty()) return {};
  std::vector<double> scores = Ask(current, places, jobs).value_or(std::vector<double>());
  for (size_t i = 0; i < scores.size(); ++i)
    scores[i] -= current.waste_per_gram * jobs[i / places.size()];
  return scores;
}

Json Policies::State(const ShopFilament& filament) {
  const Current current = Of(filament);
  const int64_t before = std::ssize(filament.past) + current.jobs;
  return {{"name", current.policy ? "adaptive" : "best-fit"},
          {"jobs", before + JobsSince(filament, current.last_part)},
          {"due", filament.learns ? Json(before + current.good_for) : Json()},
          {"trouble", current.trouble}};
}

absl::StatusOr<std::string> Policies::File(const ShopFilament& filament) {
  const Current current = Of(filament);
  if (!current.policy) return absl::NotFoundError("nothing has been learned: it is on best-fit");
  return client::EncodePolicy(current.policy->whole());
}

}  // namespace reelgym::shop
