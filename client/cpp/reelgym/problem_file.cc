#include "reelgym/problem_file.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <nlohmann/json.hpp>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "orders/table.h"
#include "support/files.h"
#include "support/formats.h"
#include "support/text.h"

namespace reelgym::client {
namespace {

using nlohmann::json;

// Release 0.1 knows no version of a problem file and passes over keys that are new to it, so it
// would take a problem with a job error for an exact one. But it refuses a key that is given twice,
// in any letter case, and quotes it. A file that it must not read therefore has this key twice.
constexpr const char* kGuardKey = "needs reelgym 0.2";

// The top-level object, with its keys folded.
absl::StatusOr<json> ParseObject(const std::string& text) {
  constexpr int kMaxDepth = 16;
  std::set<std::string> keys;
  absl::Status status;
  const auto watch = [&](int depth, json::parse_event_t event, const json& parsed) {
    if (event == json::parse_event_t::key && depth == 1 &&
        !keys.insert(Folded(parsed.get<std::string>())).second &&
        Folded(parsed.get<std::string>()) != kGuardKey) {
      status.Update(BadInput("the key ", parsed.dump(), " is given twice"));
    }
    if (depth > kMaxDepth) status.Update(BadInput("the JSON is nested too deeply"));
    return status.ok();
  };
  json parsed;
  try {
    parsed = json::parse(text, watch, /*allow_exceptions=*/true);
  } catch (const json::exception& error) {
    std::string what = error.what();
    // It quotes what it read up to the byte at fault, which may be half a character.
    std::ranges::replace_if(what, std::not_fn(absl::ascii_isascii), '?');
    return BadInput(
        "not valid JSON: ", what.substr(what.find("] ") + 2, 300),
        absl::StrContains(text, "\u201c") ? ". Curly quotes must be straight ones" : "");
  }
  RETURN_IF_ERROR(status);
  if (!parsed.is_object())
    return BadInput("a problem is an object with capacity, weights and probabilities");
  json folded = json::object();
  for (auto& [key, value] : parsed.items()) folded[Folded(key)] = std::move(value);
  return folded;
}

absl::StatusOr<double> Number(const std::string& what, const json& value) {
  if (value.is_number()) return value.get<double>();
  return BadInput(what, " must be a plain number, not ", value.dump(-1, ' ', true).substr(0, 40));
}

absl::StatusOr<int32_t> WholeNumber(const std::string& what, const json& value) {
  ASSIGN_OR_RETURN(const double number, Number(what, value));
  if (number != std::round(number))
    return BadInput(what, " must be a whole number, not ", value.dump());
  if (std::abs(number) > 2e9) return BadInput(what, " is out of range: ", value.dump());
  return static_cast<int32_t>(number);
}

// The keys of the shop model are left out where they are 0, so that a plain problem keeps the form,
// and with it the run folder, that it had in release 0.1.
nlohmann::ordered_json KeysOf(const v1::Problem& problem) {
  nlohmann::ordered_json keys = {
      {"capacity", problem.capacity()},
      {"weights", std::vector(problem.weights().begin(), problem.weights().end())},
      {"probabilities",
       std::vector(problem.probabilities().begin(), problem.probabilities().end())}};
  if (problem.job_error_percent() != 0) keys["job_error_percent"] = problem.job_error_percent();
  if (problem.reserve() != 0) keys["reserve"] = problem.reserve();
  if (problem.repeat() != 0) keys["repeat"] = problem.repeat();
  return keys;
}

}  // namespace

absl::StatusOr<v1::Problem> ParseProblem(const std::string& bytes) {
  ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  ASSIGN_OR_RETURN(const json object, ParseObject(text));
  ASSIGN_OR_RETURN(const int32_t version,
                   WholeNumber("format_version", object.value("format_version", json(1))));
  RETURN_IF_ERROR(CheckFormatVersion("problem file", version, kFormatVersion));
  for (const std::string key : {"capacity", "weights", "probabilities"}) {
    if (!object.contains(key)) return BadInput("the key \"", key, "\" is missing");
    if (key != "capacity" && !object[key].is_array())
      return BadInput("\"", key, "\" must be a list");
  }
  v1::Problem problem;
  ASSIGN_OR_RETURN(const int32_t capacity,
                   WholeNumber("the capacity in grams", object["capacity"]));
  problem.set_capacity(capacity);
  for (const json& value : object["weights"]) {
    ASSIGN_OR_RETURN(*problem.mutable_weights()->Add(), WholeNumber("a weight in grams", value));
  }
  for (const json& value : object["probabilities"]) {
    ASSIGN_OR_RETURN(*problem.mutable_probabilities()->Add(), Number("a probability", value));
  }
  ASSIGN_OR_RETURN(const int32_t reels,
                   WholeNumber("the number of reels", object.value("reels", json(0))));
  problem.set_reels(reels);
  ASSIGN_OR_RETURN(const double error,
                   Number("job_error_percent", object.value("job_error_percent", json(0))));
  problem.set_job_error_percent(error);
  ASSIGN_OR_RETURN(const int32_t reserve,
                   WholeNumber("the reserve in grams", object.value("reserve", json(0))));
  problem.set_reserve(reserve);
  ASSIGN_OR_RETURN(const double repeat, Number("repeat", object.value("repeat", json(0))));
  problem.set_repeat(repeat);
  return problem;
}

absl::StatusOr<v1::Problem> LoadProblem(const std::filesystem::path& path) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path, 32 << 20));
  absl::StatusOr<v1::Problem> problem = ParseProblem(bytes);
  RETURN_IF_ERROR(WithContext(path, problem.status()));
  return problem;
}

std::string FormatProblemKeys(const v1::Problem& problem) { return KeysOf(problem).dump(); }

std::string FormatProblem(const v1::Problem& problem, bool with_reels) {
  nlohmann::ordered_json file = KeysOf(problem);
  if (with_reels) file["reels"] = problem.reels();
  if (HasShopFields(problem)) {
    file["format_version"] = FormatVersionFor(problem);
    file[kGuardKey] = true;
    file[absl::AsciiStrToUpper(kGuardKey)] = true;
  }
  return file.dump();
}

}  // namespace reelgym::client
