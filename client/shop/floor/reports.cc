// What a printer says of a print. A report is whole by itself, and may come late or many times.
#include <algorithm>
#include <numeric>

#include "client/shop/floor/same_print.h"
#include "client/shop/floor/views.h"
#include "client/shop/history/filament.h"
#include "client/shop/spools/material.h"

namespace reelgym::shop {
namespace {

struct ReportedPart {
  std::optional<int64_t> filament;
  double grams = 0;
  std::string material;
};

struct Report {
  std::string printer;
  std::string print;
  // By the floor's clock, as is the end.
  Telling start;
  std::optional<double> ended;
  std::vector<ReportedPart> parts;
  std::optional<int64_t> spoolman_spool;
  std::string outcome;
  std::vector<double> used;
  std::optional<double> share;
  std::optional<double> millimetres;
};

absl::StatusOr<Report> ReadReport(const ShopFile& shop, Fields& fields) {
  constexpr double kLatest = 1e10;
  const double now = SecondsNow();
  const double skew = now - fields.Number("sent", 0, kLatest).value_or(now);
  const std::optional<double> ended = fields.Number("ended", 0, kLatest);
  Report report = {.printer = fields.Text("printer"),
                   .print = fields.Text("print"),
                   .start = {.name = fields.Text("name"),
                             .time = fields.Number("started", 0, kLatest).value_or(0) + skew},
                   .spoolman_spool = fields.Whole("spoolman_spool"),
                   .outcome = fields.Text("outcome"),
                   .used = fields.Numbers("used", 0, kMostGrams),
                   .share = fields.Number("share", 0, 1e6),
                   .millimetres = fields.Number("millimetres", 0, 1e8)};
  const std::vector<Json> parts = fields.List("parts");
  RETURN_IF_ERROR(fields.Check({"printer", "print", "started"}));
  if (!report.outcome.empty() && report.outcome != "done" && report.outcome != "failed")
    return BadInput(R"(the "outcome" is "done" or "failed")");
  if (!report.outcome.empty()) report.ended = ended ? *ended + skew : now;
  for (const Json& part : parts) {
    Fields of_part(part, "a part");
    const auto filament = shop.Find(of_part.Text("filament"));
    report.parts.push_back({filament.ok() ? std::optional((*filament)->id) : std::nullopt,
                            of_part.Number("grams", 0, kMostGrams).value_or(0),
                            of_part.Text("material")});
    report.start.grams += report.parts.back().grams;
    // So that the answer of /api/files can be handed on.
    for (const char* key : {"slot", "colour", "assumed"}) of_part.Any(key);
    RETURN_IF_ERROR(of_part.Check());
  }
  if (!parts.empty() && !report.used.empty() && report.used.size() != parts.size())
    return BadInput("\"used\" needs the grams of each of its ", parts.size(), " parts");
  return report;
}

class Reported {
 public:
  Reported(Action& action, Report report)
      : action_(action),
        database_(action.database),
        jobs_(action.jobs),
        report_(std::move(report)),
        printer_(action.ledger.Printer(report_.printer)) {}

  int64_t Book() {
    const auto known =
        database_.First<JobRow>("printer = ?1 AND print = ?2", printer_, report_.print);
    const int64_t id = known ? known->id : Adopt();
    const std::vector<size_t> order = AlignParts(id);
    if (report_.ended) {
      jobs_.End(id, EndingOf(jobs_.Parts(id), order));
      if (!known || !known->ended) DoubtEntriesAfterTheFact(action_, id);
      database_.Rows("UPDATE jobs SET doubt = ?3, entered = NULL WHERE id = ?1 AND entered > ?2",
                     id, report_.ended, OnePrintQuestion("the print had ended before the entry"));
    }
    // A printer runs one job at a time.
    for (const JobRow& job : jobs_.RunningOn(printer_)) {
      const Json next = database_.Cell(
          "SELECT min(started) FROM jobs "
          "WHERE printer = ?1 AND started >= ?2 AND (started > ?2 OR id > ?3)",
          printer_, job.started, job.id);
      if (!next.is_null()) jobs_.Abandon(job.id, next);
    }
    FindSpools(id, order);
    return id;
  }

