#include "client/shop/floor/database.h"

#include <sqlite3.h>

#include <fstream>
#include <stdexcept>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_join.h"
#include "absl/strings/substitute.h"
#include "client/cpp/text/names.h"
#include "client/shop/floor/migrations.h"

namespace reelgym::shop {
namespace {

// "reel" in ASCII.
constexpr int kApplication = 0x7265656c;
// This byte of SQLite's header and the next say whether the file has a write-ahead log. A floor's
// always has, and a backup has none until it is opened.
constexpr int kJournalByte = 18;
constexpr char kWithoutLog = 1;

void FoldInSql(sqlite3_context* context, int /*count*/, sqlite3_value** values) {
  const auto* text = reinterpret_cast<const char*>(sqlite3_value_text(values[0]));
  if (text != nullptr)
    sqlite3_result_text(context, client::Folded(text).c_str(), -1, SQLITE_TRANSIENT);
}

void Bind(sqlite3_stmt* statement, int place, const Json& value) {
  if (value.is_string()) {
    const auto& text = value.get_ref<const std::string&>();
    sqlite3_bind_text64(statement, place, text.data(), text.size(), nullptr, SQLITE_UTF8);
  } else if (value.is_binary()) {
    sqlite3_bind_blob64(statement, place, value.get_binary().data(), value.get_binary().size(),
                        nullptr);
  } else if (value.is_number_float()) {
    sqlite3_bind_double(statement, place, value);
  } else if (value.is_number()) {
    sqlite3_bind_int64(statement, place, value.get<int64_t>());
  } else if (value.is_boolean()) {
    sqlite3_bind_int(statement, place, value == true ? 1 : 0);
  }
}

Json Column(sqlite3_stmt* statement, int column) {
  const int type = sqlite3_column_type(statement, column);
  if (type == SQLITE_NULL) return {};
  if (type == SQLITE_INTEGER) return static_cast<int64_t>(sqlite3_column_int64(statement, column));
  if (type == SQLITE_FLOAT) return sqlite3_column_double(statement, column);
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement, column));
  return std::string(bytes, bytes + sqlite3_column_bytes(statement, column));
}

}  // namespace

void Database::SetAsideLogOfReplacedFile(const std::string& path) {
  if (std::ifstream(path, std::ios::binary).seekg(kJournalByte).get() != kWithoutLog) return;
  std::rename((path + "-wal").c_str(), (path + "-wal.replaced").c_str());
  std::remove((path + "-shm").c_str());
}

absl::StatusOr<std::unique_ptr<Database>> Database::Open(const std::filesystem::path& path) {
  sqlite3* opened = nullptr;
  sqlite3_open(path.c_str(), &opened);
  std::unique_ptr<Database> database(new Database({opened, sqlite3_close}));
  sqlite3_busy_timeout(opened, 5000);
  sqlite3_create_function(opened, "folded", 1, SQLITE_UTF8, nullptr, FoldInSql, nullptr, nullptr);
  try {
    RETURN_IF_ERROR(WithContext(path, database->Prepare()));
  } catch (const std::runtime_error& error) {
    return BadInput(path.string(), ": ", error.what());
  }
  return database;
}

absl::Status Database::Prepare() {
  const int version = Cell("PRAGMA user_version");
  if (!Row("SELECT 1 FROM sqlite_master").is_null() &&
      Cell("PRAGMA application_id") != kApplication)
    return BadInput("this is another program's database");
  if (version > kDatabaseVersion)
    return BadInput("it has format version ", version, ", and needs a newer reelgym");
  Script(
      "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
      "CREATE TEMP TABLE recording(action)");
  if (version < kDatabaseVersion) {
    RETURN_IF_ERROR(Run(Mode::kKeep, [&] {
      Migrate(*this, version);
      Script(absl::StrCat("PRAGMA application_id = ", kApplication,
                          "; PRAGMA user_version = ", kDatabaseVersion));
    }));
  }
  Script("PRAGMA foreign_keys = ON");
  for (const char* table : kUndoneTables) WatchForUndo(table);
  return absl::OkStatus();
}

