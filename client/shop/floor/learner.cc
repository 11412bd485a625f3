#include "client/shop/floor/learner.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client/shop/floor/job_log.h"
#include "reelgym/policy_file.h"
#include "support/files.h"

namespace reelgym::shop {
namespace {

// With fewer, `advise` could not tell a gain, or would find nothing new.
constexpr int64_t kFewestNewJobs = 30;
constexpr int64_t kMostNewJobs = 500;
constexpr absl::Duration kLongestTraining = absl::Hours(6);
constexpr absl::Duration kRestAfterFailure = absl::Minutes(30);

// On idle cores alone, and for no longer than this thread lives. Gives the JSON that it prints,
// which `folder` keeps beside its log.
absl::StatusOr<Json> RunInBackground(std::vector<std::string> words,
                                     const std::filesystem::path& folder, const Chore& chore) {
  const std::filesystem::path result = folder / "result.json";
  const std::filesystem::path log = folder / "log";
  std::vector<char*> argv;
  argv.reserve(words.size() + 1);
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);
  const pid_t parent = getpid();
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const sched_param idle = {};
    sched_setscheduler(0, SCHED_IDLE, &idle);
    if (getppid() == parent && dup2(creat(result.c_str(), 0666), STDOUT_FILENO) >= 0 &&
        dup2(creat(log.c_str(), 0666), STDERR_FILENO) >= 0)
      execv(argv[0], argv.data());
    _exit(1);
  }
  if (child < 0) return absl::UnavailableError("cannot start a process");
  int status = 0;
  for (const absl::Time end = absl::Now() + kLongestTraining; waitpid(child, &status, WNOHANG) == 0;
       absl::SleepFor(absl::Milliseconds(50))) {
    if (chore.is_stopping() || absl::Now() > end) kill(child, SIGKILL);
  }
  Json printed = Json::parse(ReadFile(result).value_or(""), nullptr, /*allow_exceptions=*/false);
  if (printed.contains("error"))
    return absl::UnavailableError(printed["error"].value("message", ""));
  if (status != 0 || !printed.is_object()) return absl::UnavailableError("it was cut off");
  return printed;
}

}  // namespace

absl::Status Learner::Open() {
  for (const ShopFilament& filament : shop_.filaments) {
    const std::string rules =
        absl::StrFormat("%d places, sizes [%s], error %.6f, reserve %d", filament.places,
                        absl::StrJoin(filament.sizes, ","), shop_.job_error_percent, shop_.reserve);
    RETURN_IF_ERROR(database_.Run(Database::Mode::kKeep, [&] {
      database_.Rows("DELETE FROM policies WHERE id = ?1 AND rules != ?2", filament.id, rules);
      database_.Rows(
          "INSERT OR IGNORE INTO policies VALUES(?1, ?2, 'best-fit', unixepoch(), NULL, "
          "'too-few-jobs', ?3)",
          filament.id, rules, kFewestNewJobs);
    }));
    const absl::StatusOr<std::string> file = PolicyFile(filament);
    const absl::StatusOr<v1::Policy> policy =
        file.ok() ? client::DecodePolicy(*file) : client::NamedPolicy("best-fit");
    RETURN_IF_ERROR(WithContext(filament.name,
                                policy.ok() ? policies_.Use(filament, *policy) : policy.status()));
  }
  return absl::OkStatus();
}

Json Learner::Stored(const ShopFilament& filament) {
  return database_
      .Transact(Database::Mode::kRead,
                [&] {
                  return database_.Row(
                      "SELECT name, since, reason, due, ?2 + (SELECT count(*) FROM parts WHERE "
                      "filament = ?1) AS "
                      "jobs FROM policies WHERE id = ?1",
                      filament.id, filament.past.size());
                })
      .value_or(Json());
}

Json Learner::State(const ShopFilament& filament) {
  Json state = Stored(filament);
  const std::lock_guard lock(mutex_);
  const auto& [cause, retry] = failures_[&filament];
  state["is_learning"] = filament.learns && state["jobs"].is_number() &&
                         state["jobs"] >= state["due"] && absl::Now() >= retry;
  state["trouble"] = cause;
  return state;
}

absl::StatusOr<std::string> Learner::PolicyFile(const ShopFilament& filament) {
  ASSIGN_OR_RETURN(const Json file, database_.Transact(Database::Mode::kRead, [&] {
    return database_.Cell("SELECT file FROM policies WHERE id = ?1", filament.id);
  }));
  if (file.is_null()) return absl::NotFoundError("nothing has been learned yet: it is on best-fit");
  return file.get<std::string>();
}

void Learner::LearnWhatIsDue(const Chore& chore) {
  for (const ShopFilament& filament : shop_.filaments) {
    const Json state = State(filament);
    if (chore.is_stopping() || state["is_learning"] != true) continue;
    const absl::Status status = Learn(filament, state["jobs"], chore);
    const std::lock_guard lock(mutex_);
    failures_[&filament] = {std::string(status.message()),
                            status.ok() ? absl::Time() : absl::Now() + kRestAfterFailure};
  }
}

absl::Status Learner::Learn(const ShopFilament& filament, int64_t jobs, const Chore& chore) {
  const std::filesystem::path work = folder_ / "learning";
  std::error_code ignored;
  std::filesystem::remove_all(work, ignored);
  std::filesystem::create_directory(work, ignored);
  ASSIGN_OR_RETURN(const std::string log, JobsToLearn(folder_ / kDatabaseName, filament));
  RETURN_IF_ERROR(WriteFileAtomically(work / "jobs.csv", log));
  const std::string sizes = absl::StrJoin(filament.sizes, ",", [&](std::string* out, int size) {
    absl::StrAppend(out, size, ":", 1.0 / static_cast<double>(filament.sizes.size()));
  });
  std::vector<std::string> words = advise_;
  words.insert(
      words.end(),
      {"--json", "--orders=" + (work / "jobs.csv").string(), "--out=" + (work / "advice").string(),
       "--new-reels=" + sizes, absl::StrCat("--reels=", filament.places),
       absl::StrCat("--job-error=", shop_.job_error_percent),
       absl::StrCat("--reserve=", shop_.reserve), absl::StrCat("--effort=", shop_.effort)});
  ASSIGN_OR_RETURN(Json result, RunInBackground(std::move(words), work, chore));

  Json& advice = result["groups"][0];
  // That is best-fit, unless the gain is clear.
  ASSIGN_OR_RETURN(const std::string file, ReadFile(advice["policy"].get<std::string>()));
  ASSIGN_OR_RETURN(const v1::Policy policy, client::DecodePolicy(file));
  RETURN_IF_ERROR(policies_.Use(filament, policy));
  // Without drift, a quarter more jobs are worth another look.
  const int64_t lasts =
      advice["good_for_jobs"].is_number() ? advice["good_for_jobs"].get<int64_t>() : jobs / 4;
  return database_.Run(Database::Mode::kKeep, [&] {
    database_.Rows(
        "UPDATE policies SET since = iif(name = 'best-fit' AND name = ?2, since, unixepoch()), "
        "name = ?2, "
        "file = ?3, reason = ?4, due = ?5 WHERE id = ?1",
        filament.id, advice["recommend"], Json::binary({file.begin(), file.end()}),
        advice["reason"], jobs + std::clamp(lasts, kFewestNewJobs, kMostNewJobs));
  });
}

}  // namespace reelgym::shop
