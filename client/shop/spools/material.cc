#include "client/shop/spools/material.h"

#include <algorithm>
#include <functional>
#include <set>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/cpp/text/names.h"

namespace reelgym::shop {
namespace {

// The polymers and fillers that a name has, without its brand, finish or grade. A name that has no
// polymer that is known stands for itself.
std::set<std::string> SubstancesOf(const std::string& material) {
  const auto is_among = [](const std::string& word, const char* words) {
    return absl::StrContains(words, " " + word + " ");
  };
  const std::string name = client::Folded(material);
  std::string spaced = absl::StrReplaceAll(
      name,
      {{"pet-g", "petg"}, {"nylon", "pa"}, {"carbon", "cf"}, {"glass", "gf"}, {"lw", "aero"}});
  std::ranges::replace_if(spaced, std::not_fn(absl::ascii_isalnum), ' ');
  std::set<std::string> substances;
  bool has_polymer = false;
  for (const std::string& word :
       std::vector<std::string>(absl::StrSplit(spaced, ' ', absl::SkipEmpty()))) {
    // PA6 is not PA12, but CF15 is CF.
    const std::string stem = word.substr(0, word.find_first_of("0123456789"));
    if (is_among(stem,
                 " abs asa bvoh cpe hips pa paht pc pctg pe peba peek pei pet petg pha pla pmma"
                 " pom pp ppa pps pva pvb tpe tpu ")) {
      substances.insert(stem == "pa" ? word : stem);
      has_polymer = true;
    } else if (is_among(stem, " aero af cf esd fr gf metal support wood ")) {
      substances.insert(stem);
    }
  }
  return has_polymer ? substances : std::set{name};
}

}  // namespace

bool IsSameMaterial(const std::string& one, const std::string& other) {
  return client::Trimmed(one).empty() || client::Trimmed(other).empty() ||
         SubstancesOf(one) == SubstancesOf(other);
}

}  // namespace reelgym::shop
