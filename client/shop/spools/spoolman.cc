#include "client/shop/spools/spoolman.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"
#include "client/shop/history/containers.h"
#include "client/shop/spools/http.h"
#include "support/files.h"
#include "support/status.h"
#include "support/text.h"

namespace reelgym::shop {
namespace {

// About 30,000 spools.
constexpr size_t kMaxAnswerBytes = 16 << 20;

// An answer nests a spool's filament, and an export has keys such as "filament.id". Either leaves
// out, or sets to null, what is not known.
class SpoolFields {
 public:
  explicit SpoolFields(const nlohmann::json& spool) : spool_(spool) {}

  const nlohmann::json& At(const std::string& key) const {
    static const nlohmann::json kNull;
    if (spool_.contains(key)) return spool_.at(key);
    const std::string inner(absl::StripPrefix(key, "filament."));
    const bool is_nested = inner != key && At("filament").contains(inner);
    return is_nested ? At("filament").at(inner) : kNull;
  }
  std::optional<double> Number(const std::string& key) const {
    return At(key).is_number() ? std::optional(At(key).get<double>()) : std::nullopt;
  }
  std::string Text(const std::string& key) const {
    return At(key).is_string() ? At(key).get<std::string>() : "";
  }

 private:
  const nlohmann::json& spool_;
};

std::optional<Spool> SpoolOf(const nlohmann::json& entry) {
  const SpoolFields fields(entry);
  if (!fields.At("id").is_number_integer() || !fields.At("filament.id").is_number_integer())
    return std::nullopt;
  Spool spool = {
      .id = fields.At("id"),
      .grams = fields.Number("remaining_weight"),
      .used_grams = fields.Number("used_weight").value_or(0),
      .tare = fields.Number("spool_weight"),
      .is_sealed = fields.Number("used_weight") == 0 && fields.At("first_used").is_null(),
      .is_archived = fields.At("archived") == true,
      .location = fields.Text("location"),
      .filament_id = fields.At("filament.id"),
      .material = fields.Text("filament.material"),
      .size = fields.Number("filament.weight")};
  if (!spool.tare) spool.tare = fields.Number("filament.spool_weight");
  spool.name = fields.Text("filament.name") + " " + spool.material;
  absl::StripAsciiWhitespace(&spool.name);
  const double initial = fields.Number("initial_weight").value_or(spool.size.value_or(0));
  if (!spool.grams && initial > 0) spool.grams = initial - spool.used_grams;
  if (spool.grams <= 0 && initial > 0)
    spool.overdrawn_grams = std::max(0.0, spool.used_grams - initial);
  if (absl::Time time;
      absl::ParseTime(absl::RFC3339_full, fields.Text("registered"), &time, nullptr))
    spool.registered = absl::ToUnixSeconds(time);
  if (spool.grams) spool.grams = std::max(0.0, *spool.grams);
  // A part-used spool is often entered with what is left on it as its initial weight.
  spool.is_sealed &= initial >= 0.9 * spool.size.value_or(0);
  spool.filament.Learn(fields.Number("filament.density").value_or(0),
                       fields.Number("filament.diameter").value_or(0));
  return spool;
}

absl::StatusOr<std::vector<Spool>> ParseSpools(const std::string& bytes) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  const absl::string_view start = absl::StripLeadingAsciiWhitespace(text);
  const auto other = [](const char* kind) {
    return BadInput("this is ", kind, ", and not Spoolman's answer to /api/v1/spool");
  };
  if (start.empty()) return other("empty");
  if (start[0] == '<') return other("a web page (HTML), such as a login or another program's");
  if (start[0] != '[' && start[0] != '{') return other("plain text or CSV");
  ASSIGN_OR_RETURN(const nlohmann::json list, client::ParseJson(text));
  if (!list.is_array()) return other("other JSON");
  std::vector<Spool> spools;
  for (const nlohmann::json& entry : list) {
    std::optional<Spool> spool = SpoolOf(entry);
    if (!spool) return other("other JSON");
    spools.push_back(*std::move(spool));
  }
  return spools;
}

}  // namespace

// Without a query Spoolman lists every spool that is not archived, in one answer.
std::string SpoolListUrl(absl::string_view address) {
  if (absl::StrContains(address, "/api/v1/spool")) return std::string(address);
  return absl::StrCat(absl::StripSuffix(absl::StripSuffix(address, "/"), "/api/v1"),
                      "/api/v1/spool");
}

absl::StatusOr<std::vector<Spool>> ReadSpools(const std::string& source) {
  const bool is_url = absl::StartsWithIgnoreCase(source, "http://") ||
                      absl::StartsWithIgnoreCase(source, "https://");
  if (std::error_code ignored; !is_url && !std::filesystem::exists(source, ignored)) {
    return BadInput("there is no file ", WithoutCredentials(source),
                    ". An address must begin with http:// or https://");
  }
  const absl::StatusOr<std::string> bytes = is_url
                                                ? Http("GET", SpoolListUrl(source), kMaxAnswerBytes)
                                                : ReadFile(source, kMaxAnswerBytes);
  absl::StatusOr<std::vector<Spool>> spools = bytes.ok() ? ParseSpools(*bytes) : bytes.status();
  RETURN_IF_ERROR(
      WithContext(is_url ? "Spoolman at " + WithoutCredentials(SpoolListUrl(source)) : source,
                  spools.status()));
  return spools;
}

std::optional<Spool> ParseSpool(const std::string& answer) {
  const absl::StatusOr<nlohmann::json> entry = client::ParseJson(answer);
  return entry.ok() ? SpoolOf(*entry) : std::nullopt;
}

absl::StatusOr<std::vector<Spool>> SpoolsOf(std::vector<Spool> all, std::vector<int64_t> filaments,
                                            std::vector<std::string>& notes) {
  std::erase_if(all, [](const Spool& spool) { return spool.is_archived; });
  // As in: 1 "Amber PETG" (1000 g)
  std::map<int64_t, std::string> known;
  for (const Spool& spool : all) {
    known[spool.filament_id] =
        absl::StrCat(spool.filament_id, " ", client::Quoted(spool.name),
                     spool.size ? absl::StrCat(" (", *spool.size, " g)") : "");
  }
  if (known.empty()) return BadInput("there is no open spool");
  if (filaments.empty() && known.size() == 1) filaments = {known.begin()->first};
  if (filaments.empty() ||
      !std::ranges::all_of(filaments, [&](int64_t id) { return known.contains(id); })) {
    return BadInput("pass --filament with one that has open spools, or with several to pool them: ",
                    absl::StrJoin(known, ", ", [](std::string* out, const auto& entry) {
                      *out += entry.second;
                    }));
  }
  std::vector<Spool> spools;
  std::vector<int64_t> unknown;
  for (Spool& spool : all) {
    if (std::ranges::count(filaments, spool.filament_id) == 0) continue;
    spool.grams ? spools.push_back(std::move(spool)) : unknown.push_back(spool.id);
  }
  if (unknown.empty()) return spools;
  const std::string cause =
      absl::StrCat("Spoolman does not know what is left on spool ", absl::StrJoin(unknown, " or "));
  if (spools.empty()) return BadInput(cause, ": set an initial weight there");
  notes.push_back(cause + ", which is left out.");
  return spools;
}

}  // namespace reelgym::shop
