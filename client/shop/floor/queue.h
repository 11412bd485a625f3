// The jobs that wait for a printer.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_QUEUE_H_
#define REELGYM_CLIENT_SHOP_FLOOR_QUEUE_H_

#include <map>

#include "client/shop/floor/ledger.h"

namespace reelgym::shop {

inline constexpr int64_t kMostQueued = 500;

struct QueuedJob {
  static constexpr const char* kSelect = "SELECT id, name, is_urgent, passed FROM queue";
  auto Fields() { return std::tie(id, name, is_urgent, passed); }

  std::string title() const { return name.empty() ? "queued job " + std::to_string(id) : name; }
  bool HasRoom(const Room& room) const {
    return std::ranges::all_of(
        grams, [&](auto& need) { return room.contains(need.first) && room.at(need.first) > 0; });
  }

  int64_t id = 0;
  std::string name;
  bool is_urgent = false;
  int passed = 0;
  // The filament and the grams of each part, and the sum for each filament.
  std::vector<std::pair<int64_t, double>> parts;
  std::map<int64_t, double> grams;
  // How often it may still be passed over, and the grams that passing those before it must gain.
  int passes_left = 0;
  double toll = 0;
};

// For within a transaction.
class Queue {
 public:
  Queue(const ShopFile& shop, Database& database, Ledger& ledger)
      : shop_(shop), database_(database), ledger_(ledger) {}

  // The urgent ones first, and then the oldest.
  const std::vector<QueuedJob>& jobs();
  std::optional<QueuedJob> Find(int64_t id);

  int64_t Add(const QueuedJob& job);
  // It is about to start. That passes over each job before it which could have started there
  // instead, or whose filament's last free place it takes.
  void Take(const QueuedJob& job, std::optional<int64_t> printer);
  void Remove(int64_t id);
  // After a change that was made otherwise.
  void Reread() { jobs_.reset(); }

 private:
  const ShopFile& shop_;
  Database& database_;
  Ledger& ledger_;
  std::optional<std::vector<QueuedJob>> jobs_;
};

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_QUEUE_H_
