// Which waiting job each free printer is offered.
#include "client/shop/floor/choice.h"

namespace reelgym::shop {
namespace {

// Each takes some milliseconds, for which the books are held. More come as these are taken.
constexpr size_t kMostOffers = 32;

struct Offer {
  QueuedJob job;
  Placement placement;
  // The jobs before it that could start too.
  std::vector<int64_t> passed;
};

bool CanStart(const QueuedJob& job, const std::vector<PrinterRow>& printers, const Room& room) {
  return job.HasRoom(room) &&
         std::ranges::any_of(printers, [&](auto& one) { return one.Takes(job.grams.size()); });
}

std::string Reason(const QueuedJob& job, int64_t passes) {
  if (job.is_urgent) return "It is urgent.";
  if (passes > 0) {
    return absl::StrCat("It suits the spools better than the ",
                        passes == 1 ? "job" : absl::StrCat(passes, " jobs"), " before it.");
  }
  return job.passed > 0 && job.passes_left == 0 ? "It may not be passed over any more."
                                                : "It is next in line.";
}

// The request that starts just what was planned, whichever other offers have been taken.
Json StartRequest(int64_t queued, const Json& plan) {
  Json parts = Json::array();
  for (const Json& part : plan["parts"]) {
    Json& wanted = parts.emplace_back(
        Json{{"filament", part["filament"]}, {"grams", part["grams"]}, {"with", part["with"]}});
    for (const char* key : {"spool", "size", "discard"})
      wanted[key] = part["with"].is_null() ? part["picks"][0][key] : Json();
  }
  return {{"queued", queued}, {"printer", plan["printer"]}, {"parts", std::move(parts)}};
}

// Each offer is started on trial, so that the next finds its job, printer and spools taken.
class Offers {
 public:
  explicit Offers(Action& action)
      : action_(action), in_service_(action.database.All<PrinterRow>("NOT is_paused")) {}

  // In the order of the queue, in which they pass each other over least.
  Json All() {
    const std::vector<QueuedJob> waiting = action_.queue.jobs();
    std::map<int64_t, std::pair<Offer, Json>> made;
    for (std::optional<Offer> offer; made.size() < kMostOffers && (offer = Next());) {
      action_.database.Script("SAVEPOINT offer");
      if (const auto plan = StartQueued(action_, offer->job, offer->placement.printer); plan.ok()) {
        made[offer->job.id] = {*offer, *plan};
        for (const auto& [filament, grams] : offer->job.grams) options_.erase(filament);
      } else {
        action_.database.Script("ROLLBACK TO offer");
        action_.queue.Reread();
        absl::Status cause = CheckFits(action_, offer->job);
        cause.Update(plan.status());
        troubles_[offer->job.id] = std::string(cause.message());
      }
    }
    Json offers = Json::array();
    for (const QueuedJob& job : waiting) {
      if (!made.contains(job.id)) continue;
      const auto& [offer, plan] = made[job.id];
      const int64_t passes =
          std::ranges::count_if(offer.passed, [&](int64_t id) { return !made.contains(id); });
      offers.push_back({{"queued", job.id},
                        {"name", job.name},
                        {"printer", plan["printer"]},
                        {"why", Reason(job, passes)},
                        {"parts", plan["parts"]},
                        {"unloads", plan["unloads"]},
                        {"start", StartRequest(job.id, plan)}});
    }
    return offers;
  }

  // After `All`: why that job cannot start, or is not offered to a printer that is left over.
  std::string TroubleOf(const QueuedJob& job) {
    if (!troubles_[job.id].empty() || free_.empty() || !waits_.contains(job.id))
      return troubles_[job.id];
    for (const auto& [filament, grams] : job.grams) {
      if (room_[filament] <= 0)
        return "every place of " + action_.shop.WithId(filament)->name + " is in use";
    }
    return CanStart(job, free_, room_) ? "what it needs is kept for a job that may not be passed"
                                       : "it waits for a printer with more slots";
  }

 private:
  // For each of the filament's first waiting jobs.
  void Weigh(const ShopFilament& filament) {
    std::map<int64_t, Options>& options = options_[filament.id];
    Rack rack(action_, filament);
    // Parts that no spool holds together are judged by the heaviest.
    std::vector<double> jobs;
    for (const QueuedJob& job : rack.waiting()) {
      double& grams = jobs.emplace_back(job.grams.at(filament.id));
      if (action_.shop.Fits(std::ranges::max(filament.sizes), WholeGramsOf(grams))) continue;
      grams = 0;
      for (const auto& [its, part] : job.parts)
        grams = std::max(grams, its == filament.id ? part : 0);
    }
    rack.Consider(jobs);
    for (size_t i = 0; i < jobs.size(); ++i) {
      const int64_t id = rack.waiting()[i].id;
      const absl::StatusOr<Options> found = rack.OptionsFor(jobs[i], id);
      if (!found.ok()) troubles_[id] = std::string(found.status().message());
      options[id] = found.value_or(Options());
    }
  }

