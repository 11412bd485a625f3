#include "client/shop/floor/overlap.h"

#include <algorithm>
#include <cmath>

namespace reelgym::shop {
namespace {

// A slicer's estimate and a printer's measure differ by up to 5%.
constexpr double kShareApart = 0.05;
constexpr double kGramsApart = 0.5;
// A printer's own report may come this long after the floor has written the same use.
constexpr double kEchoSeconds = 600;
// Outages cut a printer's report into pieces.
constexpr size_t kMostPieces = 64;

// Of uses in a row from `first` on. A scale is more exact than either.
bool Matches(const BookedUse& first, double booked, double sighted) {
  return first.started == 0 ? std::abs(booked - sighted) <= kGramsApart
                            : IsAsLarge(booked, sighted);
}

bool MayBeIn(const BookedUse& use, const Sighting& sighting) {
  return use.started <= sighting.until && (!use.told || sighting.since < *use.told);
}

// Some uses in a row, and the sightings from `first_sighting` on.
struct Pairing {
  size_t first_use = 0;
  size_t end_use = 0;
  size_t first_sighting = 0;
  double booked = 0;
  double sighted = 0;
};

// The closest that takes in the latest sighting.
std::optional<Pairing> BestPairing(const std::vector<BookedUse>& uses,
                                   const std::vector<Sighting>& sightings) {
  std::optional<Pairing> best;
  double sighted = 0;
  for (size_t pieces = 1; pieces <= std::min(sightings.size(), kMostPieces); ++pieces) {
    const size_t from = sightings.size() - pieces;
    sighted += sightings[from].grams;
    for (size_t first = 0; first < uses.size(); ++first) {
      if (uses[first].started > sightings[from].until) break;
      double booked = 0;
      for (size_t last = first; last < uses.size() && MayBeIn(uses[last], sightings.back());
           ++last) {
        booked += uses[last].grams;
        if (Matches(uses[first], booked, sighted) &&
            (!best || std::abs(booked - sighted) <= std::abs(best->booked - best->sighted)))
          best = {first, last + 1, from, booked, sighted};
        if (booked > sighted && uses[last].grams > 0) break;
      }
    }
  }
  return best;
}

}  // namespace

bool IsAsLarge(double booked, double sighted) {
  return std::abs(booked - sighted) <= kShareApart * booked + kGramsApart;
}

Overlap FindOverlap(std::vector<BookedUse> uses, const std::vector<Sighting>& sightings,
                    double seen, std::optional<double> printing) {
  Overlap overlap;
  std::vector<Sighting> unexplained;
  for (const Sighting& sighting : sightings) {
    unexplained.push_back(sighting);
    const std::optional<Pairing> pairing = BestPairing(uses, unexplained);
    if (!pairing) continue;
    // Spoolman's figure is the printer's measure, once it has had the time to be whole.
    const bool is_whole = seen >= uses[pairing->end_use - 1].ended;
    overlap.grams += is_whole ? pairing->booked : std::min(pairing->booked, pairing->sighted);
    uses.erase(uses.begin() + static_cast<ptrdiff_t>(pairing->first_use),
               uses.begin() + static_cast<ptrdiff_t>(pairing->end_use));
    unexplained.resize(pairing->first_sighting);
  }
  for (const Sighting& sighting : unexplained) {
    if (printing && sighting.until >= *printing) continue;
    overlap.is_disputed |= std::ranges::any_of(uses, [&](const BookedUse& use) {
      return MayBeIn(use, sighting) ||
             (use.told && use.started <= sighting.until &&
              sighting.since < *use.told + kEchoSeconds && Matches(use, use.grams, sighting.grams));
    });
  }
  return overlap;
}

}  // namespace reelgym::shop
