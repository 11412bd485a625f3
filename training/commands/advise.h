// The advise command: from a print history to what a shop should do.
#ifndef REELGYM_TRAINING_COMMANDS_ADVISE_H_
#define REELGYM_TRAINING_COMMANDS_ADVISE_H_

#include <string>

#include "client/cli/common.h"
#include "training/advice/forecast.h"

namespace reelgym::training {

// A group's "reason", in results and in stored folders.
NLOHMANN_JSON_SERIALIZE_ENUM(Verdict, {{Verdict::kTooFewJobs, "too-few-jobs"},
                                       {Verdict::kNothingToGain, "nothing-to-gain"},
                                       {Verdict::kNoClearGain, "no-clear-gain"},
                                       {Verdict::kTrained, "clear-gain"}})

struct AdviseFlags {
  // The column that tells colours or materials apart. Empty means that all jobs share the reels.
  std::string each;
  // Empty means a folder under runs/.
  std::string out;
  double effort = 1;
};

// Each group's result is stored as it is found, and each run within it resumes.
absl::Status RunAdvise(const cli::CommonFlags& common, const AdviseFlags& flags);

// One entry of the result's "groups", in plain words.
std::string AdviceText(const cli::Json& group);

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_COMMANDS_ADVISE_H_
