// The commands that need no LibTorch. Each prints its result.
#ifndef REELGYM_CLIENT_CLI_COMMANDS_H_
#define REELGYM_CLIENT_CLI_COMMANDS_H_

#include <string>
#include <vector>

#include "client/cli/common/inputs.h"

namespace reelgym::cli {

struct EvaluateFlags {
  std::vector<std::string> policies;
  std::optional<int64_t> jobs;
  bool replay = false;
  int queue = 0;
};
absl::Status RunEvaluate(const CommonFlags& common, const EvaluateFlags& flags);

absl::Status RunSolve(const CommonFlags& common, double tolerance);

struct FloorFlags {
  std::string shop;
  std::string listen = "127.0.0.1:8750";
  // Empty means a folder beside the shop's file.
  std::string data;
  std::string token_file;
};
absl::Status RunFloor(const FloorFlags& flags);

absl::Status RunProblem(const CommonFlags& common, const std::string& out);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_COMMANDS_H_
