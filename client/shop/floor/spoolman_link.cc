#include "client/shop/floor/spoolman_link.h"

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/shop/spools/http.h"

namespace reelgym::shop {
namespace {

using Mode = Database::Mode;

// What was refused is tried again after so many periods.
constexpr double kRestAfterRefusal = 12;

}  // namespace

void SpoolmanLink::Exchange(const Chore& chore) {
  if (shop_.spoolman.empty()) return;
  std::vector<Difference> differences;
  // A Spoolman that answers this is there, so what it then refuses is at fault itself.
  absl::Status status = Receive();
  if (status.ok())
    status = database_.Run(Mode::kRead, [&] { differences = mirrors_.Differences(); });
  std::unique_lock lock(mutex_);
  trouble_ = std::string(status.message());
  if (!status.ok()) return;
  std::erase_if(failures_, [&](const auto& failure) {
    return std::ranges::count(differences, failure.first, &Difference::subject) == 0;
  });
  for (const Difference& difference : differences) {
    const Failure last = failures_[difference.subject()];
    const double rest = absl::IsFailedPrecondition(last.status) ? kRestAfterRefusal : 1;
    if (chore.is_stopping() || SecondsNow() < last.time + rest * shop_.spoolman_period) continue;
    lock.unlock();
    status = Send(difference);
    lock.lock();
    failures_[difference.subject()] = {status, status.ok() ? 0 : SecondsNow()};
  }
}

absl::Status SpoolmanLink::Receive() {
  std::vector<int> filaments;
  for (const ShopFilament& filament : shop_.filaments)
    filaments.insert(filaments.end(), filament.spoolman_ids.begin(), filament.spoolman_ids.end());
  // Spoolman takes a second for each thousand spools that it lists.
  const std::string list = SpoolListUrl(shop_.spoolman);
  const double asked = SecondsNow();
  ASSIGN_OR_RETURN(const std::vector<Spool> spools,
                   ReadSpools(absl::StrCat(list, absl::StrContains(list, '?') ? "&" : "?",
                                           "filament.id=", absl::StrJoin(filaments, ","))));
  return database_.Run(Mode::kKeep, [&] { mirrors_.SeeAll(spools, asked); });
}

absl::StatusOr<Spool> SpoolmanLink::Ask(const char* method, int64_t spool, const char* suffix,
                                        const Json& body) {
  constexpr size_t kMostBytes = 1 << 20;
  const std::string list = SpoolListUrl(shop_.spoolman);
  ASSIGN_OR_RETURN(const std::string answer,
                   Http(method, absl::StrCat(list.substr(0, list.find('?')), "/", spool, suffix),
                        kMostBytes, body.is_null() ? "" : FormatJson(body)));
  const std::optional<Spool> parsed = ParseSpool(answer);
  if (!parsed || parsed->id != spool)
    return absl::UnavailableError("its answer is no spool, but perhaps a login page");
  return *parsed;
}

absl::Status SpoolmanLink::Send(const Difference& difference) {
  const int64_t id = difference.spool;
  // The spool is looked at once more, since what is written counts from there.
  double asked = SecondsNow();
  absl::StatusOr<Spool> spool = Ask("GET", id, "", {});
  absl::StatusOr<Json> change;
  RETURN_IF_ERROR(database_.Run(Mode::kKeep, [&] {
    if (absl::IsNotFound(spool.status())) mirrors_.Forget(id);
    if (spool.ok()) mirrors_.See(*spool, asked);
    change = spool.ok() ? mirrors_.Intend(difference, asked) : spool.status();
  }));
  if (!change.ok() || change->is_null()) return change.status();

  const bool is_use = difference.key == kUseKey;
  asked = SecondsNow();
  spool = is_use ? Ask("PUT", id, "/use", *change) : Ask("PATCH", id, "", *change);
  const bool is_refused =
      absl::IsFailedPrecondition(spool.status()) || absl::IsNotFound(spool.status());
  RETURN_IF_ERROR(database_.Run(Mode::kKeep, [&] {
    if (is_refused) mirrors_.Retract(difference);
    if (spool.ok()) mirrors_.See(*spool, asked, /*answers_use=*/is_use);
  }));
  return is_refused ? absl::FailedPreconditionError(spool.status().message()) : spool.status();
}

Json SpoolmanLink::State() {
  if (shop_.spoolman.empty()) return {};
  std::vector<Difference> differences;
  database_.Run(Mode::kRead, [&] { differences = mirrors_.Differences(); }).IgnoreError();
  const std::lock_guard lock(mutex_);
  Json state = {{"unsent", differences.size()}, {"trouble", trouble_}, {"refused", ""}};
  for (const Difference& difference : differences) {
    const absl::Status& status = failures_[difference.subject()].status;
    Json& text = state[absl::IsFailedPrecondition(status) ? "refused" : "trouble"];
    if (!status.ok() && text == "") {
      text = absl::StrCat(FormatJson(difference.change()), " for spool ", difference.spool, ": ",
                          status.message());
    }
  }
  return state;
}

}  // namespace reelgym::shop
