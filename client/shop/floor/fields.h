// Reads the keys of a user's JSON object.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_FIELDS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_FIELDS_H_

#include <optional>
#include <set>
#include <string>

#include "client/cpp/text/names.h"
#include "support/json.h"
#include "support/status.h"

namespace reelgym::shop {

inline std::string Dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

// A key that is absent or null gives the default. One that is wrong does too, and `Check` then
// names the first such, or a key that nobody asked for.
class Fields {
 public:
  Fields(const Json& object, std::string what) : object_(object), what_(std::move(what)) {
    if (!object.is_object()) status_ = BadInput(what_, " must be an object, in braces");
  }

  const Json& Any(const std::string& key) {
    static const Json kNull;
    asked_.insert(key);
    return object_.contains(key) ? object_.at(key) : kNull;
  }
  std::string Text(const std::string& key) {
    constexpr size_t kMostBytes = 1000;
    const Json& value = Any(key);
    const bool is_text =
        value.is_string() && value.get_ref<const std::string&>().size() <= kMostBytes;
    return Holds(key, is_text, "text of at most 1000 bytes") ? value.get<std::string>() : "";
  }
  std::optional<double> Number(const std::string& key, double low, double high) {
    const Json& value = Any(key);
    const bool is_within = value.is_number() && value >= low && value <= high;
    if (!Holds(key, is_within, absl::StrCat("a number from ", low, " to ", high)))
      return std::nullopt;
    return value.get<double>();
  }
  std::optional<int64_t> Whole(const std::string& key, int64_t low = 0, int64_t high = INT32_MAX) {
    const Json& value = Any(key);
    const bool is_within = IsWhole(value, low, high);
    if (!Holds(key, is_within, absl::StrCat("a whole number from ", low, " to ", high)))
      return std::nullopt;
    return value.get<int64_t>();
  }
  bool Flag(const std::string& key, bool usual) {
    return Holds(key, Any(key).is_boolean(), "true or false") ? Any(key).get<bool>() : usual;
  }
  // One value stands for a list of it.
  std::vector<Json> List(const std::string& key) {
    constexpr size_t kMostItems = 200;
    const Json& value = Any(key);
    // Copying is recursive, so the depth is bounded where the text is parsed.
    if (!Holds(key, !value.is_array() || value.size() <= kMostItems, "a list of at most 200"))
      return {};
    return value.is_array() ? value.get<std::vector<Json>>() : std::vector<Json>(1, value);
  }
  std::vector<int> Wholes(const std::string& key, int low, int high) {
    std::vector<int> numbers;
    for (const Json& item : List(key)) {
      if (Holds(key, IsWhole(item, low, high),
                absl::StrCat("whole numbers from ", low, " to ", high)))
        numbers.push_back(item);
    }
    return numbers;
  }

  absl::Status Check(std::initializer_list<const char*> required = {}) const {
    RETURN_IF_ERROR(status_);
    for (const auto& item : object_.items()) {
      if (!asked_.contains(item.key()))
        return BadInput(what_, " has the unknown key ", client::Quoted(item.key()));
    }
    for (const char* key : required) {
      const Json value = object_.value(key, Json());
      if (value.empty() || value == "") return BadInput(what_, " needs \"", key, "\"");
    }
    return absl::OkStatus();
  }

 private:
  static bool IsWhole(const Json& value, int64_t low, int64_t high) {
    return value.is_number() && value >= low && value <= high && value == value.get<int64_t>();
  }

  bool Holds(const std::string& key, bool is_right, const std::string& expected) {
    if (Any(key).is_null()) return false;
    if (!is_right) status_.Update(BadInput("\"", key, "\" in ", what_, " must be ", expected));
    return is_right;
  }

  const Json& object_;
  const std::string what_;
  std::set<std::string> asked_;
  absl::Status status_;
};

// InvalidArgument says what is wrong with the text.
inline absl::StatusOr<Json> ParseFields(const std::string& text) {
  constexpr int kMostDepth = 8;
  absl::Status status;
  std::vector<std::set<std::string>> keys(kMostDepth + 2);
  const auto watch = [&](int depth, Json::parse_event_t event, const Json& parsed) {
    if (depth > kMostDepth) status.Update(BadInput("the JSON is nested too deeply"));
    if (!status.ok()) return false;
    if (event == Json::parse_event_t::object_start) keys[depth + 1].clear();
    if (event == Json::parse_event_t::key && !keys[depth].insert(parsed).second)
      status = BadInput("the key ", Dump(parsed), " is given twice");
    return true;
  };
  try {
    Json parsed = Json::parse(text, watch);
    RETURN_IF_ERROR(status);
    return parsed;
  } catch (const Json::exception& error) {
    const std::string what = error.what();
    return BadInput("not valid JSON: ", what.substr(what.find("] ") + 2, 300));
  }
}

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_FIELDS_H_