  // Those with several slots are left to the jobs that need them, if these can use them all.
  std::vector<PrinterRow> ForOneFilament(const std::vector<PrinterRow>& printers,
                                         const Room& room) {
    std::vector<PrinterRow> plain = printers;
    const size_t others = std::erase_if(plain, [](const PrinterRow& one) { return one.Takes(2); });
    const size_t jobs = std::ranges::count_if(action_.queue.jobs(), [&](const QueuedJob& job) {
      return job.grams.size() > 1 && CanStart(job, printers, room);
    });
    return plain.empty() || jobs < others ? printers : plain;
  }

  // A due job that has to wait keeps a place of each filament that is not `kept` yet, and a printer
  // unless any would do. So all that it needs comes free at once. Tells whether it kept anything.
  bool Keep(const QueuedJob& job, std::set<int64_t>& kept, Room& room,
            std::vector<PrinterRow>& printers) const {
    const size_t before = kept.size();
    for (const auto& [filament, grams] : job.grams) {
      if (kept.insert(filament).second) --room[filament];
    }
    if (kept.size() == before) return false;
    const auto takes = [&](const PrinterRow& one) { return one.Takes(job.grams.size()); };
    const auto printer = std::ranges::find_if(printers, takes);
    if (printer != printers.end() && !std::ranges::all_of(in_service_, takes))
      printers.erase(printer);
    return true;
  }

  std::optional<Offer> Next() {
    waits_.clear();
    std::vector<PrinterRow> printers = free_ = action_.ledger.FreePrinters();
    Room room = room_ = action_.ledger.RoomByFilament();
    std::vector<PrinterRow> for_one = ForOneFilament(printers, room);
    std::set<int64_t> kept;
    std::set<decltype(QueuedJob::parts)> seen;
    std::optional<Offer> best;
    std::vector<int64_t> passed;
    for (const QueuedJob& job : action_.queue.jobs()) {
      const auto is_listed = [&](auto& need) { return room.contains(need.first); };
      if (!std::ranges::all_of(job.grams, is_listed))
        troubles_[job.id] = "the shop's file does not list its filament any more";
      const auto takes = [&](const PrinterRow& one) { return one.Takes(job.grams.size()); };
      if (!in_service_.empty() && std::ranges::none_of(in_service_, takes))
        troubles_[job.id] = "every printer with enough slots is paused";
      if (!troubles_[job.id].empty()) continue;
      if (!CanStart(job, printers, room)) {
        waits_.insert(job.id);
        if (job.passes_left == 0 && Keep(job, kept, room, printers))
          for_one = ForOneFilament(printers, room);
        continue;
      }
      std::vector<Options> needs;
      for (const auto& [filament, grams] : job.grams) {
        if (!options_.contains(filament)) Weigh(*action_.shop.WithId(filament));
        if (const Options& found = options_[filament][job.id]; !found.empty())
          needs.push_back(found);
      }
      if (!troubles_[job.id].empty()) continue;
      // Of copies, the oldest goes first.
      if (needs.size() == job.grams.size() && seen.insert(job.parts).second) {
        const std::vector<PrinterRow>& among = needs.size() == 1 ? for_one : printers;
        Offer offer = {job, *BestPrinter(action_, among, needs, job.id), passed};
        // Its further spools would most likely have to be loaded later too.
        offer.placement.cost += job.toll - action_.shop.change_cost * (std::ssize(needs) - 1);
        if (!best || offer.placement.cost < best->placement.cost) best = std::move(offer);
      }
      passed.push_back(job.id);
      if (job.passes_left == 0 && best) break;
    }
    return best;
  }

  Action& action_;
  const std::vector<PrinterRow> in_service_;
  // By filament, and then by job.
  std::map<int64_t, std::map<int64_t, Options>> options_;
  std::map<int64_t, std::string> troubles_;
  // As the offers so far leave them, and the jobs that have found too little of them.
  std::vector<PrinterRow> free_;
  Room room_;
  std::set<int64_t> waits_;
};

}  // namespace

Json ShowQueue(Action& action) {
  std::map<int64_t, std::string> filaments;
  for (const Json& row : action.database.Rows("SELECT id, name FROM filaments"))
    filaments[row["id"]] = row["name"];
  const std::vector<QueuedJob> waiting = action.queue.jobs();
  Offers offers(action);
  Json view = {{"jobs", Json::array()}, {"offers", offers.All()}, {"passes", action.shop.passes}};
  for (const QueuedJob& job : waiting) {
    Json& shown = view["jobs"].emplace_back(Json{
        {"id", job.id}, {"name", job.name}, {"urgent", job.is_urgent}, {"passed", job.passed}});
    shown["trouble"] = offers.TroubleOf(job);
    for (const auto& [filament, grams] : job.parts)
      shown["parts"].push_back({{"filament", filaments.at(filament)}, {"grams", grams}});
  }
  return view;
}

}  // namespace reelgym::shop
