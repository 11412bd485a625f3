#include "client/shop/floor/jobs.h"

#include <algorithm>

namespace reelgym::shop {

std::vector<double> ShareOf(const std::vector<PartRow>& parts, double share) {
  std::vector<double> used;
  for (const PartRow& part : parts) used.push_back(share * part.estimate);
  return used;
}

double EstimateOf(const std::vector<PartRow>& parts) {
  double grams = 0;
  for (const PartRow& part : parts) grams += part.estimate;
  return grams;
}

std::vector<JobRow> Jobs::RunningOn(int64_t printer) {
  return database_.All<JobRow>("printer = ?1 AND state = 'running' ORDER BY id", printer);
}

int64_t Jobs::Add(const std::string& name, std::optional<int64_t> printer, double time) {
  return database_.Cell("INSERT INTO jobs(name, printer, started) VALUES(?1, ?2, ?3) RETURNING id",
                        name, printer, time);
}

PartRow Jobs::AddPart(int64_t job, std::optional<int64_t> filament, double estimate) {
  // In a job that has ended, it got as far as the others.
  database_.Rows(
      "INSERT INTO parts(job, filament, estimate, used) SELECT ?1, ?2, ?3, iif(count(used), "
      "?3 * ifnull(total(used) / total(estimate), 1), NULL) FROM parts WHERE job = ?1",
      job, filament, estimate);
  return Parts(job).back();
}

void Jobs::Put(const std::vector<PartRow>& parts, int64_t spool_id,
               std::optional<int64_t> discard) {
  const JobRow job = Job(parts[0].job);
  for (const PartRow& part : parts) TakeOff(part);
  if (const auto other = ledger_.Spool(spool_id).job; !job.ended && other && other != job.id)
    Abandon(*other, job.started);
  const SpoolRow spool = ledger_.Spool(spool_id);

  // The unaided shop chooses once for each spool of a job.
  const bool has_chosen = (parts[0].spool && parts[0].filament == spool.filament) ||
                          std::ranges::count(Parts(job.id), spool_id, &PartRow::spool) > 0;
  double best_fit_grams = 0;
  if (!has_chosen && spool.is_at_hand()) {
    const int64_t open = database_.Cell(
        "SELECT 1 + count(*) FROM spools "
        "WHERE state = 'open' AND filament = ?1 AND id != ?2 AND id IS NOT ?3",
        spool.filament, spool_id, discard);
    double grams = 0;
    for (const PartRow& part : parts) grams += part.used.value_or(part.estimate);
    const Shadow::Step unaided = ledger_.shadow().Take(spool, job, grams, open);
    best_fit_grams = unaided.discarded;
    if (unaided.is_change) ledger_.CountChanges(job.started, 0, 1);
    database_.Rows("UPDATE spools SET state = 'open' WHERE id = ?1", spool_id);
  }
  ledger_.Open(spool_id);
  if (discard)
    ledger_.Discard(*discard, job.started, parts[0].id, best_fit_grams);
  else
    ledger_.CountWaste(job.started, spool.filament, 0, best_fit_grams);

  for (const PartRow& part : parts) {
    database_.Rows(
        "UPDATE parts SET spool = ?2, filament = ?3, is_foreign = 0, is_weighed = ?4 WHERE id = ?1",
        part.id, spool_id, spool.filament, job.ended && job.ended < spool.weighed);
  }
  ledger_.Recount(spool_id, job.id);
  if (job.ended) ledger_.shadow().Release(job.id);
}

void Jobs::TakeOff(const PartRow& part) {
  if (!part.spool) return;
  database_.Rows("UPDATE parts SET spool = NULL, is_weighed = 0, told = NULL WHERE id = ?1",
                 part.id);
  const SpoolRow before = ledger_.Spool(*part.spool);
  ledger_.Recount(before.id, part.job);
  // If its printer has charged this spool in Spoolman, that was as wrong.
  if (part.used > 0 && !before.is_disputed &&
      ledger_.Spool(before.id).grams < before.grams + *part.used / 2)
    ledger_.Unsight(before.id, *part.used, Job(part.job).started);
  WithdrawAdvice(part);
}

void Jobs::LoadSpools(int64_t id) {
  const JobRow job = Job(id);
  const bool is_latest = database_.Cell(
                             "SELECT loaded <= ?2 AND NOT EXISTS(SELECT 1 FROM jobs "
                             "WHERE printer = ?1 AND started > ?2) FROM printers WHERE id = ?1",
                             job.printer, job.started) == 1;
  if (!job.printer || (job.ended && !is_latest)) return;
  std::set<int64_t> spools;
  for (const PartRow& part : Parts(id)) {
    const std::optional<SpoolRow> spool = part.spool ? ledger_.Find(*part.spool) : std::nullopt;
    if (spool && spool->is_at_hand() &&
        (!job.ended || (spool->moved <= job.started && !spool->job)))
      spools.insert(spool->id);
  }
  if (!spools.empty()) ledger_.Load(*job.printer, spools, job.started);
}

void Jobs::End(int64_t id, const Ending& ending) {
  const JobRow job = Job(id);
  const std::vector<PartRow> parts = Parts(id);
  if (job.basis > ending.basis || (job.basis == ending.basis && job.state == ending.outcome &&
                                   std::ranges::equal(parts, ending.used, {}, &PartRow::used)))
    return;
  const double time = std::max(job.started, ending.time);
  database_.Rows("UPDATE jobs SET state = ?2, ended = ?3, basis = ?4 WHERE id = ?1", id,
                 ending.outcome, time, ending.basis);
  for (size_t i = 0; i < parts.size(); ++i) {
    database_.Rows(
        "UPDATE parts SET told = iif(used IS ?2, told, NULL), used = ?2, is_weighed = is_weighed "
        "OR ?3 < ifnull((SELECT weighed FROM spools WHERE id = spool), 0) WHERE id = ?1",
        parts[i].id, ending.used[i], time);
  }
  for (size_t i = 0; i < parts.size(); ++i) {
    if (!parts[i].spool) continue;
    // Advice that was taken back has been acted on after all.
    if (parts[i].used == 0 && ending.used[i] > 0) ledger_.Reopen(*parts[i].spool);
    ledger_.Recount(*parts[i].spool, id);
  }
  ledger_.shadow().Release(id);
  for (size_t i = 0; i < parts.size(); ++i) {
    if (parts[i].spool && ending.used[i] == 0 && ending.basis != Basis::kGuess)
      WithdrawAdvice(parts[i]);
  }
}

void Jobs::Abandon(int64_t id, double time) {
  End(id, {"done", ShareOf(Parts(id), 1), Basis::kGuess, time});
}

void Jobs::WithdrawAdvice(const PartRow& part) {
  const Json users = database_.Row(
      "SELECT count(*) AS all_jobs, total(job = ?2) AS this_job FROM parts "
      "WHERE spool = ?1 AND used IS NOT 0",
      part.spool, part.job);
  if (users["this_job"] > 0) return;
  const Json discard = database_.Cell("SELECT spool FROM discards WHERE part = ?1", part.id);
  const std::string doubt =
      "It was booked as thrown away for " + Job(part.job).title() + ", which did not need that.";
  if (!part.advised_from) {
    // An operator has confirmed it, but perhaps ahead of doing it.
    database_.Rows("UPDATE spools SET doubt = ?2 WHERE id = ?1", discard, doubt);
    return;
  }
  database_.Rows("UPDATE parts SET advised_from = NULL WHERE id = ?1", part.id);
  const Json before = Json::parse(*part.advised_from);
  if (const SpoolRow spool = ledger_.Spool(*part.spool); spool.is_at_hand()) {
    if (before[0] != "open" && users["all_jobs"] == 0) {
      ledger_.shadow().Lose(spool, /*is_accident=*/false);
      database_.Rows("UPDATE spools SET state = ?2 WHERE id = ?1", spool.id, before[0]);
    }
    if (!spool.job && spool.moved <= Job(part.job).started)
      ledger_.Move(spool.id, before[1], SecondsNow());
  }
  if (discard.is_null()) return;
  ledger_.Restore(discard);
  database_.Rows("UPDATE spools SET doubt = ?2 WHERE id = ?1", discard,
                 doubt + " Is it still here?");
}

}  // namespace reelgym::shop