 private:
  // The job that an operator has entered for this print, or else a new one.
  int64_t Adopt() {
    const Telling& start = report_.start;
    std::optional<JobRow> best;
    std::tuple<bool, bool, double> best_rank;
    std::string doubt;
    for (const JobRow& job : database_.All<JobRow>(
             "id IN (SELECT id FROM jobs WHERE ended IS NULL UNION ALL SELECT id FROM jobs "
             "WHERE ended > ?2) AND print IS NULL AND ifnull(+printer, ?1) = ?1 "
             "AND started <= ifnull(?3, started)",
             printer_, start.time, report_.ended)) {
      const std::vector<PartRow> parts = jobs_.Parts(job.id);
      const Telling entered = {job.name, EstimateOf(parts), job.started};
      const SpoolRow spool = action_.ledger.Find(parts[0].spool.value_or(-1)).value_or(SpoolRow());
      const std::optional<int64_t> held = Loaded({spool.filament}, start.time);
      const bool is_here = job.printer || spool.printer == printer_;
      // Without a printer, it may as well be another one's.
      const bool may_be_here = AreAlike(entered, start) && (!spool.printer || !held) &&
                               (HaveOneName(entered, start) || MayBeOf(parts[0].filament));
      const std::tuple rank(!is_here, !AreAlike(entered, start),
                            std::abs(job.started - start.time));
      if (!(is_here || may_be_here) || AreTwo(entered, start) || (best && best_rank <= rank))
        continue;
      std::tie(best, best_rank, doubt) = std::tuple(job, rank, DoubtAbout(entered, start));
      if (!report_.parts.empty() && !MayBeOf(parts[0].filament))
        doubt = OnePrintQuestion("they are of different filaments");
      else if (held && held != spool.id)
        doubt = OnePrintQuestion(absl::StrCat("that held spool ", *held));
      else if (job.printer && spool.printer != printer_ && spool.moved < start.time)
        doubt = OnePrintQuestion(absl::StrCat("spool ", spool.id, " had been taken out"));
    }
    if (!best) TakeFromQueue();
    const int64_t id = best ? best->id : jobs_.Add(start.name, printer_, start.time);
    database_.Rows(
        "UPDATE jobs SET printer = ?2, print = ?3, name = iif(name = '', ?4, name), started = ?5, "
        "doubt = ?6 WHERE id = ?1",
        id, printer_, report_.print, start.name, start.time, doubt);
    has_new_printer_ = best && !best->printer;
    return id;
  }

  // A waiting job was started at the printer.
  void TakeFromQueue() {
    const std::vector<QueuedJob>& waiting = action_.queue.jobs();
    const auto job = std::ranges::find_if(
        waiting, [&](const QueuedJob& one) { return HaveOneName({one.name}, report_.start); });
    if (job != waiting.end()) action_.queue.Take(QueuedJob(*job), printer_);
  }

  bool MayBeOf(std::optional<int64_t> filament) const {
    return std::ranges::any_of(
        report_.parts, [&](auto& part) { return !part.filament || part.filament == filament; });
  }

  // Gives the job's parts the report's estimates. For each reported part, gives the place of its
  // own among them, or nothing if the job has more.
  std::vector<size_t> AlignParts(int64_t id) {
    std::vector<PartRow> parts = jobs_.Parts(id);
    if (parts.empty() && report_.parts.empty()) jobs_.AddPart(id, std::nullopt, 0);
    const auto estimate = [&](const PartRow& part, double grams) {
      if (grams > 0 && std::abs(grams - part.estimate) > 1e-6)
        database_.Rows("UPDATE parts SET estimate = ?2 WHERE id = ?1", part.id, grams);
    };
    if (parts.size() > report_.parts.size()) {
      for (const PartRow& part : parts)
        estimate(part, part.estimate / EstimateOf(parts) * report_.start.grams);
      return {};
    }
    const size_t none = report_.parts.size();
    std::vector<size_t> order(none, none);
    for (const bool by_filament : {true, false}) {
      for (size_t i = 0; i < order.size(); ++i) {
        const ReportedPart& reported = report_.parts[i];
        for (size_t place = 0; place < parts.size() && order[i] == none; ++place) {
          if (std::ranges::count(order, place) == 0 &&
              (!by_filament || (reported.filament && parts[place].filament == reported.filament)))
            order[i] = place;
        }
        if (by_filament) continue;
        if (order[i] == none) {
          order[i] = parts.size();
          parts.push_back(jobs_.AddPart(id, reported.filament, reported.grams));
        }
        estimate(parts[order[i]], reported.grams);
      }
    }
    return order;
  }

