// The assign command.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_ASSIGN_H_
#define REELGYM_CLIENT_CLI_ASSIGN_ASSIGN_H_

#include <string>
#include <vector>

#include "client/cli/common/inputs.h"
#include "client/shop/spools/decision.h"
#include "client/shop/spools/sliced_job.h"

namespace reelgym::cli {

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

// weights.cc: reels and jobs as they are given on the command line.

// Reels round down and jobs round up, so that a job that is said to fit does.
absl::StatusOr<int32_t> WholeGramsOfReel(const std::string& what, double grams);

// `words` is one list with commas, or a word for each reel. `expected` is their number, or 0.
absl::StatusOr<std::vector<double>> ParseRemaining(const std::vector<std::string>& words,
                                                   int expected);

struct JobOptions {
  shop::SlicedJobOptions slicing;
  // Which filament of a sliced file, from 0. It is needed only if the file has several.
  std::optional<int> slot;
  // Of the spools. A file for another gets a warning.
  std::vector<std::string> materials;
};

// In whole grams. Each is given as a weight or a sliced file.
absl::StatusOr<shop::Backlog> ReadJobs(const AssignFlags& flags, const JobOptions& options);

// Tells the user if the heaviest weight after `flag` is so light that it may be in kilograms.
void NoteIfKilograms(const char* flag, double heaviest, double suspect_up_to);

// print.cc: how a decision is shown. `policy` is what the user asked for.
Json DecisionJson(const shop::Decision& decision, const std::string& policy);
void PrintDecision(const shop::Decision& decision, const std::string& policy);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_ASSIGN_H_
