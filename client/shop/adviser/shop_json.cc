// The shop's file for the floor, as far as a history shows it.
#include <map>
#include <set>
#include <span>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client/cpp/text/names.h"
#include "client/shop/adviser/adviser.h"

namespace reelgym::shop {
namespace {

// What the floor takes of each list.
constexpr size_t kMostItems = 200;

// Empty unless the name has one. Each is near enough for the floor to match the usual shades.
std::string ColourIn(const std::string& name) {
  static const std::map<std::string, std::string> kColours = {
      {"amber", "#ffbf00"}, {"beige", "#f5f5dc"},  {"black", "#000000"}, {"blue", "#0000ff"},
      {"brown", "#8b4513"}, {"gold", "#ffd700"},   {"gray", "#808080"},  {"green", "#008000"},
      {"grey", "#808080"},  {"orange", "#ff8000"}, {"pink", "#ffc0cb"},  {"purple", "#800080"},
      {"red", "#ff0000"},   {"silver", "#c0c0c0"}, {"white", "#ffffff"}, {"yellow", "#ffff00"}};
  for (const std::string& word :
       std::vector<std::string>(absl::StrSplit(client::Folded(name), ' '))) {
    if (kColours.contains(word)) return kColours.at(word);
    if (word.size() >= 7 && word[0] == '#' && std::all_of(&word[1], &word[7], absl::ascii_isxdigit))
      return word.substr(0, 7);
  }
  return "";
}

// Their names, or else how many printed at once, if that is known.
Json PrintersOf(const client::History& history, const RowLabels& labels) {
  std::map<std::string, std::string> names;
  for (const auto& [line, name] : labels.printers) names.emplace(client::Folded(name), name);
  names.erase("");
  names.erase("(blank)");
  Json printers = Json::array();
  for (const auto& [folded, name] : names) printers.push_back(name);
  if (!printers.empty() && printers.size() <= kMostItems) return printers;
  std::multiset<absl::Time> ends;
  size_t most = 0;
  for (const client::JobRecord& job : history.records) {
    // A day without an hour does not tell what printed together.
    if (!job.time || !job.duration || absl::ToUnixSeconds(*job.time) % 86'400 == 0) continue;
    ends.erase(ends.begin(), ends.upper_bound(*job.time));
    ends.insert(*job.time + *job.duration);
    most = std::max(most, ends.size());
  }
  return most == 0 ? Json::array() : Json(std::min(most, kMostItems));
}

std::string FilamentText(const Group& group, int places, const std::string& material) {
  std::multimap<double, int, std::greater<>> sizes;
  for (int i = 0; i < group.rules.new_reels().weights_size(); ++i)
    sizes.emplace(group.rules.new_reels().probabilities(i), group.rules.new_reels().weights(i));
  if (sizes.empty()) sizes.emplace(1, group.rules.capacity());
  const auto grams = [](std::string* out, const Draw& draw) { absl::StrAppend(out, draw.grams); };
  const auto size = [](std::string* out, const auto& one) { absl::StrAppend(out, one.second); };
  return absl::StrCat(
      "    {\"name\": ", FormatJson(group.name), ", \"material\": ", FormatJson(material),
      ", \"colour\": ", FormatJson(ColourIn(group.name)), ", \"sizes\": [",
      absl::StrJoin(sizes, ", ", size), "], \"places\": ", places, ",\n     \"jobs\": [",
      absl::StrJoin(std::span(group.draws).last(std::min(group.draws.size(), kMostItems)), ",",
                    grams),
      "]}");
}

}  // namespace

std::string ShopJson(const AdviceRequest& request, const client::History& history,
                     const Groups& groups, const std::vector<Share>& shares) {
  const RowLabels labels = request.read_labels();
  // By group, and then by their folded names.
  std::map<std::string, std::map<std::string, std::string>> materials;
  for (const client::JobRecord& job : history.records) {
    const auto cell = labels.materials.find(job.line);
    if (cell != labels.materials.end() && !cell->second.empty())
      materials[request.each.empty() ? "all" : job.group].emplace(client::Folded(cell->second),
                                                                  cell->second);
  }
  std::vector<std::string> filaments;
  for (size_t i = 0; i < shares.size(); ++i) {
    const auto& own = materials[groups.usable[i].name];
    filaments.push_back(FilamentText(groups.usable[i], shares[i].reels,
                                     own.size() == 1 ? own.begin()->second : ""));
  }
  const v1::Problem& rules = groups.usable[0].rules;
  return absl::StrCat("{\n  \"printers\": ", FormatJson(PrintersOf(history, labels)),
                      ",\n  \"price_per_kg\": 20,\n  \"job_error_percent\": ",
                      rules.job_error_percent(), ",\n  \"reserve\": ", rules.reserve(),
                      ",\n  \"filaments\": [\n", absl::StrJoin(filaments, ",\n"), "\n  ]\n}\n");
}

}  // namespace reelgym::shop
