// The life of a job in the books, whoever tells of it.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_JOBS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_JOBS_H_

#include "client/shop/floor/ledger.h"

namespace reelgym::shop {

struct Ending {
  // Done or failed.
  std::string outcome;
  // Of each part.
  std::vector<double> used;
  Basis basis = Basis::kGuess;
  double time = 0;
};

// `share` of each one's estimate.
std::vector<double> ShareOf(const std::vector<PartRow>& parts, double share);
double EstimateOf(const std::vector<PartRow>& parts);

// It records, and so refuses nothing. For within a transaction.
class Jobs {
 public:
  Jobs(Database& database, Ledger& ledger) : database_(database), ledger_(ledger) {}

  std::optional<JobRow> Find(int64_t id) { return database_.First<JobRow>("id = ?1", id); }
  JobRow Job(int64_t id) { return Find(id).value(); }
  std::vector<PartRow> Parts(int64_t id) {
    return database_.All<PartRow>("job = ?1 ORDER BY id", id);
  }
  std::vector<JobRow> RunningOn(int64_t printer);

  int64_t Add(const std::string& name, std::optional<int64_t> printer, double time);
  // On no spool yet.
  PartRow AddPart(int64_t job, std::optional<int64_t> filament, double estimate);
  // Moves parts of one job to a spool. Another job that it prints must then have ended.
  void Put(const std::vector<PartRow>& parts, int64_t spool,
           std::optional<int64_t> discard = std::nullopt);
  // Leaves it on no spool.
  void TakeOff(const PartRow& part);
  // Notes that the job's spools are in its printer, unless something later says otherwise.
  void LoadSpools(int64_t id);

  // Also one that has ended before, unless that was on better grounds.
  void End(int64_t id, const Ending& ending);
  // It must be over by now, and nobody has said how. Its estimates are booked, and the page asks.
  void Abandon(int64_t id, double time);

 private:
  // For a part that has taken nothing off its spool.
  void WithdrawAdvice(const PartRow& part);

  Database& database_;
  Ledger& ledger_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_JOBS_H_
