// The floor's actions, and what they have led to. openapi.yaml has the requests and the answers.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_BOOKS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_BOOKS_H_

#include <functional>
#include <string>

#include "client/shop/floor/choice.h"

namespace reelgym::shop {

// Thread-safe. An action happens whole or not at all, and is on the disk before it is answered. One
// whose "key" has been seen is answered as it was then, and does nothing.
class Books {
 public:
  Books(const ShopFile& shop, Database& database, Policies& policies)
      : shop_(shop), database_(database), policies_(policies) {}

  // Enters the first spools in a new database, and checks that an old one suits the shop.
  absl::Status Open();

  // What `Start` would answer.
  absl::StatusOr<Json> Plan(const Json& request);
  absl::StatusOr<Json> Start(const Json& request);
  absl::StatusOr<Json> Finish(int64_t id, const Json& request);
  // Gives a job that has no printer yet to one.
  absl::StatusOr<Json> Claim(int64_t id, const Json& request);
  absl::StatusOr<Json> AddSpool(const Json& request);
  absl::StatusOr<Json> ChangeSpool(int64_t id, const Json& request);
  absl::StatusOr<Json> Undo(const Json& request);

  absl::StatusOr<Json> State();

 private:
  // It sets `summary_` if it can be undone.
  using Action = std::function<absl::StatusOr<Json>(Fields&)>;

  absl::StatusOr<Json> Act(const std::string& route, const Json& request, bool needs_key,
                           const Action& action);
  absl::StatusOr<Json> BookJob(Fields& fields);
  absl::StatusOr<Json> BookPart(int64_t job, const std::string& printer, int64_t time,
                                const Json& request);
  Json Describe(const Pick& pick, double grams);
  // Gives the grams that were on it.
  double Discard(int64_t spool);
  void Move(int64_t spool, const std::string& location);
  void CountWaste(int64_t time, double real, double best_fit);
  void Tell(int64_t spool, const Json& change, const Json& inverse);
  Json Spool(int64_t id);
  Json Job(int64_t id);
  Json LatestAction();

  const ShopFile& shop_;
  Database& database_;
  Policies& policies_;
  // Of the action under way. The database's transaction guards them.
  int64_t action_ = 0;
  std::string summary_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_BOOKS_H_
