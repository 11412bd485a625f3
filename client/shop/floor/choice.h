// Advice on a job's spools and its printer. It books nothing, and is for within a transaction.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_

#include "client/shop/floor/action.h"

namespace reelgym::shop {

// What the operator does: print on `spool`, or without one on a new spool of `size` grams that the
// floor does not know yet, and first throw `discard` away if that is given.
struct Pick {
  bool operator==(const Pick&) const = default;

  std::optional<int64_t> spool;
  std::optional<int64_t> size;
  std::optional<int64_t> discard;
};

struct Option {
  Pick pick;
  // The printers that the spool and the discard are in.
  std::optional<int64_t> holder;
  std::optional<int64_t> vacates;
  // Whether a printer that is in service would need another spool in its place.
  bool leaves_gap = false;
  bool is_new = false;
  // The grams that it adds to the waste to come: by the policy, and by best-fit's rough measure.
  double score = 0;
  double best_fit_score = 0;
  // The waiting job that the score counts on for the rest of the spool.
  std::string then;
};
using Options = std::vector<Option>;

// One filament's spools, and the waiting jobs that may go on them soon.
class Rack {
 public:
  Rack(Action& action, const ShopFilament& filament);

  const std::vector<QueuedJob>& waiting() const { return waiting_; }
  // Asks the policy about these jobs, each alone and with each waiting one after it.
  void Consider(const std::vector<double>& jobs);
  // For one of those, which may be a `queued` one. At least one, or else the cause.
  absl::StatusOr<Options> OptionsFor(double grams, int64_t queued = 0) const;

 private:
  double BestFitScore(int32_t job, size_t place) const;
  double Score(int32_t job, size_t place) const;
  // What each place loses if that waiting job is not left for it.
  std::vector<double> LossesWithout(int64_t queued) const;
  Option On(size_t place, int32_t job, int64_t queued) const;

  Action& action_;
  const ShopFilament& filament_;
  // The open spools that are free, and then one of id 0 if a place is empty.
  std::vector<SpoolRow> free_;
  // Their grams, and then what the others will hold after their jobs.
  std::vector<int32_t> places_;
  // A spool that is not in the database yet has the id 0.
  std::vector<SpoolRow> stock_;
  std::vector<QueuedJob> waiting_;
  std::set<int64_t> paused_;
  // By the grams of one job or two, for each place.
  std::map<int32_t, std::vector<double>> scores_;
};

struct Choice {
  // The one to take comes first, and then what else the operator might do.
  std::vector<Pick> picks;
  std::string why;
};
// With a printer, a change of spool counts at its cost.
Choice Choose(const ShopFile& shop, Options options, std::optional<int64_t> printer);

struct Placement {
  int64_t printer = 0;
  // The scores of the best spools there, with their changes.
  double cost = 0;
};
// The best of `printers` for a job that has these options for each spool that it needs.
// The job may be a `queued` one.
std::optional<Placement> BestPrinter(Action& action, const std::vector<PrinterRow>& printers,
                                     const std::vector<Options>& needs, int64_t queued);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_CHOICE_H_
