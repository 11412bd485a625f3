// Amounts of filament, and how lengths and volumes become grams.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_FILAMENT_H_
#define REELGYM_CLIENT_SHOP_HISTORY_FILAMENT_H_

#include <numbers>
#include <optional>
#include <string>

#include "absl/strings/str_cat.h"

namespace reelgym::client {

enum class Measure { kWeight, kLength, kVolume };

// In grams, millimetres or cubic centimetres. A unit is an amount too: a metre is {1000, kLength}.
struct Amount {
  bool operator==(const Amount&) const = default;

  double value = 0;
  Measure measure = Measure::kWeight;
};
inline constexpr Amount kGram = {1, Measure::kWeight};
inline constexpr Amount kMillimetre = {1, Measure::kLength};
inline constexpr Amount kCubicCentimetre = {1, Measure::kVolume};

// What is known of a filament. The rest is taken to be that of the usual PLA.
struct Filament {
  static constexpr double kUsualDensity = 1.24;
  static constexpr double kUsualDiameter = 1.75;
  // Anything outside these ranges is a placeholder, such as 0, or in another unit.
  static constexpr double kLeastDensity = 0.1;
  static constexpr double kMostDensity = 20;
  static constexpr double kLeastDiameter = 0.5;
  static constexpr double kMostDiameter = 10;

  // Takes those of the two values that are plausible, unless they are known already.
  void Learn(double new_density, double new_diameter) {
    if (!density && new_density >= kLeastDensity && new_density <= kMostDensity)
      density = new_density;
    if (!diameter && new_diameter >= kLeastDiameter && new_diameter <= kMostDiameter)
      diameter = new_diameter;
  }

  double Grams(Amount amount) const {
    if (amount.measure == Measure::kWeight) return amount.value;
    const double radius = diameter.value_or(kUsualDiameter) / 2;
    const double volume = amount.measure == Measure::kLength
                              ? amount.value * std::numbers::pi * radius * radius / 1000
                              : amount.value;
    return volume * density.value_or(kUsualDensity);
  }

  // What `Grams` has to assume for this measure, as in "a density of 1.24 g/cm³". May be empty.
  std::string Assumptions(Measure measure) const {
    const bool lacks_density = measure != Measure::kWeight && !density;
    const bool lacks_diameter = measure == Measure::kLength && !diameter;
    return absl::StrCat(
        lacks_diameter ? absl::StrCat("a diameter of ", kUsualDiameter, " mm") : "",
        lacks_diameter && lacks_density ? " and " : "",
        lacks_density ? absl::StrCat("a density of ", kUsualDensity, " g/cm³") : "");
  }

  // In g/cm³ and mm.
  std::optional<double> density;
  std::optional<double> diameter;
};

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_FILAMENT_H_
