// The afterstate network in a generation: where it starts, how fast it learns, what it becomes.
#ifndef REELGYM_TRAINING_STAGES_AFTERSTATE_LEARNER_H_
#define REELGYM_TRAINING_STAGES_AFTERSTATE_LEARNER_H_

#include <span>

#include "training/nets/afterstate_net.h"
#include "training/stages/stages.h"

namespace reelgym::training {

// The size in grams of the values to be learned: how far the one-reel bias varies between levels.
double ValueScale(const v1::DescribeResponse& description);

// The defaults that both stages share.
Settings NetworkDefaults(const v1::DescribeResponse& description, double effort);
// From 1 at effort 1 to 2 at effort 8.
inline double Widening(double effort) { return std::cbrt(std::clamp(effort, 1.0, 8.0)); }

// Stamped with the problem, and rounded so that it can travel in its compact form.
v1::Policy PolicyOf(const v1::DescribeResponse& description, const AfterstateTables& tables);
// The same with a table of 8 bits an entry, for requests only.
v1::Policy CoarsePolicyOf(const v1::DescribeResponse& description, const AfterstateTables& tables);

class AfterstateLearner {
 public:
  // Starts from the previous policy's weights if it is such a network of the right shape, and
  // otherwise from weights close to the index policy. `steps` is how many will be taken.
  AfterstateLearner(const GenerationInput& input, int64_t steps);

  void FitActions(const ActionSamples& samples) { net_.FitActions(samples, NextRate()); }
  void FitValues(std::span<const int32_t> levels, std::span<const float> targets) {
    net_.FitValues(levels, targets, NextRate(), input_.settings.error_clip);
  }

  // The network's loops do not check their indices, so a server's answer must pass this first.
  absl::Status CheckLevels(std::span<const int32_t> levels) const;

  double share_done() const { return static_cast<double>(taken_) / static_cast<double>(steps_); }
  // The mean loss over the last tenth of the steps.
  double TakeLoss() { return net_.TakeLoss(); }
  double LatestLoss() const { return net_.LatestLoss(); }
  void Keep(Archive& archive) {
    archive(taken_);
    net_.Keep(archive);
  }
  AfterstateTables Tables() const { return net_.Tables(); }
  v1::Policy Policy() const { return PolicyOf(input_.description, Tables()); }

 private:
  // Counts a step, and gives its learning rate.
  double NextRate();

  const GenerationInput& input_;
  AfterstateNet net_;
  int64_t steps_;
  int64_t taken_ = 0;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_AFTERSTATE_LEARNER_H_