  Ending EndingOf(const std::vector<PartRow>& parts, const std::vector<size_t>& order) const {
    const double estimate = EstimateOf(parts);
    Ending ending = {report_.outcome, ShareOf(parts, report_.share.value_or(1)), Basis::kMeasure,
                     *report_.ended};
    if (!report_.used.empty() && !order.empty()) {
      for (size_t i = 0; i < order.size(); ++i) ending.used[order[i]] = report_.used[i];
    } else if (!report_.used.empty() || report_.millimetres) {
      const double grams =
          report_.used.empty()
              ? client::Filament().Grams({*report_.millimetres, client::Measure::kLength})
              : std::accumulate(report_.used.begin(), report_.used.end(), 0.0);
      ending.used = ShareOf(parts, estimate > 0 ? grams / estimate : 0);
      if (estimate == 0) ending.used[0] = grams;
    } else if (report_.share != 0 &&
               (estimate == 0 || (!report_.share && report_.outcome == "failed"))) {
      ending.basis = Basis::kGuess;
    } else if (!report_.share) {
      ending.basis = Basis::kPrintersEstimate;
    }
    // A file's summary may not be in the units that the printer counts.
    const bool is_unlikely = report_.share > 3;
    if (is_unlikely) ending.used = ShareOf(parts, 1);
    if (is_unlikely || action_.is_sure == false) ending.basis = Basis::kGuess;
    return ending;
  }

  // The one spool that was in the printer at that time and suits the part.
  std::optional<int64_t> Loaded(const ReportedPart& part, double time) {
    std::vector<SpoolRow> loaded = action_.ledger.LoadedIn(printer_);
    std::erase_if(loaded, [&](const SpoolRow& spool) {
      const ShopFilament* filament = action_.shop.WithId(spool.filament);
      return part.filament
                 ? spool.filament != part.filament
                 : filament == nullptr || !IsSameMaterial(filament->material, part.material);
    });
    if (loaded.size() != 1 || loaded[0].moved > time) return std::nullopt;
    return loaded[0].id;
  }

  // The active spool that the printer has in Spoolman, unless the floor has heard of a later one.
  std::optional<int64_t> Said() {
    const auto spool = action_.ledger.Find(report_.spoolman_spool.value_or(-1));
    if (!spool || action_.shop.spoolman.empty()) return std::nullopt;
    const bool is_news =
        !database_
             .Rows(
                 "UPDATE printers SET said_spool = ?2 WHERE id = ?1 AND said_spool IS NOT ?2 "
                 "RETURNING 1",
                 printer_, spool->id)
             .empty();
    const bool is_only_word =
        spool->is_at_hand() && spool->moved == 0 && action_.ledger.LoadedIn(printer_).empty();
    return is_news || is_only_word ? std::optional(spool->id) : std::nullopt;
  }

  void FindSpools(int64_t id, const std::vector<size_t>& order) {
    const std::vector<PartRow> parts = jobs_.Parts(id);
    const std::optional<int64_t> said = parts.size() == 1 ? Said() : std::nullopt;
    bool loads = has_new_printer_;
    for (size_t place = 0; place < parts.size(); ++place) {
      if (parts[place].spool || parts[place].is_foreign) continue;
      const auto index = std::ranges::find(order, place) - order.begin();
      const ReportedPart part = index < std::ssize(order) ? report_.parts[index] : ReportedPart();
      // Of several colours, one that matches no filament is on none of the others' spools.
      if (!part.filament && parts.size() > 1) continue;
      if (const auto spool = said ? said : Loaded(part, jobs_.Job(id).started))
        jobs_.Put({parts[place]}, *spool);
      loads |= said.has_value();
    }
    if (loads) jobs_.LoadSpools(id);
  }

  Action& action_;
  Database& database_;
  Jobs& jobs_;
  const Report report_;
  const int64_t printer_;
  bool has_new_printer_ = false;
};

}  // namespace

absl::StatusOr<Json> TakeReport(Action& action) {
  ASSIGN_OR_RETURN(Report report, ReadReport(action.shop, action.fields));
  const char* news = report.ended ? "end" : "start";
  const JobRow job = action.jobs.Job(Reported(action, std::move(report)).Book());
  action.summary = absl::StrCat("the reported ", news, " of ", job.title());
  Json answer = JobView(action.database, job.id);
  answer["has_spoolman"] = !action.shop.spoolman.empty();
  return answer;
}

}  // namespace reelgym::shop
