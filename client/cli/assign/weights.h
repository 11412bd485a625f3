// The weights of reels and jobs as they are given on the command line.
#ifndef REELGYM_CLIENT_CLI_ASSIGN_WEIGHTS_H_
#define REELGYM_CLIENT_CLI_ASSIGN_WEIGHTS_H_

#include <string>
#include <vector>

#include "client/shop/spools/decision.h"
#include "client/shop/spools/sliced_job.h"

namespace reelgym::cli {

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

// The job and then the queued ones, in whole grams. Each is a weight or a sliced file.
absl::StatusOr<std::vector<int32_t>> ReadJobs(const std::string& job,
                                              const std::vector<std::string>& queue,
                                              const JobOptions& options);

// Oldest first. `passed` is empty, or says of each how often it was passed over.
absl::StatusOr<std::vector<shop::WaitingJob>> ReadWaiting(const std::vector<std::string>& words,
                                                          const std::vector<int>& passed,
                                                          const JobOptions& options);

// Tells the user if the heaviest weight after `flag` is so light that it may be in kilograms.
void NoteIfKilograms(const char* flag, double heaviest, double suspect_up_to);

}  // namespace reelgym::cli

#endif  // REELGYM_CLIENT_CLI_ASSIGN_WEIGHTS_H_
