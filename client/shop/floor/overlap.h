// How much of what the floor has booked on a spool Spoolman has counted as well.
//
// Spoolman keeps one number for a spool, and does not say who changed it. So a change there is
// taken for a printer's own report of some jobs if it came after their start and is as large as
// they are.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_OVERLAP_H_
#define REELGYM_CLIENT_SHOP_FLOOR_OVERLAP_H_

#include <optional>
#include <tuple>
#include <vector>

namespace reelgym::shop {

// Of an ended job, or of a weighing that Spoolman lacks, which has no start.
struct BookedUse {
  static constexpr const char* kSelect =
      "SELECT grams, started, ended, told FROM "
      "(SELECT spool, used AS grams, started, ended, told FROM parts JOIN jobs ON jobs.id = job "
      "WHERE is_weighed = 0 UNION ALL SELECT id, untold_grams, 0, weighed, told FROM spools)";
  auto Fields() { return std::tie(grams, started, ended, told); }

  double grams = 0;
  double started = 0;
  double ended = 0;
  // When the floor wrote it to Spoolman.
  std::optional<double> told;
};

// Somebody else took so many grams off the spool in Spoolman, at some time between these two.
struct Sighting {
  static constexpr const char* kSelect = "SELECT grams, since, until FROM sightings";
  auto Fields() { return std::tie(grams, since, until); }

  double grams = 0;
  double since = 0;
  double until = 0;
};

struct Overlap {
  double grams = 0;
  // Whether it may be more, which only an operator can know.
  bool is_disputed = false;
};

// Whether a printer that has counted `sighted` grams may mean the use that is `booked`.
bool IsAsLarge(double booked, double sighted);

// Both lists are oldest first. Spoolman was last asked at `seen`. What it has counted since the
// start of a job that is `printing` is not disputed until that ends.
Overlap FindOverlap(std::vector<BookedUse> uses, const std::vector<Sighting>& sightings,
                    double seen, std::optional<double> printing);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_OVERLAP_H_
