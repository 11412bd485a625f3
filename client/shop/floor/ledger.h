// The shop's spools: what each holds, where it is, and what was thrown away.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_LEDGER_H_
#define REELGYM_CLIENT_SHOP_FLOOR_LEDGER_H_

#include <set>

#include "client/shop/floor/shadow.h"

namespace reelgym::shop {

// For each filament of the shop's file, how many more jobs could print at once.
using Room = std::map<int64_t, int64_t>;

// It records, and so refuses nothing. For within a transaction.
class Ledger {
 public:
  Ledger(const ShopFile& shop, Database& database)
      : shop_(shop), database_(database), shadow_(shop, database) {}

  Shadow& shadow() { return shadow_; }
  std::optional<SpoolRow> Find(int64_t id) { return database_.First<SpoolRow>("id = ?1", id); }
  SpoolRow Spool(int64_t id) { return Find(id).value(); }
  std::vector<SpoolRow> LoadedIn(int64_t printer);
  // Those that may be given a job now, the one that has been idle longest first.
  std::vector<PrinterRow> FreePrinters();
  Room RoomByFilament();
  // The grams on the largest new spool of its kind.
  double SizeOf(const SpoolRow& spool) const;
  // Whether it holds more than a leftover, which nobody throws away in the usual course of work.
  bool IsLarge(const SpoolRow& spool) const;

  // A sealed one.
  int64_t Add(int64_t filament, double grams, std::optional<int64_t> id = std::nullopt);
  // Without a job. Nothing happens to one that is not sealed.
  void Open(int64_t id);
  // The same, also for one that was taken never to have been in the shop.
  void Reopen(int64_t id);
  // Sums its weight up anew, after a change to its parts or sightings. `job` made that change.
  void Recount(int64_t id, std::optional<int64_t> job = std::nullopt);
  // Takes grams back that Spoolman has counted on it since that time.
  void Unsight(int64_t id, double grams, double since);
  void Weigh(int64_t id, double grams, double time);
  // To make room for `part`, for which the shadow threw `best_fit_grams` away, or else by hand.
  void Discard(int64_t id, double time, std::optional<int64_t> part = std::nullopt,
               double best_fit_grams = 0);
  // Takes it out of the shop without calling that waste.
  void Archive(int64_t id);
  // Takes a discard or an archiving back.
  void Restore(int64_t id);
  void CountWaste(double time, int64_t filament, double real, double unaided);
  void CountChanges(double time, int real, int unaided);

  // By a name that it has or had, in any letter case. A new name makes a new printer.
  int64_t Printer(const std::string& name);
  std::string PrinterName(std::optional<int64_t> printer);
  // If that is a printer, the spool takes the place of another of its filament.
  void Move(int64_t id, const std::string& location, double time);
  // For a job: these take the place of all others.
  void Load(int64_t printer, const std::set<int64_t>& spools, double time);

 private:
  void Place(int64_t id, const std::string& location, double time);
  // Takes spools out of a printer that has just been given `kept`. One whose slots are known gives
  // up only what it has no room for. Otherwise it gives up those of `filament`, or without one all.
  void MakeRoom(int64_t printer, const std::set<int64_t>& kept, std::optional<int64_t> filament,
                double time);

  const ShopFile& shop_;
  Database& database_;
  Shadow shadow_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_LEDGER_H_
