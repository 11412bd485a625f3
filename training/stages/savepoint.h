// What a generation has done so far, on disk, so that it can go on to the same bits.
#ifndef REELGYM_TRAINING_STAGES_SAVEPOINT_H_
#define REELGYM_TRAINING_STAGES_SAVEPOINT_H_

#include <filesystem>
#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/clock.h"
#include "training/nets/archive.h"

namespace reelgym::training {

// The fit's state is one file, which is replaced. Servers' answers that have waited long for the
// fit are further files. All of them only spare work, so one that is missing, damaged or of another
// `key` is passed over.
class Savepoint {
 public:
  // `key` stands for all that the generation depends on.
  Savepoint(std::filesystem::path folder, std::string key, absl::Duration interval);

  // Restores a part of the fit's state, if that was saved, and from now on saves it.
  void Keep(std::function<void(Archive&)> part);
  // Between two steps of the fit. Saves if that is due, or if `status` ends the generation, and
  // passes that on.
  absl::Status Reach(const absl::Status& status);

  // A chunk's saved answer, or else that of `ask`. This and the next are thread-safe.
  absl::StatusOr<std::string> Recall(int chunk,
                                     const std::function<absl::StatusOr<std::string>()>& ask);
  // The fit is done with the chunks before this one.
  void ForgetBefore(int chunk);

  // On the work that was restored.
  absl::Duration spent_earlier() const { return spent_earlier_; }
  absl::Duration Spent() const { return spent_earlier_ + (absl::Now() - began_); }

 private:
  struct Answer {
    std::string bytes;
    absl::Time came;
  };

  absl::Status Write(const std::string& name, Archive& archive) const;
  absl::Status SaveAnswers();

  const std::filesystem::path folder_;
  const std::string key_;
  const absl::Duration interval_;
  const absl::Time began_ = absl::Now();
  absl::Duration spent_earlier_;
  absl::Time fit_saved_ = began_;
  Archive restored_;
  std::vector<std::function<void(Archive&)>> parts_;
  std::mutex mutex_;
  std::map<int, std::string> recalled_;
  std::map<int, Answer> unsaved_;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_SAVEPOINT_H_
