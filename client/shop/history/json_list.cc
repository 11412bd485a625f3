#include <algorithm>
#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

#include "absl/strings/ascii.h"
#include "client/shop/history/containers.h"
#include "client/shop/history/layout.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

// Parsed JSON takes up to thirty times the room of its text.
constexpr size_t kMaxJsonBytes = 64 << 20;

// An object's plain values, and those of the objects right within it, such as Moonraker's
// "metadata". Of two with one key the outer wins.
std::map<std::string, const nlohmann::json*> PlainValues(const nlohmann::json& object) {
  std::map<std::string, const nlohmann::json*> values;
  for (const auto& [key, value] : object.items()) {
    if (value.is_primitive()) values[key] = &value;
    if (!value.is_object()) continue;
    for (const auto& [inner_key, inner] : value.items()) {
      if (inner.is_primitive()) values.emplace(inner_key, &inner);
    }
  }
  return values;
}

}  // namespace

absl::StatusOr<nlohmann::json> ParseJson(const std::string& text) {
  if (text.size() > kMaxJsonBytes)
    return BadInput("the JSON is larger than the limit of ", kMaxJsonBytes >> 20, " MiB");
  try {
    return nlohmann::json::parse(text);
  } catch (const nlohmann::json::exception& error) {
    std::string what = error.what();
    // It quotes what it read up to the byte at fault, which may be half a character.
    std::ranges::replace_if(what, std::not_fn(absl::ascii_isascii), '?');
    return BadInput("not valid JSON: ", what.substr(what.find("] ") + 2, 300));
  }
}

absl::StatusOr<Table> ReadJsonList(const std::string& text) {
  ASSIGN_OR_RETURN(const nlohmann::json whole, ParseJson(text));
  if (whole.contains("capacity") && whole.contains("weights"))
    return BadInput("this is a problem file, and not a print history: pass it as --problem");
  const nlohmann::json& answer = whole.contains("result") ? whole.at("result") : whole;
  const nlohmann::json* list = &answer;
  for (const nlohmann::json& inner : answer) {
    const bool is_longer = list == &answer || inner.size() > list->size();
    if (answer.is_object() && inner.is_array() && is_longer) list = &inner;
  }
  if (!list->is_array() || !std::ranges::all_of(*list, &nlohmann::json::is_object))
    return BadInput("this JSON holds no list of jobs, as Moonraker's /server/history/list does");
  if (list->empty()) return BadInput("the list of jobs is empty");

  std::set<std::string> keys;
  for (const nlohmann::json& job : *list) {
    for (const auto& [key, value] : PlainValues(job)) keys.insert(key);
    if (keys.size() > kMaxColumns) return BadInput("there are more than ", kMaxColumns, " keys");
  }
  Table table;
  if (answer.contains("total") && answer.at("total").is_number() &&
      answer.at("total") > list->size()) {
    table.notes.push_back(absl::StrCat("Check that no page is missing: this file has ",
                                       list->size(), " of ", answer.at("total").dump(), " jobs."));
  }
  for (const std::string& key : keys) table.AddCell(key);
  table.EndRow(0);
  // A job's place in the list stands for its line.
  uint32_t place = 0;
  for (const nlohmann::json& job : *list) {
    const auto values = PlainValues(job);
    for (const std::string& key : keys) {
      const auto found = values.find(key);
      if (found == values.end() || found->second->is_null()) {
        table.AddCell("");
      } else if (const nlohmann::json& value = *found->second; value.is_number()) {
        table.AddNumber(value.get<double>());
      } else {
        table.AddCell(value.is_string() ? value.get<std::string>() : value.dump());
      }
    }
    table.EndRow(++place);
    RETURN_IF_ERROR(table.CheckSize());
  }
  return table;
}

}  // namespace reelgym::client
