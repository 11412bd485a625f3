#include "client/shop/floor/database.h"

#include <sqlite3.h>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/substitute.h"

namespace reelgym::shop {
namespace {

constexpr int kFormatVersion = 1;
// "reel" in ASCII.
constexpr int kApplication = 0x7265656c;

// A spool is sealed, open, discarded, or archived in Spoolman. Its `job` is the one that it prints.
// `shadows` has the reels that best-fit would have by now, `outbox` what Spoolman is to be told,
// and `undo` the statements that take each recent action back.
constexpr const char* kTables = R"(
  CREATE TABLE settings(id INTEGER PRIMARY KEY, has_spoolman);
  CREATE TABLE spools(id INTEGER PRIMARY KEY, filament, grams, state, name DEFAULT '',
                      location DEFAULT '', job INTEGER);
  CREATE INDEX spools_at_hand ON spools(filament, state);
  CREATE TABLE jobs(id INTEGER PRIMARY KEY AUTOINCREMENT, name, printer, state, started, ended);
  CREATE INDEX jobs_by_state ON jobs(state);
  CREATE TABLE parts(id INTEGER PRIMARY KEY, job INTEGER, filament, spool, estimate, used, discarded);
  CREATE INDEX parts_by_job ON parts(job);
  CREATE TABLE shadows(id INTEGER PRIMARY KEY, filament UNIQUE, reels, jobs);
  CREATE TABLE days(id INTEGER PRIMARY KEY, waste, best_fit_waste);
  CREATE TABLE actions(id INTEGER PRIMARY KEY, key UNIQUE, request, answer, summary);
  CREATE TABLE undo(id INTEGER PRIMARY KEY, action INTEGER, statement);
  CREATE TABLE outbox(id INTEGER PRIMARY KEY, action INTEGER, spool INTEGER, change, inverse,
                      used_before, is_sent DEFAULT 0);
  CREATE TABLE policies(filament PRIMARY KEY, rules, name, since, file, reason, due)
)";

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> Database::Open(const std::filesystem::path& path) {
  sqlite3* opened = nullptr;
  sqlite3_open(path.c_str(), &opened);
  std::unique_ptr<Database> database(new Database({opened, sqlite3_close}));
  sqlite3_busy_timeout(opened, 5000);
  RETURN_IF_ERROR(WithContext(path, database->Prepare()));
  return database;
}

absl::Status Database::Prepare() {
  const Json version = Row("PRAGMA user_version")["user_version"];
  const bool is_new = Row("SELECT 1 FROM sqlite_master").is_null();
  if (!failure_.ok()) return BadInput(failure_.message());
  if (!is_new && Row("PRAGMA application_id")["application_id"] != kApplication)
    return BadInput("this is another program's database");
  if (version > kFormatVersion)
    return BadInput("it has format version ", Dump(version), ", and needs a newer reelgym");
  Rows("PRAGMA journal_mode = WAL");
  Rows("PRAGMA synchronous = FULL");
  Rows("PRAGMA temp_store = MEMORY");
  return Transact([&]() -> Json {
           if (is_new) {
             for (const absl::string_view statement : absl::StrSplit(kTables, ';'))
               Rows(std::string(statement));
             Rows(absl::StrCat("PRAGMA application_id = ", kApplication));
             Rows(absl::StrCat("PRAGMA user_version = ", kFormatVersion));
           }
           Rows("CREATE TEMP TABLE recording(action)");
           for (const char* table : {"spools", "jobs", "parts", "shadows", "days"})
             WatchForUndo(table);
           return {};
         })
      .status();
}

// SQLite's own `quote` writes the old values, so text stays text.
void Database::WatchForUndo(const std::string& table) {
  std::vector<std::string> old;
  for (const Json& column : Rows("SELECT name FROM pragma_table_info(?1)", {table}))
    old.push_back("quote(old." + column["name"].get<std::string>() + ")");
  const std::string restore = absl::StrCat("'REPLACE INTO ", table, " VALUES(' || ",
                                           absl::StrJoin(old, " || ',' || "), " || ')'");
  for (const auto& [change, statement] :
       {std::pair("UPDATE", restore),
        {"INSERT", "'DELETE FROM " + table + " WHERE id = ' || new.id"}}) {
    Rows(absl::Substitute(
        "CREATE TEMP TRIGGER $0_$1 AFTER $1 ON $0 BEGIN "
        "INSERT INTO undo(action, statement) SELECT action, $2 FROM recording; END",
        table, change, statement));
  }
}

void Database::Record(int64_t action) { Rows("INSERT INTO recording VALUES(?1)", {action}); }

void Database::Revert(int64_t action) {
  for (const Json& row :
       Rows("SELECT statement FROM undo WHERE action = ?1 ORDER BY id DESC", {action}))
    Rows(row["statement"]);
  Rows("DELETE FROM undo WHERE action = ?1", {action});
}

absl::StatusOr<Json> Database::Transact(const std::function<absl::StatusOr<Json>()>& work,
                                        bool keeps) {
  const std::lock_guard lock(mutex_);
  // After a commit there is nothing for this to do.
  const absl::Cleanup roll_back = [this] {
    sqlite3_exec(sqlite_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  };
  failure_ = absl::OkStatus();
  Rows("BEGIN");
  absl::StatusOr<Json> result;
  try {
    result = work();
  } catch (const Json::exception& error) {
    // It read a row that a failed statement did not give.
    failure_.Update(absl::InternalError(error.what()));
  }
  if (result.ok() && keeps) {
    Rows("DELETE FROM recording");
    Rows("COMMIT");
  }
  if (!failure_.ok()) return failure_;
  return result;
}

Json Database::Rows(const std::string& sql, const std::vector<Json>& values) {
  Json rows = Json::array();
  if (!failure_.ok()) return rows;
  sqlite3_stmt* statement = nullptr;
  int code = sqlite3_prepare_v2(sqlite_.get(), sql.c_str(), -1, &statement, nullptr);
  const absl::Cleanup release = [statement] { sqlite3_finalize(statement); };
  for (int place = 0; const Json& value : values) {
    ++place;
    if (value.is_string()) {
      sqlite3_bind_text(statement, place, value.get_ref<const std::string&>().c_str(), -1, nullptr);
    } else if (value.is_binary()) {
      sqlite3_bind_blob64(statement, place, value.get_binary().data(), value.get_binary().size(),
                          nullptr);
    } else if (value.is_number_float()) {
      sqlite3_bind_double(statement, place, value);
    } else if (value.is_number()) {
      sqlite3_bind_int64(statement, place, value.get<int64_t>());
    }
  }
  while ((code == SQLITE_OK || code == SQLITE_ROW) &&
         (code = sqlite3_step(statement)) == SQLITE_ROW) {
    Json& row = rows.emplace_back(Json::object());
    for (int column = 0; column < sqlite3_column_count(statement); ++column) {
      Json& cell = row[sqlite3_column_name(statement, column)];
      const int type = sqlite3_column_type(statement, column);
      if (type == SQLITE_INTEGER)
        cell = static_cast<int64_t>(sqlite3_column_int64(statement, column));
      if (type == SQLITE_FLOAT) cell = sqlite3_column_double(statement, column);
      if (type != SQLITE_TEXT && type != SQLITE_BLOB) continue;
      const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement, column));
      cell = std::string(bytes, bytes + sqlite3_column_bytes(statement, column));
    }
  }
  if (code == SQLITE_DONE) return rows;
  failure_ =
      absl::InternalError(absl::StrCat("the database failed: ", sqlite3_errmsg(sqlite_.get())));
  return Json::array();
}

Json Database::Row(const std::string& sql, const std::vector<Json>& values) {
  Json rows = Rows(sql, values);
  return rows.empty() ? Json() : std::move(rows[0]);
}

}  // namespace reelgym::shop
