// What an operator says of the jobs that wait.
#include "client/shop/floor/action.h"

namespace reelgym::shop {

absl::Status CheckFits(Action& action, const QueuedJob& job) {
  std::map<int64_t, double> so_far;
  for (const auto& [id, grams] : job.parts) {
    const ShopFilament& filament = *action.shop.WithId(id);
    const double most = action.database.Cell(
        "SELECT max(?2, ifnull(max(grams), 0)) FROM spools "
        "WHERE state IN ('open', 'sealed') AND filament = ?1",
        id, std::ranges::max(filament.sizes));
    const auto fits = [&](double use) {
      return action.shop.Fits(WholeGramsOn(most), WholeGramsOf(use));
    };
    if (!fits(grams)) {
      return BadInput("a job of ", GramsText(grams), " fits no spool of ", filament.name,
                      ": the heaviest holds ", GramsText(most),
                      ", and the shop's \"job_error_percent\" and \"reserve\" need room too");
    }
    // As a start does, this gives each part a spool of its own until the rest fit one together.
    double rest = so_far[id] += grams;
    int spools = 1;
    for (const auto& [its, earlier] : job.parts) {
      if (its != id || fits(rest)) continue;
      rest -= earlier;
      ++spools;
    }
    if (spools > filament.places)
      return BadInput("this job needs ", spools, " spools of ", filament.name,
                      " at once, which has ", filament.places, " places");
  }
  return absl::OkStatus();
}

absl::StatusOr<Json> AddToQueue(Action& action) {
  constexpr size_t kMostParts = 32;
  QueuedJob job = {.name = action.fields.Text("name"),
                   .is_urgent = action.fields.Flag("urgent").value_or(false)};
  const int64_t copies = action.fields.Whole("copies", 1, kMostQueued).value_or(1);
  const std::vector<Json> parts = action.fields.List("parts", kMostParts);
  RETURN_IF_ERROR(action.fields.Check({"parts"}));
  for (const Json& part : parts) {
    Fields fields(part, "a part");
    const std::string name = fields.Text("filament");
    const double grams = fields.Number("grams", 0.001, kMostGrams).value_or(0);
    // So that the answer of /api/files can be handed on.
    for (const char* key : {"slot", "material", "colour", "assumed"}) fields.Any(key);
    RETURN_IF_ERROR(fields.Check({"filament", "grams"}));
    ASSIGN_OR_RETURN(const ShopFilament* filament, action.shop.Find(name));
    job.parts.emplace_back(filament->id, grams);
  }
  RETURN_IF_ERROR(CheckFits(action, job));
  if (action.database.Cell("SELECT count(*) FROM queue") > kMostQueued - copies)
    return absl::OutOfRangeError(absl::StrCat("at most ", kMostQueued, " jobs may wait"));
  Json ids = Json::array();
  while (std::ssize(ids) < copies) ids.push_back(job.id = action.queue.Add(job));
  action.summary = "queueing " + job.title();
  return Json{{"id", ids[0]}, {"ids", ids}};
}

absl::StatusOr<Json> ChangeQueued(Action& action) {
  const std::optional<bool> is_urgent = action.fields.Flag("urgent");
  const bool removes = action.fields.Flag("remove").value_or(false);
  RETURN_IF_ERROR(action.fields.Check());
  const std::optional<QueuedJob> job = action.queue.Find(action.id);
  if (!job) return absl::NotFoundError(absl::StrCat("no job ", action.id, " waits"));
  action.database.Rows("UPDATE queue SET is_urgent = ifnull(?2, is_urgent) WHERE id = ?1", job->id,
                       is_urgent);
  if (removes) action.queue.Remove(job->id);
  action.summary = (removes ? "removing " : "the change to ") + job->title();
  return Json{{"id", job->id}};
}

}  // namespace reelgym::shop
