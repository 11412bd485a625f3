// What a training run does: the user's choices, and the defaults that follow from the problem.
#ifndef REELGYM_TRAINING_STAGES_SETTINGS_H_
#define REELGYM_TRAINING_STAGES_SETTINGS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "reelgym/v1/rollout.pb.h"
#include "support/json.h"

namespace reelgym::training {

enum class Method { kDcl, kValue };
enum class Net { kAfterstate, kMlp, kAmlp };
enum class Recipe { kDefault, kPaper };

// The choices of each kind, by the names that flags and stored settings use.
template <typename Choice>
extern const std::map<std::string, Choice> kNames;
template <>
inline const std::map<std::string, Method> kNames<Method> = {{"dcl", Method::kDcl},
                                                             {"value", Method::kValue}};
template <>
inline const std::map<std::string, Net> kNames<Net> = {
    {"afterstate", Net::kAfterstate}, {"mlp", Net::kMlp}, {"amlp", Net::kAmlp}};
template <>
inline const std::map<std::string, Recipe> kNames<Recipe> = {{"default", Recipe::kDefault},
                                                             {"paper", Recipe::kPaper}};

template <typename Choice>
std::string NameOf(Choice choice) {
  for (const auto& [name, named] : kNames<Choice>) {
    if (named == choice) return name;
  }
  return "";
}

// In a call for labels with many chains. With fewer, their warm-up would be most of the work.
inline constexpr int kSamplesOfAChain = 2;
// Enough to fill a GPU, which gives each a thread. The other defaults follow from the chains.
inline constexpr int kDeviceChains = 32'768;

struct Choices {
  Json ToJson() const;
  Net NetOrDefault() const {
    return net.value_or(recipe == Recipe::kPaper ? Net::kMlp : Net::kAfterstate);
  }
  // The flag that keeps value iteration from coming before DCL, or empty. It would override the
  // start that the user chose, or the size of the run.
  std::string AgainstFirstStage(const v1::Policy& start) const;

  Method method = Method::kDcl;
  std::optional<Net> net;
  Recipe recipe = Recipe::kDefault;
  uint64_t seed = 1;
  // About this many times the work of the defaults.
  double effort = 1;
  std::optional<int> generations;
  std::optional<int64_t> samples;
  std::optional<int> width;
  std::optional<int> horizon;
  std::optional<int> rollouts;
  std::optional<uint64_t> score_seed;
  // These two are for the first stage that runs.
  std::optional<int> batch;
  std::optional<double> rate;
  std::optional<int> chains;
};

// With the problem and the start, these fix a run's every result. A run folder stores them, so
// that it resumes as it began even if a later release has other defaults.
struct Settings {
  // InvalidArgument for choices that do not go together.
  static absl::StatusOr<Settings> Resolve(const Choices& choices,
                                          const v1::DescribeResponse& description,
                                          const v1::Policy& start);
  static absl::StatusOr<Settings> FromJson(const Json& json);
  Json ToJson() const;

  // Generations count from 1, through those of the lead-in and on.
  int LeadInGenerations() const { return lead_in ? lead_in->generations : 0; }
  int AllGenerations() const { return LeadInGenerations() + generations; }
  // The lead-in's settings, or these.
  const Settings& Of(int generation) const {
    return generation <= LeadInGenerations() ? *lead_in : *this;
  }
  int64_t SamplesOf(int generation) const;
  // The peak of the learning rate.
  double RateOf(int generation) const;

  // Generations of another method that come first, if any.
  std::shared_ptr<const Settings> lead_in;

  Method method = Method::kDcl;
  Net net = Net::kAfterstate;
  uint64_t seed = 0;
  // Of the jobs that choose the best generation, and of those that it is reported on.
  uint64_t score_seed = 0;
  int generations = 0;
  // Stop once near the bound, or after this many generations without real gain. 0 means never.
  // Stored as "patience".
  int idle_generations = 0;
  // Jobs on which each generation is scored.
  int64_t selection_jobs = 0;

  // The first generation's samples, and the factor from one generation to the next.
  int64_t samples = 0;
  double growth = 1;
  // Samples in one call to a server.
  int chunk = 0;
  // Chunks in one round: see rounds.h. 0 means one for value iteration, and all for DCL.
  int round_chunks = 0;
  // Whether servers get the network's table in 8 bits an entry, within a generation.
  bool coarse_rounds = false;
  // Servers get a running average of the network, in which the rounds before have this share. The
  // optimiser's noise would otherwise be in the targets, where taking a minimum makes it a bias.
  double averaging = 0;
  int warmup = 0;

  // DCL: see `LabelRequest`.
  int horizon = 0;
  int rollouts = 0;
  int candidates = 0;
  bool close_with_value = false;

  // Of a round of backups, where 0 means one batch of them, or of a call for labels.
  int chains = 0;
  // Value iteration: see `BackupRequest`.
  double exploration = 0;
  int max_jobs = 0;
  int further_jobs = 0;
  // See `AfterstateNet::FitValues`.
  double error_clip = 0;

  // The units of each hidden layer. The afterstate network has one.
  std::vector<int> hidden;
  int batch = 0;
  // For DCL. The paper's networks stop sooner when they stop improving.
  int epochs = 0;
  // The first generation's learning rate, and the factor from one generation to the next.
  double rate = 0;
  double rate_decay = 1;
  // The afterstate network's Adam. The rate of its weights that are in grams is `gram_rate` times
  // the size of the values, and that of the output weights is `output_rate` times that again.
  double beta1 = 0.9;
  double beta2 = 0.999;
  double gram_rate = 1;
  double output_rate = 0.1;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_SETTINGS_H_
