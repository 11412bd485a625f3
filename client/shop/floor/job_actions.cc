// What an operator says of a job once it has started.
#include "client/shop/floor/same_print.h"
#include "client/shop/floor/views.h"

namespace reelgym::shop {
namespace {

absl::StatusOr<JobRow> JobOf(Action& action) {
  if (std::optional<JobRow> job = action.jobs.Find(action.id)) return *std::move(job);
  return absl::NotFoundError(absl::StrCat("there is no job ", action.id));
}

// How a job ended, as far as the request says.
struct SaidEnding {
  explicit SaidEnding(Fields& fields)
      : outcome(fields.Text("outcome")),
        share(fields.Number("share", 0, 1)),
        used(fields.Numbers("used", 0, kMostGrams)) {}

  absl::StatusOr<Ending> For(const Action& action, const std::vector<PartRow>& parts) const {
    if (outcome != "done" && outcome != "failed")
      return BadInput(R"(the "outcome" is "done" or "failed")");
    if (used.empty()) {
      const Basis basis = share               ? Basis::kShare
                          : outcome == "done" ? Basis::kEstimate
                                              : Basis::kGuess;
      return Ending{outcome, ShareOf(parts, share.value_or(1)), basis, action.time};
    }
    if (used.size() != parts.size())
      return BadInput("\"used\" needs the grams of each of the job's ", parts.size(), " parts");
    for (size_t i = 0; i < parts.size(); ++i) {
      if (parts[i].estimate > 0 && used[i] > 1.5 * parts[i].estimate + 10) {
        RETURN_IF_ERROR(action.AskFirst(GramsText(used[i]), " is far more than its estimate of ",
                                        GramsText(parts[i].estimate), "."));
      }
    }
    return Ending{outcome, used, Basis::kOperator, action.time};
  }

  std::string outcome;
  std::optional<double> share;
  std::vector<double> used;
};

absl::Status CorrectSpool(Action& action, const JobRow& job, const PartRow& part,
                          const Json& said) {
  Fields fields(said, "a part");
  std::optional<int64_t> id = fields.Whole("spool");
  const std::optional<int64_t> size = fields.Whole("size", 1, 100'000);
  const std::string filament = fields.Text("filament");
  const bool is_foreign = fields.Flag("foreign").value_or(false);
  RETURN_IF_ERROR(fields.Check());
  if (is_foreign) {
    action.jobs.TakeOff(part);
    action.database.Rows("UPDATE parts SET is_foreign = 1 WHERE id = ?1", part.id);
    return absl::OkStatus();
  }
  if (!id && size) {
    if (!action.shop.spoolman.empty()) return Refusal("add the spool in Spoolman");
    ASSIGN_OR_RETURN(const ShopFilament* listed, action.shop.Find(filament));
    id = action.ledger.Add(listed->id, static_cast<double>(*size));
  }
  if (!id || id == part.spool) return absl::OkStatus();
  const std::optional<SpoolRow> spool = action.ledger.Find(*id);
  if (!spool) return Refusal("there is no spool ", *id);
  if (!job.ended && spool->job != job.id) RETURN_IF_ERROR(action.Free(*spool));
  action.jobs.Put({part}, *id);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> ClaimJob(Action& action) {
  const std::string name = action.fields.Text("printer");
  RETURN_IF_ERROR(action.fields.Check({"printer"}));
  ASSIGN_OR_RETURN(const JobRow job, JobOf(action));
  const int64_t printer = action.ledger.Printer(name);
  if (job.printer && job.printer != printer) return Refusal("another printer has that job");
  if (!job.printer) {
    for (const JobRow& other : action.jobs.RunningOn(printer)) {
      if (!job.ended) action.jobs.Abandon(other.id, action.time);
    }
    action.database.Rows("UPDATE jobs SET printer = ?2 WHERE id = ?1", job.id, printer);
    action.jobs.LoadSpools(job.id);
  }
  action.summary = absl::StrCat(job.title(), " going to ", name);
  return JobView(action.database, job.id);
}

absl::StatusOr<Json> FinishJob(Action& action) {
  const SaidEnding said(action.fields);
  RETURN_IF_ERROR(action.fields.Check({"outcome"}));
  ASSIGN_OR_RETURN(const JobRow job, JobOf(action));
  ASSIGN_OR_RETURN(Ending ending, said.For(action, action.jobs.Parts(job.id)));
  if (job.basis <= Basis::kGuess) {
    ending.time = job.ended.value_or(ending.time);
    action.jobs.End(job.id, ending);
    DoubtEntriesAfterTheFact(action, job.id);
  } else if (job.state != ending.outcome) {
    return Refusal("that job has ended in another way");
  }
  action.summary = "the end of " + job.title();
  return JobView(action.database, job.id);
}

absl::StatusOr<Json> CorrectJob(Action& action) {
  SaidEnding said(action.fields);
  const std::vector<Json> spools = action.fields.List("parts");
  const bool is_settled = action.fields.Flag("settled").value_or(false);
  RETURN_IF_ERROR(action.fields.Check());
  ASSIGN_OR_RETURN(const JobRow job, JobOf(action));
  const std::vector<PartRow> parts = action.jobs.Parts(job.id);
  if (!spools.empty() && spools.size() != parts.size())
    return BadInput("\"parts\" needs an object for each of the job's ", parts.size(), " parts");
  for (size_t i = 0; i < spools.size(); ++i)
    RETURN_IF_ERROR(CorrectSpool(action, job, parts[i], spools[i]));
  if (!spools.empty()) action.jobs.LoadSpools(job.id);

  if (!said.outcome.empty() || said.share || !said.used.empty()) {
    if (!job.ended) return Refusal("that job is still printing: finish it instead");
    if (said.outcome.empty()) said.outcome = job.state;
    ASSIGN_OR_RETURN(Ending ending, said.For(action, parts));
    if (ending.basis == Basis::kGuess)
      return BadInput(R"(a job that failed needs its "share" or what it "used")");
    ending.basis = Basis::kOperator;
    ending.time = *job.ended;
    action.jobs.End(job.id, ending);
  }
  if (is_settled) action.database.Rows("UPDATE jobs SET doubt = '' WHERE id = ?1", job.id);
  action.summary = "the correction of " + job.title();
  return JobView(action.database, job.id);
}

}  // namespace reelgym::shop
