#include "client/cli/assign/spoolman.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "client/cli/assign/http.h"
#include "client/cli/progress.h"
#include "orders/containers.h"
#include "support/files.h"
#include "support/status.h"
#include "support/text.h"

namespace reelgym::cli {
namespace {

// About 30,000 spools.
constexpr size_t kMaxAnswerBytes = 16 << 20;

// Without a query Spoolman lists every spool that is not archived, in one answer.
std::string SpoolListUrl(absl::string_view address) {
  if (absl::StrContains(address, "/api/v1/spool")) return std::string(address);
  return absl::StrCat(absl::StripSuffix(absl::StripSuffix(address, "/"), "/api/v1"),
                      "/api/v1/spool");
}

// Spoolman leaves out the keys whose values it does not know.
std::optional<double> NumberAt(const nlohmann::json& object, const char* key) {
  const auto found = object.find(key);
  if (found == object.end() || !found->is_number()) return std::nullopt;
  return found->get<double>();
}

bool HasId(const nlohmann::json& object) {
  return object.contains("id") && object.at("id").is_number_integer();
}

absl::StatusOr<nlohmann::json> ParseSpoolList(const std::string& bytes) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  const absl::string_view start = absl::StripLeadingAsciiWhitespace(text);
  const auto other = [](const char* kind) {
    return BadInput("this is ", kind, ", and not Spoolman's answer to /api/v1/spool");
  };
  if (start.empty()) return other("empty");
  if (start[0] == '<') return other("a web page (HTML), such as a login or another program's");
  if (start[0] != '[' && start[0] != '{') return other("plain text or CSV");
  ASSIGN_OR_RETURN(nlohmann::json list, client::ParseJson(text));
  const auto is_spool = [](const nlohmann::json& spool) {
    return HasId(spool) && spool.contains("filament") && HasId(spool.at("filament"));
  };
  if (!list.is_array() || !std::ranges::all_of(list, is_spool)) return other("other JSON");
  return list;
}

// As in: 1 "Amber PETG"
std::string DescribeFilament(const nlohmann::json& filament) {
  std::vector<std::string> words;
  for (const char* key : {"name", "material"}) {
    if (filament.contains(key) && filament.at(key).is_string()) words.push_back(filament.at(key));
  }
  return absl::StrCat(filament.at("id").get<int64_t>(), " ",
                      client::Quoted(absl::StrJoin(words, " ")));
}

absl::StatusOr<Shelf> ParseShelf(const std::string& bytes, std::optional<int64_t> filament_id) {
  ASSIGN_OR_RETURN(const nlohmann::json list, ParseSpoolList(bytes));
  std::map<int64_t, std::vector<const nlohmann::json*>> open;
  for (const nlohmann::json& spool : list) {
    if (!spool.contains("archived") || spool.at("archived") != true)
      open[spool.at("filament").at("id")].push_back(&spool);
  }
  if (open.empty()) return BadInput("there is no open spool");
  if (!filament_id && open.size() == 1) filament_id = open.begin()->first;
  if (!filament_id || !open.contains(*filament_id)) {
    return BadInput("pass --filament with one that has open spools: ",
                    absl::StrJoin(open, ", ", [](std::string* out, const auto& entry) {
                      *out += DescribeFilament(entry.second[0]->at("filament"));
                    }));
  }

  Shelf shelf;
  std::vector<int64_t> unknown;
  for (const nlohmann::json* spool : open[*filament_id]) {
    if (const std::optional<double> grams = NumberAt(*spool, "remaining_weight")) {
      shelf.spools.push_back({spool->at("id"), std::max(*grams, 0.0)});
    } else {
      unknown.push_back(spool->at("id"));
    }
  }
  if (!unknown.empty()) {
    const std::string cause = absl::StrCat("Spoolman does not know what is left on spool ",
                                           absl::StrJoin(unknown, " or "));
    if (shelf.spools.empty()) return BadInput(cause, ": set an initial weight there");
    Note(cause + ", which is left out.");
  }
  const nlohmann::json& filament = open[*filament_id][0]->at("filament");
  shelf.filament.Learn(NumberAt(filament, "density").value_or(0),
                       NumberAt(filament, "diameter").value_or(0));
  shelf.new_spool_grams = NumberAt(filament, "weight");
  return shelf;
}

}  // namespace

absl::StatusOr<Shelf> ReadShelf(const std::string& source, std::optional<int64_t> filament_id) {
  const bool is_url = absl::StartsWithIgnoreCase(source, "http://") ||
                      absl::StartsWithIgnoreCase(source, "https://");
  const std::string name =
      is_url ? "Spoolman at " + WithoutCredentials(SpoolListUrl(source)) : source;
  const absl::StatusOr<std::string> bytes =
      is_url ? HttpGet(SpoolListUrl(source), kMaxAnswerBytes) : ReadFile(source, kMaxAnswerBytes);
  if (!bytes.ok() && !is_url)
    return BadInput(bytes.status().message(), ". An address must begin with http:// or https://");
  absl::StatusOr<Shelf> shelf = bytes.ok() ? ParseShelf(*bytes, filament_id) : bytes.status();
  RETURN_IF_ERROR(WithContext(name, shelf.status()));
  return shelf;
}

}  // namespace reelgym::cli