// SQLite's own `quote` writes the values, so text stays text. A column that Spoolman has changed
// since keeps that change, and a weight then gets back only the action's difference.
void Database::WatchForUndo(const std::string& table) {
  std::vector<std::string> old;
  std::vector<std::string> changed;
  std::vector<std::string> restored;
  for (const Json& column : Rows("SELECT name FROM pragma_table_info(?1)", table)) {
    const std::string name = column["name"];
    const bool is_weight = name == "grams" || name.ends_with("waste") || name.ends_with("changes");
    old.push_back("quote(old." + name + ")");
    changed.push_back(absl::Substitute("old.$0 IS NOT new.$0", name));
    restored.push_back(absl::Substitute(
        "iif($1, ', $0 = iif($0 IS ' || quote(new.$0) || ', ' || quote(old.$0) || ', $0$2)', '')",
        name, changed.back(),
        is_weight ? " + ' || quote(old." + name + " - new." + name + ") || '" : ""));
  }
  const auto watch = [&](const char* change, const std::string& when, const std::string& undo) {
    Script(absl::Substitute(
        "CREATE TEMP TRIGGER $0_$1 AFTER $1 ON $0 WHEN $2 BEGIN "
        "INSERT INTO undo(action, statement) SELECT action, $3 FROM recording; END",
        table, change, when, undo));
  };
  watch("INSERT", "1", "'DELETE FROM " + table + " WHERE id = ' || new.id");
  // The row's id may have been given out again since.
  watch("DELETE", "1",
        absl::Substitute("'INSERT INTO $0 VALUES(iif(' || old.id || ' IN (SELECT id FROM $0), "
                         "NULL, ' || old.id || '),' || $1 || ')'",
                         table, absl::StrJoin(old.begin() + 1, old.end(), " || ',' || ")));
  watch("UPDATE", absl::StrJoin(changed, " OR "),
        absl::Substitute("'UPDATE $0 SET id = id' || $1 || ' WHERE id = ' || old.id", table,
                         absl::StrJoin(restored, " || ")));
}

void Database::Record(int64_t action) { Rows("INSERT INTO recording VALUES(?1)", action); }

void Database::Revert(int64_t action) {
  Script("PRAGMA defer_foreign_keys = ON");
  for (const Json& row :
       Rows("SELECT statement FROM undo WHERE action = ?1 ORDER BY id DESC", action))
    Script(row["statement"]);
  Rows("DELETE FROM undo WHERE action = ?1", action);
}

absl::StatusOr<Json> Database::Transact(Mode mode,
                                        const std::function<absl::StatusOr<Json>()>& work) {
  const std::lock_guard lock(mutex_);
  // After a commit there is nothing for this to do.
  const absl::Cleanup roll_back = [this] {
    sqlite3_exec(sqlite_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
  };
  try {
    // SQLite waits for another writer only if it is told at the start that this is one.
    Script(mode == Mode::kRead ? "BEGIN" : "BEGIN IMMEDIATE");
    absl::StatusOr<Json> result = work();
    if (result.ok() && mode == Mode::kKeep) Script("DELETE FROM recording; COMMIT");
    return result;
  } catch (const std::exception& error) {
    return absl::InternalError(error.what());
  }
}

absl::Status Database::Run(Mode mode, const std::function<void()>& work) {
  return Transact(mode, [&] { return work(), Json(); }).status();
}

void Database::Check(bool has_succeeded) {
  if (!has_succeeded)
    throw std::runtime_error(absl::StrCat("the database failed: ", sqlite3_errmsg(sqlite_.get())));
}

void Database::Script(const std::string& sql) {
  Check(sqlite3_exec(sqlite_.get(), sql.c_str(), nullptr, nullptr, nullptr) == SQLITE_OK);
}

std::string Database::Copy() {
  sqlite3_int64 size = 0;
  const std::unique_ptr<unsigned char, decltype(&sqlite3_free)> bytes(
      sqlite3_serialize(sqlite_.get(), "main", &size, 0), sqlite3_free);
  Check(bytes != nullptr);
  std::fill_n(bytes.get() + kJournalByte, 2, kWithoutLog);
  return {bytes.get(), bytes.get() + size};
}

Json Database::Query(const std::string& sql, const std::vector<Json>& values) {
  std::shared_ptr<sqlite3_stmt>& kept = prepared_[sql];
  sqlite3_stmt* statement = kept.get();
  if (statement == nullptr) {
    Check(sqlite3_prepare_v2(sqlite_.get(), sql.c_str(), -1, &statement, nullptr) == SQLITE_OK);
    kept.reset(statement, sqlite3_finalize);
  }
  const absl::Cleanup release = [statement] {
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
  };
  for (int place = 0; const Json& value : values) Bind(statement, ++place, value);
  Json rows = Json::array();
  int code = SQLITE_ROW;
  while ((code = sqlite3_step(statement)) == SQLITE_ROW) {
    Json& row = rows.emplace_back(Json::object());
    for (int column = 0; column < sqlite3_column_count(statement); ++column)
      row[sqlite3_column_name(statement, column)] = Column(statement, column);
  }
  Check(code == SQLITE_DONE);
  return rows;
}

}  // namespace reelgym::shop
