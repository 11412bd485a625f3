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

struct AssignFlags {
  // Empty for the default.
  std::string policy;
  // One list with commas, or a word for each reel.
  std::vector<std::string> remaining;
  // In place of `remaining`: Spoolman's address, or a file with its answer.
  std::string spools;
  std::vector<int64_t> filaments;
  // The reels that are printing, by their numbers or by Spoolman's ids.
  std::vector<int64_t> in_use;
  // Grams, or a sliced file. The queue is a list of such, written as `remaining` is.
  std::string job;
  std::vector<std::string> queue;
  // In place of both: a list of such, oldest first, and how often each was passed over.
  std::vector<std::string> waiting;
  std::vector<int> passed;
  std::optional<int> slot;
  std::optional<int> plate;
};
absl::Status RunAssign(const CommonFlags& common, const AssignFlags& flags);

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
