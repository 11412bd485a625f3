// Functions that give the same bits on every CPU, which those of the C library do not. They are
// right to within a few units in the last place.
#ifndef REELGYM_SUPPORT_PORTABLE_MATH_H_
#define REELGYM_SUPPORT_PORTABLE_MATH_H_

#include <bit>
#include <cstdint>
#include <numbers>

namespace reelgym {

// For x up to 1,000.
constexpr double PortableExp2(double x) {
  if (x < -1000) return 0;
  const auto whole = static_cast<int64_t>(x + (x < 0 ? -0.5 : 0.5));
  const double rest = (x - static_cast<double>(whole)) * std::numbers::ln2;
  double series = 1;
  for (int k = 13; k > 0; --k) series = 1 + rest * (1.0 / k) * series;
  return series * std::bit_cast<double>((whole + 1023) << 52);
}

// For a positive normal number.
constexpr double PortableLog(double x) {
  const auto bits = std::bit_cast<int64_t>(x);
  const int64_t twos = (bits - std::bit_cast<int64_t>(std::numbers::sqrt2 / 2)) >> 52;
  const auto near_one = std::bit_cast<double>(bits - (twos << 52));
  const double ratio = (near_one - 1) / (near_one + 1);
  double series = 0;
  for (int k = 19; k > 0; k -= 2) series = 1.0 / k + ratio * ratio * series;
  return static_cast<double>(twos) * std::numbers::ln2 + 2 * ratio * series;
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_PORTABLE_MATH_H_
