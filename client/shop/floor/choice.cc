#include "client/shop/floor/choice.h"

#include <set>

namespace reelgym::shop {
namespace {

// How many of a filament's waiting jobs are looked at.
constexpr size_t kReach = 24;
// The share of its toll that a job counts at if it goes later, when it has moved up.
constexpr double kLaterToll = 0.3;
// The score of what is only listed, for an operator who knows better.
constexpr double kNever = 1e9;

double CostOn(const ShopFile& shop, const Option& option, std::optional<int64_t> printer) {
  if (!printer || option.holder == printer) return option.score;
  return option.score + (option.leaves_gap ? 2 : 1) * shop.change_cost;
}

std::string SpoolText(const Option& option) {
  return option.is_new ? "a new spool" : absl::StrCat("spool ", *option.pick.spool);
}

}  // namespace

Rack::Rack(Action& action, const ShopFilament& filament) : action_(action), filament_(filament) {
  std::vector<int32_t> busy;
  for (const SpoolRow& spool : action.database.All<SpoolRow>(
           "state IN ('open', 'sealed') AND filament = ?1 ORDER BY id", filament.id)) {
    if (spool.job) {
      const double taken = action.database.Cell(
          "SELECT total(estimate) FROM parts WHERE job = ?1 AND spool = ?2", spool.job, spool.id);
      busy.push_back(WholeGramsOn(spool.grams - taken));
    } else {
      (spool.state == "open" ? free_ : stock_).push_back(spool);
    }
  }
  if (std::ssize(free_) + std::ssize(busy) < filament.places) free_.emplace_back();
  for (const SpoolRow& spool : free_) places_.push_back(WholeGramsOn(spool.grams));
  places_.insert(places_.end(), busy.begin(), busy.end());
  places_.resize(std::max<size_t>(filament.places, free_.size()));
  for (int size : filament.sizes) {
    if (action.shop.spoolman.empty()) stock_.push_back({.grams = 1.0 * size});
  }
  for (const Json& printer : action.database.Rows("SELECT id FROM printers WHERE is_paused"))
    paused_.insert(printer["id"].get<int64_t>());
  for (const QueuedJob& job : action.queue.jobs()) {
    if (job.grams.contains(filament.id) && waiting_.size() < kReach) waiting_.push_back(job);
  }
}

void Rack::Consider(const std::vector<double>& jobs) {
  // The policy knows no more places than the shop's file gives.
  if (free_.empty() || std::ssize(places_) > filament_.places) return;
  std::set<int32_t> sums;
  for (double job : jobs) {
    sums.insert(WholeGramsOf(job));
    for (const QueuedJob& next : waiting_) {
      const int32_t grams = WholeGramsOf(next.grams.at(filament_.id));
      sums.insert({grams, WholeGramsOf(job) + grams});
    }
  }
  std::erase_if(sums, [&](int32_t sum) {
    return !action_.shop.Fits(std::ranges::max(filament_.sizes), sum);
  });
  const std::vector<double> scores =
      action_.policies.Score(filament_, places_, {sums.begin(), sums.end()});
  auto sum = sums.begin();
  for (auto row = scores.begin(); row != scores.end(); row += filament_.places)
    scores_[*sum++].assign(row, row + filament_.places);
}

// A small rest is lost, and a large one loses about a fifth of a spool at most.
double Rack::BestFitScore(int32_t job, size_t place) const {
  const auto loss = [most = filament_.sizes[0] / 5.0](double rest) {
    return most * rest / (most + rest);
  };
  const int32_t grams = places_[place];
  return action_.shop.Fits(grams, job) ? loss(grams - job) - loss(grams) : grams;
}

double Rack::Score(int32_t job, size_t place) const {
  return scores_.contains(job) ? scores_.at(job)[place] : BestFitScore(job, place);
}

std::vector<double> Rack::LossesWithout(int64_t queued) const {
  std::vector<double> losses(places_.size());
  for (size_t place = 0; place < places_.size(); ++place) {
    double own = HUGE_VAL;
    double others = HUGE_VAL;
    for (const QueuedJob& job : waiting_) {
      double& best = job.id == queued ? own : others;
      best = std::min(
          best, Score(WholeGramsOf(job.grams.at(filament_.id)), place) + kLaterToll * job.toll);
    }
    if (others != HUGE_VAL) losses[place] = std::max(0.0, others - own);
  }
  return losses;
}

Option Rack::On(size_t place, int32_t job, int64_t queued) const {
  Option option = {.score = Score(job, place), .best_fit_score = BestFitScore(job, place)};
  const bool fits = action_.shop.Fits(places_[place], job);
  for (const QueuedJob& next : waiting_) {
    if (next.id == queued) continue;
    const int32_t both = job + WholeGramsOf(next.grams.at(filament_.id));
    const bool is_comparable = scores_.contains(both) == scores_.contains(job) &&
                               action_.shop.Fits(places_[place], both) == fits;
    if (const double score = Score(both, place) + kLaterToll * next.toll;
        is_comparable && score < option.score)
      std::tie(option.score, option.then) = std::pair(score, next.title());
    // No later job may go before one that is due by then.
    if (next.passes_left <= (next.id < queued ? 1 : 0)) break;
  }
  return option;
}

absl::StatusOr<Options> Rack::OptionsFor(double grams, int64_t queued) const {
  const ShopFile& shop = action_.shop;
  const int32_t job = WholeGramsOf(grams);
  if (free_.empty())
    return Refusal("every open spool of ", filament_.name, " is printing: wait for one");
  const std::vector<double> losses = LossesWithout(queued);
  const auto hold = [&](Option& option, const SpoolRow& spool) {
    option.holder = spool.printer;
    option.leaves_gap = spool.printer && !paused_.contains(*spool.printer);
  };
  Options options;
  std::optional<Option> fresh;
  for (size_t place = 0; place < free_.size(); ++place) {
    const SpoolRow& spool = free_[place];
    Option option = On(place, job, queued);
    std::vector<double> elsewhere = losses;
    elsewhere[place] = 0;
    option.score += std::ranges::max(elsewhere);
    if (shop.Fits(places_[place], job)) {
      option.pick.spool = spool.id;
      hold(option, spool);
      options.push_back(option);
      option = {.score = kNever + spool.grams, .best_fit_score = kNever};
    }
    if (spool.id != 0) option.pick.discard = spool.id;
    option.vacates = spool.printer;
    if (!fresh || spool.id == 0 || option.score < fresh->score) fresh = option;
  }
  // Those in a printer, and the oldest of each size. One that the floor does not know comes last.
  fresh->is_new = true;
  std::set<int> sizes;
  for (const SpoolRow& spool : stock_) {
    const int size =
        std::ranges::min(filament_.sizes, {}, [&](int one) { return std::abs(one - spool.grams); });
    if (!shop.Fits(WholeGramsOn(spool.grams), job) || !(sizes.insert(size).second || spool.printer))
      continue;
    Option& option = options.emplace_back(*fresh);
    (spool.id == 0 ? option.pick.size : option.pick.spool) = spool.id == 0 ? size : spool.id;
    hold(option, spool);
  }
  if (!options.empty()) return options;
  if (!shop.Fits(std::ranges::max(filament_.sizes), job))
    return BadInput("a job of ", job, " g fits no new spool, and none of the free ones");
  return Refusal("no spool of ", filament_.name, " holds enough: add a new one in Spoolman");
}

Choice Choose(const ShopFile& shop, Options options, std::optional<int64_t> printer) {
  std::ranges::stable_sort(options, {}, [&](auto& one) { return CostOn(shop, one, printer); });
  const Option& taken = options[0];
  const Option& best = *std::ranges::min_element(options, {}, &Option::score);
  const Option& usual = *std::ranges::min_element(options, {}, &Option::best_fit_score);
  Choice choice;
  for (const Option& option : options) choice.picks.push_back(option.pick);
  if (taken.score > best.score + 0.5) {
    choice.why = absl::StrCat("Changing to ", SpoolText(best), " would save about ",
                              GramsText(taken.score - best.score), ", which is not worth it.");
  } else if (&taken == &usual) {
    choice.why = absl::StrCat(taken.is_new ? "The job fits no free spool"
                                           : "It is the lightest free spool that the job fits",
                              taken.pick.discard ? ", and this throws away least" : "",
                              ", so best-fit would do the same.");
  } else if (usual.score < taken.score + 0.5) {
    choice.why = "It is as good as " + SpoolText(usual) + ", which best-fit would take.";
  } else {
    choice.why =
        absl::StrCat("What this leaves suits ", taken.then.empty() ? "the coming jobs" : taken.then,
                     ". Best-fit would take ", SpoolText(usual), ", and waste about ",
                     GramsText(usual.score - taken.score), " more.");
  }
  const auto loaded = std::ranges::find(options, printer, &Option::holder);
  if (printer && loaded != options.end() && taken.holder != printer &&
      loaded->score > taken.score + 0.5) {
    absl::StrAppend(&choice.why, " Keeping ", SpoolText(*loaded), " would waste about ",
                    GramsText(loaded->score - taken.score), " more.");
  }
  return choice;
}

std::optional<Placement> BestPrinter(Action& action, const std::vector<PrinterRow>& printers,
                                     const std::vector<Options>& needs, int64_t queued) {
  const ShopFile& shop = action.shop;
  // The filaments of the jobs that the other printers are likely to get.
  std::set<std::optional<int64_t>> wanted;
  for (size_t others = printers.size(); const QueuedJob& job : action.queue.jobs()) {
    if (job.id == queued) continue;
    if (others-- == 0) break;
    for (const auto& [filament, grams] : job.grams) wanted.insert(filament);
  }
  std::optional<Placement> best;
  std::tuple<double, int, bool, double, int> best_rank;
  for (const PrinterRow& printer : printers) {
    if (!printer.Takes(needs.size())) continue;
    double cost = 0;
    int taken_out = printer.held - printer.slots;
    for (const Options& options : needs) {
      const auto cost_here = [&](const Option& one) { return CostOn(shop, one, printer.id); };
      const Option& option = *std::ranges::min_element(options, {}, cost_here);
      cost += cost_here(option);
      taken_out += option.holder != printer.id && option.vacates != printer.id ? 1 : 0;
    }
    // Of equals, the one that gives up the fewest spools, none that is wanted, and a light one,
    // which few jobs will need back. Then the first with the fewest slots.
    const bool gives_up = taken_out > 0;
    const std::tuple rank(cost, std::max(taken_out, 0),
                          gives_up && wanted.contains(printer.filament),
                          gives_up ? printer.lightest : 0.0, printer.slots);
    if (!best || rank < best_rank)
      std::tie(best, best_rank) = std::pair(Placement{printer.id, cost}, rank);
  }
  return best;
}

}  // namespace reelgym::shop
