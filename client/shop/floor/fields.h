// Reads the keys of a user's JSON object.
#ifndef REELGYM_CLIENT_SHOP_FLOOR_FIELDS_H_
#define REELGYM_CLIENT_SHOP_FLOOR_FIELDS_H_

#include <optional>
#include <set>
#include <string>

#include "absl/strings/str_join.h"
#include "client/cpp/text/names.h"
#include "support/json.h"
#include "support/status.h"

namespace reelgym::shop {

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
    const std::string text = value.is_string() ? value.get<std::string>() : "";
    const bool is_text =
        value.is_string() && text.size() <= kMostBytes && text.find('\0') == std::string::npos;
    return Holds(key, is_text, "text of at most 1000 bytes, without a NUL") ? text : "";
  }
  std::optional<std::string> TextIfAny(const std::string& key) {
    return Any(key).is_null() ? std::nullopt : std::optional(Text(key));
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
  std::optional<bool> Flag(const std::string& key) {
    if (!Holds(key, Any(key).is_boolean(), "true or false")) return std::nullopt;
    return Any(key).get<bool>();
  }
  // One value stands for a list of it.
  std::vector<Json> List(const std::string& key, size_t most = 200) {
    const Json& value = Any(key);
    // Copying is recursive, so the depth is bounded where the text is parsed.
    if (!Holds(key, !value.is_array() || value.size() <= most,
               absl::StrCat("a list of at most ", most)))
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
  std::vector<double> Numbers(const std::string& key, double low, double high) {
    std::vector<double> numbers;
    for (const Json& item : List(key)) {
      if (Holds(key, item.is_number() && item >= low && item <= high,
                absl::StrCat("numbers from ", low, " to ", high)))
        numbers.push_back(item);
    }
    return numbers;
  }

  absl::Status Check(std::initializer_list<const char*> required = {}) const {
    RETURN_IF_ERROR(status_);
    for (const auto& item : object_.items()) {
      if (!asked_.contains(item.key()))
        return BadInput(what_, " has the unknown key ", client::Quoted(item.key()), ". It takes ",
                        absl::StrJoin(asked_, ", "));
    }
    for (const char* key : required) {
      const Json value = object_.value(key, Json());
      if (value.empty() || (value.is_string() && client::Trimmed(value.get<std::string>()).empty()))
        return BadInput(what_, " needs \"", key, "\"");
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

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_FLOOR_FIELDS_H_
