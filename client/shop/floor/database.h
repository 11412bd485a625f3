// The floor's SQLite database.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_DATABASE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_DATABASE_H_

#include <filesystem>
#include <functional>
#include <memory>
#include <mutex>
#include <string>

#include "client/shop/floor/fields.h"

struct sqlite3;

namespace reelgym::shop {

// One connection. Times in it are Unix seconds, and weights grams.
class Database {
 public:
  // Makes the tables if the file is new.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::filesystem::path& path);

  // Thread-safe: one runs at a time. Unless `work` succeeds and `keeps`, nothing has changed.
  // Otherwise the change is on the disk.
  absl::StatusOr<Json> Transact(const std::function<absl::StatusOr<Json>()>& work,
                                bool keeps = true);

  // The rest are for within `work`. A statement that fails gives no rows, and fails the
  // transaction.

  // Each row is an object by column. `values` stand for ?1, ?2 and so on.
  Json Rows(const std::string& sql, const std::vector<Json>& values = {});
  // The first row, or null.
  Json Row(const std::string& sql, const std::vector<Json>& values = {});

  // What changes from here to the end of the transaction belongs to this action.
  void Record(int64_t action);
  // Takes that back. It must be the latest that is still in force.
  void Revert(int64_t action);

 private:
  explicit Database(std::shared_ptr<sqlite3> sqlite) : sqlite_(std::move(sqlite)) {}
  absl::Status Prepare();
  void WatchForUndo(const std::string& table);

  std::shared_ptr<sqlite3> sqlite_;
  std::mutex mutex_;
  absl::Status failure_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_DATABASE_H_
