// An operator starts a job, on the spools that they name or else on those that are advised.
#include <algorithm>
#include <map>
#include <set>

#include "client/shop/floor/action.h"
#include "client/shop/floor/choice.h"
#include "client/shop/floor/same_print.h"

namespace reelgym::shop {
namespace {

struct WantedPart {
  bool is_open() const { return pick == Pick() && !with; }

  const ShopFilament* filament = nullptr;
  double grams = 0;
  Pick pick;
  // The earlier part whose spool it shares.
  std::optional<int64_t> with;
};

absl::StatusOr<std::vector<WantedPart>> ReadWanted(const ShopFile& shop,
                                                   const std::vector<Json>& parts) {
  std::vector<WantedPart> all;
  for (const Json& part : parts) {
    Fields fields(part, "a part");
    const std::string name = fields.Text("filament");
    WantedPart wanted = {
        .grams = fields.Number("grams", 0.001, kMostGrams).value_or(0),
        .pick = {fields.Whole("spool"), fields.Whole("size", 1, 100'000), fields.Whole("discard")},
        .with = fields.Whole("with")};
    RETURN_IF_ERROR(fields.Check({"filament", "grams"}));
    ASSIGN_OR_RETURN(wanted.filament, shop.Find(name));
    if (wanted.pick != Pick() && wanted.pick.spool.has_value() == wanted.pick.size.has_value())
      return BadInput("give either a spool or the size of a new one");
    if (wanted.with &&
        (wanted.pick != Pick() || wanted.with >= std::ssize(all) || all[*wanted.with].with))
      return BadInput(
          "\"with\" stands in place of a spool, and counts to an earlier part that has one");
    all.push_back(wanted);
  }
  return all;
}

class Start {
 public:
  Start(Action& action, std::vector<WantedPart> wanted)
      : action_(action), wanted_(std::move(wanted)) {}

  absl::StatusOr<Json> Book(const std::string& name, std::optional<int64_t> printer,
                            const std::optional<QueuedJob>& queued) {
    queued_ = queued ? queued->id : 0;
    printer_ = printer ? printer : AdvisedPrinter();
    // Elsewhere a job without a printer is left for one to claim or report.
    if (queued || !action_.shop.printers.empty()) printer = printer_;
    ASSIGN_OR_RETURN(const int64_t job, EnterJob(name, printer));
    if (queued) action_.queue.Take(*queued, printer);
    for (const WantedPart& part : wanted_)
      parts_.push_back(action_.jobs.AddPart(job, part.filament->id, part.grams));
    answers_.resize(parts_.size());
    const std::vector<SpoolRow> before = action_.ledger.LoadedIn(printer.value_or(-1));
    for (size_t first = 0; first < parts_.size(); ++first) {
      if (answers_[first].is_null()) RETURN_IF_ERROR(BookFrom(first));
    }
    action_.jobs.LoadSpools(job);
    Json unloads = Json::array();
    for (const SpoolRow& spool : before) {
      if (const SpoolRow now = action_.ledger.Spool(spool.id); now.is_at_hand() && !now.printer)
        unloads.push_back(spool.id);
    }
    for (const PartRow& part : action_.jobs.Parts(job)) {
      const auto held = held_.find(*part.filament);
      if (held != held_.end() && held->second != part.spool)
        Question(job, OnePrintQuestion(absl::StrCat("that held spool ", held->second)));
    }
    action_.summary = "the start of " + action_.jobs.Job(job).title();
    return Json{{"id", job},
                {"printer", printer_ ? Json(action_.ledger.PrinterName(printer_)) : Json()},
                {"parts", answers_},
                {"unloads", unloads}};
  }

 private:
  absl::StatusOr<Options> OptionsFor(const ShopFilament& filament, double grams) {
    Rack rack(action_, filament);
    rack.Consider({grams});
    return rack.OptionsFor(grams, queued_);
  }

  double GramsOf(const std::vector<size_t>& group) const {
    double grams = 0;
    for (size_t i : group) grams += wanted_[i].grams;
    return grams;
  }

  // None if none is free, or if the job is on a spool that is printing already.
  std::optional<int64_t> AdvisedPrinter() {
    const std::vector<PrinterRow> printers = action_.ledger.FreePrinters();
    std::vector<Options> needs;
    std::set<size_t> placed;
    for (size_t first = 0; first < wanted_.size() && !printers.empty(); ++first) {
      if (placed.contains(first)) continue;
      const WantedPart& lead = wanted_[first];
      const std::vector<size_t> group = GroupOf(first, /*gathers=*/true);
      placed.insert(group.begin(), group.end());
      const SpoolRow named = action_.ledger.Find(lead.pick.spool.value_or(-1)).value_or(SpoolRow());
      if (named.job) return std::nullopt;
      const Options given = {{.holder = named.printer}};
      needs.push_back(lead.is_open() ? OptionsFor(*lead.filament, GramsOf(group)).value_or(given)
                                     : given);
    }
    const std::optional<Placement> best = BestPrinter(action_, printers, needs, queued_);
    return best ? std::optional(best->printer) : std::nullopt;
  }

  void Question(int64_t job, const std::string& doubt) {
    action_.database.Rows("UPDATE jobs SET doubt = ?2 WHERE id = ?1", job, doubt);
  }

  // A new one, or the one that its printer has reported already.
  absl::StatusOr<int64_t> EnterJob(const std::string& name, std::optional<int64_t> printer) {
    Jobs& jobs = action_.jobs;
    Telling entered = {.name = name, .time = action_.time};
    for (const WantedPart& part : wanted_) entered.grams += part.grams;
    std::vector<JobRow> running;
    if (printer) running = jobs.RunningOn(*printer);
    const auto spool = action_.ledger.Find(wanted_[0].pick.spool.value_or(-1));
    if (!printer && spool && spool->job) running = {jobs.Job(*spool->job)};

    std::optional<int64_t> id;
    for (const JobRow& job : running) {
      const std::vector<PartRow> parts = jobs.Parts(job.id);
      const Telling reported = {job.name, EstimateOf(parts), job.started};
      if (job.print && !job.entered && (reported.grams == 0 || AreAlike(entered, reported))) {
        id = job.id;
        Question(job.id, DoubtAbout(entered, reported));
        for (const PartRow& part : parts) {
          if (part.spool) held_[*part.filament] = *part.spool;
          jobs.TakeOff(part);
        }
        action_.ledger.shadow().Release(job.id);
        action_.database.Rows("DELETE FROM parts WHERE job = ?1", job.id);
      } else if (printer) {
        RETURN_IF_ERROR(action_.AskFirst(action_.ledger.PrinterName(printer), " is printing ",
                                         job.title(), ". Has that ended?"));
        jobs.Abandon(job.id, action_.time);
      }
    }
    if (!id) id = jobs.Add(name, printer, action_.time);
    action_.database.Rows("UPDATE jobs SET entered = ?2 WHERE id = ?1", id, action_.time);
    return *id;
  }

  // The parts from `first` on that go on its spool. Those that leave the choice open do if
  // `gathers`.
  std::vector<size_t> GroupOf(size_t first, bool gathers) const {
    const WantedPart& lead = wanted_[first];
    std::vector<size_t> group = {first};
    for (size_t i = first + 1; i < wanted_.size(); ++i) {
      const WantedPart& one = wanted_[i];
      if (one.with == static_cast<int64_t>(first) ||
          (gathers && lead.is_open() && one.is_open() && one.filament == lead.filament))
        group.push_back(i);
    }
    return group;
  }

  absl::Status BookFrom(size_t first) {
    const WantedPart& lead = wanted_[first];
    std::vector<size_t> group;
    absl::StatusOr<Options> advice;
    for (const bool gathers : {true, false}) {
      if (advice.ok() || group == GroupOf(first, gathers)) break;
      group = GroupOf(first, gathers);
      advice = OptionsFor(*lead.filament, GramsOf(group));
    }
    const double grams = GramsOf(group);
    // Advice may be refused, and a record may not.
    Pick pick = lead.pick;
    if (pick == Pick() && held_.contains(lead.filament->id)) pick.spool = held_[lead.filament->id];
    const bool is_advised = pick == Pick();
    if (is_advised) RETURN_IF_ERROR(advice.status());
    Choice choice = advice.ok() ? Choose(action_.shop, *advice, printer_) : Choice();
    if (is_advised) pick = choice.picks[0];
    const bool is_offered = std::ranges::count(choice.picks, pick) > 0;
    if (!is_offered || pick != choice.picks[0])
      choice.why = pick == lead.pick ? "The operator chose it." : "The printer has begun on it.";
    RETURN_IF_ERROR(Prepare(pick, *lead.filament, grams, parts_[first].job));
    std::erase(choice.picks, pick);
    choice.picks.insert(choice.picks.begin(), pick);
    Json picks = Json::array();
    for (const Pick& one : choice.picks) picks.push_back(Describe(one, grams));

    std::vector<PartRow> parts;
    for (size_t i : group) parts.push_back(parts_[i]);
    ASSIGN_OR_RETURN(const int64_t spool, Take(pick, parts, is_advised, is_offered));
    for (size_t i : group) {
      answers_[i] = {{"filament", wanted_[i].filament->name},
                     {"grams", wanted_[i].grams},
                     {"why", choice.why},
                     {"picks", picks},
                     {"spool", spool},
                     {"with", i == first ? Json() : Json(first)}};
    }
    return absl::OkStatus();
  }

  // Settles what the books have against the pick.
  absl::Status Prepare(Pick& pick, const ShopFilament& filament, double grams, int64_t job) {
    if (pick.size && !action_.shop.spoolman.empty()) return Refusal("add the spool in Spoolman");
    for (const std::optional<int64_t> id : {pick.discard, pick.spool}) {
      if (!id) continue;
      const std::optional<SpoolRow> spool = action_.ledger.Find(*id);
      if (!spool) return Refusal("there is no spool ", *id);
      if (id == pick.discard && (id == pick.spool || spool->job == job))
        return Refusal("spool ", *id, " cannot be both used and discarded");
      if (!spool->is_at_hand())
        RETURN_IF_ERROR(action_.Confirm("Spool ", *id, " is ", spool->state, " already."));
      if (spool->filament != filament.id)
        RETURN_IF_ERROR(action_.Confirm("Spool ", *id, " is none of ", filament.name, "."));
      if (spool->job != job) RETURN_IF_ERROR(action_.Free(*spool));
      if (id == pick.discard && !spool->is_at_hand()) pick.discard.reset();
      if (id != pick.spool) continue;
      action_.ledger.Restore(*id);
      if (spool->grams < grams)
        RETURN_IF_ERROR(
            action_.AskFirst("Spool ", *id, " holds only ", GramsText(spool->left()), "."));
    }
    return absl::OkStatus();
  }

  absl::StatusOr<int64_t> Take(const Pick& pick, const std::vector<PartRow>& parts, bool is_advised,
                               bool is_offered) {
    Ledger& ledger = action_.ledger;
    const SpoolRow spool =
        ledger.Spool(pick.spool ? *pick.spool : ledger.Add(*parts[0].filament, *pick.size));
    action_.jobs.Put(parts, spool.id, pick.discard);
    if (is_advised) {
      // One that was never opened after all is not in the shop.
      action_.database.Rows("UPDATE parts SET advised_from = json_array(?2, ?3) WHERE id = ?1",
                            parts[0].id, pick.spool ? spool.state : "archived", spool.location);
    }
    if (pick.discard && !is_offered && ledger.IsLarge(ledger.Spool(*pick.discard)))
      RETURN_IF_ERROR(DoubtDiscard(action_, ledger.Spool(*pick.discard)));
    return spool.id;
  }

  Json Describe(const Pick& pick, double grams) {
    const SpoolRow spool = pick.spool ? action_.ledger.Spool(*pick.spool)
                                      : SpoolRow{.state = "sealed", .grams = 1.0 * *pick.size};
    return {{"spool", OrNull(pick.spool)},
            {"size", OrNull(pick.size)},
            {"discard", OrNull(pick.discard)},
            {"discarded", pick.discard ? action_.ledger.Spool(*pick.discard).left() : 0},
            {"opens", spool.state == "sealed"},
            {"loads", printer_ && spool.printer != printer_},
            {"name", spool.name},
            {"location", spool.location},
            {"left", spool.left() - grams}};
  }

  Action& action_;
  const std::vector<WantedPart> wanted_;
  // The one that is given or advised, and the job's id in the queue, or 0.
  std::optional<int64_t> printer_;
  int64_t queued_ = 0;
  // By filament, the spools that the printer has begun this job on.
  std::map<int64_t, int64_t> held_;
  std::vector<PartRow> parts_;
  std::vector<Json> answers_;
};

absl::StatusOr<std::vector<WantedPart>> WantedOf(const ShopFile& shop, const QueuedJob& job) {
  std::vector<WantedPart> wanted;
  for (const auto& [filament, grams] : job.parts) {
    if (wanted.emplace_back(WantedPart{shop.WithId(filament), grams}).filament == nullptr)
      return Refusal("the shop's file does not list its filament any more");
  }
  return wanted;
}

}  // namespace

absl::StatusOr<Json> StartQueued(Action& action, const QueuedJob& job, int64_t printer) {
  ASSIGN_OR_RETURN(std::vector<WantedPart> wanted, WantedOf(action.shop, job));
  return Start(action, std::move(wanted)).Book(job.name, printer, job);
}

absl::StatusOr<Json> StartJob(Action& action) {
  const std::string name = action.fields.Text("name");
  const std::string printer = action.fields.Text("printer");
  const std::vector<Json> parts = action.fields.List("parts");
  const std::optional<int64_t> id = action.fields.Whole("queued");
  RETURN_IF_ERROR(id ? action.fields.Check() : action.fields.Check({"parts"}));
  const std::optional<QueuedJob> queued = id ? action.queue.Find(*id) : std::nullopt;
  if (id && !queued) return Refusal("that job does not wait any more");
  ASSIGN_OR_RETURN(std::vector<WantedPart> wanted,
                   parts.empty() ? WantedOf(action.shop, *queued) : ReadWanted(action.shop, parts));
  const bool has_printer = !client::Trimmed(printer).empty();
  return Start(action, std::move(wanted))
      .Book(queued && name.empty() ? queued->name : name,
            has_printer ? std::optional(action.ledger.Printer(printer)) : std::nullopt, queued);
}

}  // namespace reelgym::shop
