#include "client/shop/floor/queue.h"

#include <algorithm>

namespace reelgym::shop {
namespace {

// The grams that taking a job's last pass must gain. Each pass before is cheaper. Without a price,
// passes go on small gains, and none is left when a spool nears its end.
constexpr double kPriceOfLastPass = 20;

}  // namespace

const std::vector<QueuedJob>& Queue::jobs() {
  if (jobs_) return *jobs_;
  jobs_ = database_.All<QueuedJob>("1 ORDER BY is_urgent DESC, id");
  std::map<int64_t, QueuedJob*> by_id;
  double toll = 0;
  for (QueuedJob& job : *jobs_) {
    by_id[job.id] = &job;
    job.passes_left = job.is_urgent ? 0 : std::max(0, shop_.passes - job.passed);
    job.toll = toll;
    if (job.passes_left > 0) toll += kPriceOfLastPass / job.passes_left;
  }
  for (const Json& part :
       database_.Rows("SELECT job, filament, grams FROM queued_parts ORDER BY id")) {
    QueuedJob& job = *by_id.at(part["job"]);
    const auto& [filament, grams] = job.parts.emplace_back(part["filament"], part["grams"]);
    job.grams[filament] += grams;
  }
  return *jobs_;
}

std::optional<QueuedJob> Queue::Find(int64_t id) {
  const auto job = std::ranges::find(jobs(), id, &QueuedJob::id);
  return job == jobs().end() ? std::nullopt : std::optional(*job);
}

int64_t Queue::Add(const QueuedJob& job) {
  const int64_t id = database_.Cell(
      "INSERT INTO queue(name, is_urgent) VALUES(?1, ?2) RETURNING id", job.name, job.is_urgent);
  for (const auto& [filament, grams] : job.parts)
    database_.Rows("INSERT INTO queued_parts VALUES(NULL, ?1, ?2, ?3, ?3)", id, filament, grams);
  Reread();
  return id;
}

void Queue::Take(const QueuedJob& job, std::optional<int64_t> printer) {
  Room room = ledger_.RoomByFilament();
  const std::optional<PrinterRow> there = database_.First<PrinterRow>("id = ?1", printer);
  for (const QueuedJob& older : jobs()) {
    if (older.id == job.id) break;
    const bool could_start = (!there || there->Takes(older.grams.size())) && older.HasRoom(room);
    const bool is_shut_out = std::ranges::any_of(older.grams, [&](auto& need) {
      return job.grams.contains(need.first) && room[need.first] <= 1;
    });
    if (older.passes_left > 0 && (could_start || is_shut_out))
      database_.Rows("UPDATE queue SET passed = passed + 1 WHERE id = ?1", older.id);
  }
  // Unaided, the shop would have printed the filament's oldest part now, and each other one sooner.
  for (const Json& part : database_.Rows("SELECT * FROM queued_parts WHERE job = ?1", job.id)) {
    const double oldest = database_.Cell(
        "SELECT grams_in_order FROM queued_parts WHERE filament = ?1 ORDER BY id LIMIT 1",
        part["filament"]);
    ledger_.shadow().AddToNextJob(part["filament"], oldest - part["grams"].get<double>());
    database_.Rows(
        "UPDATE queued_parts SET grams_in_order = next "
        "FROM (SELECT id AS place, lead(grams_in_order) OVER (ORDER BY id) AS next "
        "FROM queued_parts WHERE filament = ?1 AND id <= ?2) WHERE id = place AND id < ?2",
        part["filament"], part["id"]);
    database_.Rows("DELETE FROM queued_parts WHERE id = ?1", part["id"]);
  }
  Remove(job.id);
}

void Queue::Remove(int64_t id) {
  database_.Rows("DELETE FROM queued_parts WHERE job = ?1", id);
  database_.Rows("DELETE FROM queue WHERE id = ?1", id);
  Reread();
}

}  // namespace reelgym::shop
