// JSON whose keys keep their order, and the strict reading of what people write.
#ifndef REELGYM_SUPPORT_JSON_H_
#define REELGYM_SUPPORT_JSON_H_

#include <algorithm>
#include <array>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <set>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "support/status.h"

namespace reelgym {

using Json = nlohmann::ordered_json;

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

// On one line unless `indent` is given. A string that is not UTF-8, such as a path, is mended.
inline std::string FormatJson(const Json& json, int indent = -1) {
  return json.dump(indent, ' ', false, Json::error_handler_t::replace);
}

// InvalidArgument says what is wrong with the text. That includes a key that an object has twice,
// and a size at which `Json` would be slow or would overflow the stack.
inline absl::StatusOr<Json> ParseStrictJson(const std::string& text) {
  constexpr int kMostDepth = 16;
  constexpr size_t kMostKeys = 10'000;
  absl::Status status;
  std::array<std::set<std::string>, kMostDepth + 2> keys;
  const auto watch = [&](int depth, Json::parse_event_t event, const Json& parsed) {
    if (depth > kMostDepth) status.Update(BadInput("the JSON is nested too deeply"));
    if (!status.ok()) return false;
    if (event == Json::parse_event_t::object_start) keys[depth + 1].clear();
    if (event == Json::parse_event_t::key && !keys[depth].insert(parsed).second)
      status = BadInput("the key ", FormatJson(parsed), " is given twice");
    if (keys[depth].size() > kMostKeys)
      status = BadInput("an object has over ", kMostKeys, " keys");
    return true;
  };
  try {
    Json parsed = Json::parse(text, watch);
    RETURN_IF_ERROR(status);
    return parsed;
  } catch (const Json::exception& error) {
    std::string what = error.what();
    // It quotes what it read up to the byte at fault, which may be half a character.
    std::ranges::replace_if(what, std::not_fn(absl::ascii_isascii), '?');
    return BadInput(
        "not valid JSON: ", what.substr(what.find("] ") + 2, 300),
        absl::StrContains(text, "\u201c") ? ". Curly quotes must be straight ones" : "");
  }
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_JSON_H_
