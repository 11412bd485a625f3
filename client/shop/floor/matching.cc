#include "client/shop/floor/matching.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <optional>
#include <vector>

#include "client/shop/spools/material.h"

namespace reelgym::shop {
namespace {

// In the units of CIEDE2000, where 1 can just be seen. Yellow is 12 from gold, and white 14 from
// silver. A maker's black is up to 5 from #000000.
constexpr double kCloseColours = 10;
// Two filaments whose distances differ by less are equally likely.
constexpr double kClearlyCloser = 3;

// In CIELAB, with a* and b* as one number: its length is the chroma, and its angle the hue.
struct Lab {
  double lightness;
  std::complex<double> tint;
};

// From sRGB, under D65.
std::optional<Lab> LabOf(const std::string& colour) {
  const std::optional<uint32_t> rgb = RgbOf(colour);
  if (!rgb) return std::nullopt;
  const auto linear = [&](int shift) {
    const double value = (*rgb >> shift & 255) / 255.0;
    return value <= 0.04045 ? value / 12.92 : std::pow((value + 0.055) / 1.055, 2.4);
  };
  const auto response = [&](double red, double green, double blue) {
    const double share =
        (red * linear(16) + green * linear(8) + blue * linear(0)) / (red + green + blue);
    return share > 216.0 / 24389 ? std::cbrt(share) : share * 841 / 108 + 4.0 / 29;
  };
  const double x = response(0.4124, 0.3576, 0.1805);
  const double y = response(0.2126, 0.7152, 0.0722);
  const double z = response(0.0193, 0.1192, 0.9505);
  return Lab{116 * y - 16, {500 * (x - y), 200 * (y - z)}};
}

// CIEDE2000. The constants are the standard's.
double ColourDistance(Lab one, Lab other) {
  constexpr double kDegree = std::numbers::pi / 180;
  const auto mean_chroma = [&] { return (std::abs(one.tint) + std::abs(other.tint)) / 2; };
  const auto vividness = [&] {
    return 1 / std::sqrt(1 + std::pow(25 / (mean_chroma() + 1e-9), 7));
  };
  const double stretch = 1.5 - vividness() / 2;
  for (Lab* lab : {&one, &other}) lab->tint.real(stretch * lab->tint.real());

  const double turn = std::remainder(std::arg(other.tint) - std::arg(one.tint), 360 * kDegree);
  const double hue = std::fmod((std::arg(one.tint) + turn / 2) / kDegree + 360, 360);
  const auto wave = [&](int times, int phase) { return std::cos((times * hue + phase) * kDegree); };
  const double hue_weight =
      1 - 0.17 * wave(1, -30) + 0.24 * wave(2, 0) + 0.32 * wave(3, 6) - 0.20 * wave(4, -63);
  const double off_grey = std::pow((one.lightness + other.lightness) / 2 - 50, 2);
  const double in_lightness =
      (other.lightness - one.lightness) / (1 + 0.015 * off_grey / std::sqrt(20 + off_grey));
  const double in_chroma =
      (std::abs(other.tint) - std::abs(one.tint)) / (1 + 0.045 * mean_chroma());
  const double in_hue = 2 * std::sqrt(std::abs(one.tint * other.tint)) * std::sin(turn / 2) /
                        (1 + 0.015 * mean_chroma() * hue_weight);
  const double among_blues =
      -2 * vividness() * std::sin(60 * kDegree * std::exp(-std::pow((hue - 275) / 25, 2)));
  return std::sqrt(in_lightness * in_lightness + in_chroma * in_chroma + in_hue * in_hue +
                   among_blues * in_chroma * in_hue);
}

}  // namespace

const ShopFilament* Match(const ShopFile& shop, const std::string& material,
                          const std::string& colour) {
  const std::optional<Lab> wanted = LabOf(colour);
  std::vector<const ShopFilament*> possible;
  std::vector<std::pair<double, const ShopFilament*>> by_distance;
  for (const ShopFilament& filament : shop.filaments) {
    if (!IsSameMaterial(filament.material, material)) continue;
    possible.push_back(&filament);
    if (const std::optional<Lab> own = LabOf(filament.colour); own && wanted)
      by_distance.emplace_back(ColourDistance(*own, *wanted), &filament);
  }
  if (by_distance.empty()) return possible.size() == 1 ? possible[0] : nullptr;
  std::ranges::sort(by_distance);
  const auto [distance, nearest] = by_distance[0];
  const bool has_rival = by_distance.size() > 1 && by_distance[1].first < distance + kClearlyCloser;
  return distance <= kCloseColours && !has_rival ? nearest : nullptr;
}

}  // namespace reelgym::shop
