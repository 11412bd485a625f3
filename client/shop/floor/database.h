// The floor's SQLite database.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_DATABASE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_DATABASE_H_

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "support/json.h"
#include "support/status.h"

struct sqlite3;
struct sqlite3_stmt;

namespace reelgym::shop {

inline constexpr const char* kDatabaseName = "floor.db";

// One connection. Times in it are Unix seconds, and weights grams. migrations.cc has the tables.
class Database {
 public:
  enum class Mode {
    kRead,
    // It may write, and all of that is taken back.
    kTry,
    kKeep,
  };

  // After a crash, a backup may have been put in the database's place. SQLite would apply the log
  // of the earlier file to it, and so damage it. Only for a file that this process has not opened.
  static void SetAsideLogOfReplacedFile(const std::string& path);
  // Makes the tables if the file is new, and brings older ones up to date.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::filesystem::path& path);

  // Thread-safe: one runs at a time. Unless `work` succeeds under kKeep, nothing has changed.
  // Otherwise the change is on the disk.
  absl::StatusOr<Json> Transact(Mode mode, const std::function<absl::StatusOr<Json>()>& work);
  // The same, for work that refuses nothing and has no answer.
  absl::Status Run(Mode mode, const std::function<void()>& work);

  // The rest are for within `work`. A statement that fails ends it, and fails the transaction.
  // `values` stand for ?1, ?2 and so on. SQL has the function folded(name), as in names.h.

  // Each row is an object by column.
  template <typename... Values>
  Json Rows(const std::string& sql, const Values&... values) {
    return Query(sql, {ToCell(values)...});
  }
  // The first row, or null.
  template <typename... Values>
  Json Row(const std::string& sql, const Values&... values) {
    Json rows = Rows(sql, values...);
    return rows.empty() ? Json() : std::move(rows[0]);
  }
  // The first cell, or null.
  template <typename... Values>
  Json Cell(const std::string& sql, const Values&... values) {
    Json row = Row(sql, values...);
    return row.is_null() ? row : std::move(row.front());
  }
  // The rows of rows.h for which `condition` holds.
  template <typename Typed, typename... Values>
  std::vector<Typed> All(const std::string& condition, const Values&... values) {
    std::vector<Typed> all;
    for (const Json& row : Rows(absl::StrCat(Typed::kSelect, " WHERE ", condition), values...)) {
      auto cell = row.begin();
      std::apply([&](auto&... field) { (FromCell(*cell++, field), ...); },
                 all.emplace_back().Fields());
    }
    return all;
  }
  template <typename Typed, typename... Values>
  std::optional<Typed> First(const std::string& condition, const Values&... values) {
    std::vector<Typed> all = All<Typed>(condition + " LIMIT 1", values...);
    return all.empty() ? std::nullopt : std::optional(std::move(all[0]));
  }
  // Any number of statements, which are not kept for another time.
  void Script(const std::string& sql);
  // The bytes of a file that holds all of it.
  std::string Copy();

  // What changes in the books from here to the end of the transaction belongs to this action.
  void Record(int64_t action);
  // Takes that back, and leaves what Spoolman has changed since. It must be the latest action that
  // is still in force.
  void Revert(int64_t action);

 private:
  explicit Database(std::shared_ptr<sqlite3> sqlite) : sqlite_(std::move(sqlite)) {}
  absl::Status Prepare();
  void WatchForUndo(const std::string& table);
  Json Query(const std::string& sql, const std::vector<Json>& values);
  void Check(bool has_succeeded);

  template <typename T>
  static Json ToCell(const T& value) {
    return value;
  }
  template <typename T>
  static Json ToCell(const std::optional<T>& value) {
    return OrNull(value);
  }
  template <typename T>
  static void FromCell(const Json& cell, T& field) {
    cell.get_to(field);
  }
  static void FromCell(const Json& cell, bool& field) { field = cell == 1; }
  template <typename T>
  static void FromCell(const Json& cell, std::optional<T>& field) {
    if (!cell.is_null()) field = cell.get<T>();
  }

  std::shared_ptr<sqlite3> sqlite_;
  std::map<std::string, std::shared_ptr<sqlite3_stmt>> prepared_;
  std::mutex mutex_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_DATABASE_H_
