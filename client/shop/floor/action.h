// One request that may change the books.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_ACTION_H_
#define REELGYM_CLIENT_SHOP_FLOOR_ACTION_H_

#include "absl/strings/cord.h"
#include "absl/strings/str_format.h"
#include "client/shop/floor/fields.h"
#include "client/shop/floor/jobs.h"
#include "client/shop/floor/policies.h"
#include "client/shop/floor/queue.h"

namespace reelgym::shop {

inline constexpr double kMostGrams = 100'000;
// The payload of a refusal that `"sure": true` overrides.
inline constexpr const char* kQuestion = "question";

inline std::string GramsText(double grams) { return absl::StrFormat("%.0f g", grams); }

template <typename... Words>
absl::Status Refusal(const Words&... words) {
  return absl::FailedPreconditionError(absl::StrCat(words...));
}

// All that it needs, within its transaction.
struct Action {
  Action(const ShopFile& shop, Database& database, Policies& policies, const Json& request,
         int64_t id)
      : shop(shop),
        database(database),
        policies(policies),
        ledger(shop, database),
        jobs(database, ledger),
        queue(shop, database, ledger),
        id(id),
        fields(request, "the request"),
        key(fields.Text("key")),
        time(fields.Number("time", 1e9, 4e9).value_or(SecondsNow())),
        is_sure(fields.Flag("sure")) {}

  // For what contradicts the books. It goes ahead only if the caller is sure.
  template <typename... Words>
  absl::Status Confirm(const Words&... question) const {
    if (is_sure == true) return absl::OkStatus();
    absl::Status status = Refusal(question...);
    status.SetPayload(kQuestion, {});
    return status;
  }
  // For what is only unlikely. It goes ahead unless the caller wants to be asked first.
  template <typename... Words>
  absl::Status AskFirst(const Words&... question) const {
    return is_sure.has_value() ? Confirm(question...) : absl::OkStatus();
  }
  // The same, but a caller that was not asked leaves the question on the page.
  absl::Status Doubt(int64_t spool, const std::string& question) {
    if (!is_sure.has_value())
      database.Rows("UPDATE spools SET doubt = ?2 WHERE id = ?1", spool, question);
    return AskFirst(question);
  }
  // Before a spool is put to another use. The job that it prints must then have ended.
  absl::Status Free(const SpoolRow& spool) {
    if (!spool.job) return absl::OkStatus();
    RETURN_IF_ERROR(Confirm("Spool ", spool.id, " is printing ", jobs.Job(*spool.job).title(),
                            ". Has that ended?"));
    jobs.Abandon(*spool.job, time);
    return absl::OkStatus();
  }

  const ShopFile& shop;
  Database& database;
  Policies& policies;
  Ledger ledger;
  Jobs jobs;
  Queue queue;

  // Of the job, spool or printer that the route names.
  const int64_t id;
  Fields fields;
  const std::string key;
  const double time;
  const std::optional<bool> is_sure;
  // For "Undo".
  std::string summary;
};

// Of a spool that has just been discarded with much on it.
absl::Status DoubtDiscard(Action& action, const SpoolRow& spool);

// Why the job can never start on its filaments' spools and places. The shop must list those.
absl::Status CheckFits(Action& action, const QueuedJob& job);
// On the spools that are advised there.
absl::StatusOr<Json> StartQueued(Action& action, const QueuedJob& job, int64_t printer);

// openapi.yaml has their requests and their answers.
absl::StatusOr<Json> StartJob(Action& action);
absl::StatusOr<Json> ClaimJob(Action& action);
absl::StatusOr<Json> FinishJob(Action& action);
absl::StatusOr<Json> CorrectJob(Action& action);
absl::StatusOr<Json> TakeReport(Action& action);
absl::StatusOr<Json> AddToQueue(Action& action);
absl::StatusOr<Json> ChangeQueued(Action& action);
// It starts each offer, so its transaction must be taken back.
Json ShowQueue(Action& action);
absl::StatusOr<Json> AddSpool(Action& action);
absl::StatusOr<Json> ChangeSpool(Action& action);
absl::StatusOr<Json> AddPrinter(Action& action);
absl::StatusOr<Json> ChangePrinter(Action& action);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_ACTION_H_
