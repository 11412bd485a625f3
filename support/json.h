// JSON whose keys keep their order.
#ifndef REELGYM_SUPPORT_JSON_H_
#define REELGYM_SUPPORT_JSON_H_

#include <nlohmann/json.hpp>
#include <optional>

namespace reelgym {

using Json = nlohmann::ordered_json;

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_JSON_H_
