// The names of devices, as PyTorch spells them.
#ifndef REELGYM_SUPPORT_DEVICE_H_
#define REELGYM_SUPPORT_DEVICE_H_

#include <optional>
#include <string>

#include "absl/strings/numbers.h"
#include "support/status.h"

namespace reelgym {

// The number of the GPU, or none for the CPU.
inline absl::StatusOr<std::optional<int>> ParseDevice(const std::string& name) {
  if (name == "cpu") return std::nullopt;
  int number = 0;
  if (name == "cuda" || (name.starts_with("cuda:") && absl::SimpleAtoi(name.substr(5), &number) &&
                         number >= 0 && name == absl::StrCat("cuda:", number)))
    return number;
  return BadInput("a device is cpu, cuda, or cuda:I for the GPU of that number");
}

inline constexpr const char* kDeviceHelp =
    "cpu (the default), or cuda[:I], which has not yet been run on a real GPU";

}  // namespace reelgym

#endif  // REELGYM_SUPPORT_DEVICE_H_
