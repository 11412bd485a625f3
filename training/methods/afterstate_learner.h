// The afterstate network in a generation: where it starts, how fast it learns, what it becomes.
#ifndef REELGYM_TRAINING_METHODS_AFTERSTATE_LEARNER_H_
#define REELGYM_TRAINING_METHODS_AFTERSTATE_LEARNER_H_

#include <span>

#include "training/methods/generation.h"
#include "training/nets/afterstate_net.h"

namespace reelgym::training {

// The size in grams of the values to be learned: how far the one-reel bias varies between levels.
double ValueScale(const v1::DescribeResponse& description);

// The rows of the network's tables that make up an afterstate: one for each reel, and under repeats
// one for the last job.
size_t NetworkInputs(const v1::DescribeResponse& description);

// Stamped with the problem, and rounded so that it can travel in its compact form.
v1::Policy PolicyOf(const v1::DescribeResponse& description, const AfterstateTables& tables);
// The same with a table of 8 bits an entry, for requests only.
v1::Policy CoarsePolicyOf(const v1::DescribeResponse& description, const AfterstateTables& tables);

class AfterstateLearner {
 public:
  // Starts from the previous policy's weights if it is such a network of the right shape, and
  // otherwise from weights close to the index policy. `steps` is how many will be taken.
  AfterstateLearner(const GenerationInput& input, int64_t steps);

  void FitActions(const ActionSamples& samples) { Record(net_.FitActions(samples, Rate())); }
  void FitValues(std::span<const int32_t> levels, std::span<const float> targets) {
    Record(net_.FitValues(levels, targets, Rate(), input_.settings.error_clip));
  }

  // The network's loops do not check their indices, so a server's answer must pass this first.
  absl::Status CheckLevels(std::span<const int32_t> levels) const;

  double share_done() const { return static_cast<double>(taken_) / static_cast<double>(steps_); }
  // The mean over the last tenth of the steps.
  double loss() const {
    return late_steps_ == 0 ? 0 : late_loss_ / static_cast<double>(late_steps_);
  }
  AfterstateTables Tables() const { return net_.Tables(); }
  v1::Policy Policy() const { return PolicyOf(input_.description, Tables()); }

 private:
  double Rate() const;
  void Record(double loss);

  const GenerationInput& input_;
  AfterstateNet net_;
  int64_t steps_;
  int64_t taken_ = 0;
  double late_loss_ = 0;
  int64_t late_steps_ = 0;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_METHODS_AFTERSTATE_LEARNER_H_
