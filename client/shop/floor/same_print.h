// Whether what an operator entered and what a printer reported are one print.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_SAME_PRINT_H_
#define REELGYM_CLIENT_SHOP_FLOOR_SAME_PRINT_H_

#include <cmath>
#include <set>
#include <string>

#include "absl/strings/match.h"
#include "client/cpp/text/names.h"
#include "client/shop/floor/action.h"

namespace reelgym::shop {

// A print, as one of the two tells of it.
struct Telling {
  std::string name;
  // 0 if unknown.
  double grams = 0;
  double time = 0;

  // The name without its endings, as a slicer's and a printer's may differ.
  std::string stem() const { return client::Folded(name.substr(0, name.find(".gcode"))); }
  bool is_file() const { return absl::StrContains(name, '.'); }
};

inline bool HaveOneName(const Telling& entered, const Telling& reported) {
  return !entered.name.empty() && entered.stem() == reported.stem();
}

// People round the grams that they type.
inline bool AreAlike(const Telling& entered, const Telling& reported) {
  return HaveOneName(entered, reported) ||
         std::abs(entered.grams - reported.grams) <= 0.1 * reported.grams + 1;
}

inline std::string OnePrintQuestion(const std::string& reason) {
  return "Its entry and its printer's report are booked as one print, though " + reason + ".";
}

// For two that are booked as one. Empty unless they may be two.
inline std::string DoubtAbout(const Telling& entered, const Telling& reported) {
  if (std::abs(entered.time - reported.time) > 3600)
    return OnePrintQuestion("they are over an hour apart");
  if (entered.is_file() && !reported.name.empty() && !HaveOneName(entered, reported))
    return OnePrintQuestion("one names " + entered.name + " and the other " + reported.name);
  if (reported.grams > 0 && !AreAlike(entered, reported))
    return OnePrintQuestion("one has " + GramsText(entered.grams) + " and the other " +
                            GramsText(reported.grams));
  return "";
}

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_SAME_PRINT_H_
