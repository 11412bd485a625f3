// A whole agent in C++: tabular Q-learning on Case 2 with two reels, against 1,024 environments.
//
//   build/bin/example-agent [ADDRESS]
#include <algorithm>
#include <array>
#include <iostream>
#include <map>
#include <random>
#include <vector>

#include "reelgym/vector_env.h"

namespace {

using reelgym::client::Batch;

constexpr size_t kEnvs = 1024;
constexpr int kLearningSteps = 3000;
constexpr int kScoringSteps = 500;

absl::Status Run(const std::vector<std::string>& addresses) {
  // With no address, the connection starts a server of its own.
  auto connection = reelgym::client::Connection::Open({.addresses = addresses});
  if (!connection.ok()) return connection.status();
  reelgym::v1::EnvironmentConfig config;
  config.mutable_problem()->set_paper_case(2);
  config.mutable_problem()->set_reels(2);
  config.set_num_envs(kEnvs);
  auto env = reelgym::client::VectorEnv::Create(*connection, config);
  if (!env.ok()) return env.status();

  // An observation is the two reels and the job.
  std::map<std::array<int32_t, 3>, std::array<double, 2>> table;
  const auto values = [&table](const Batch& batch, size_t i) -> std::array<double, 2>& {
    const auto grams = batch.grams().subspan(3 * i);
    return table[{grams[0], grams[1], grams[2]}];
  };
  std::mt19937 random(1);
  std::vector<uint8_t> actions(kEnvs);
  double waste = 0;
  absl::StatusOr<Batch> now = (*env)->Reset(/*seed=*/1);
  for (int step = 0; now.ok() && step < kLearningSteps + kScoringSteps; ++step) {
    const double rate = std::max(0.0, 0.05 * (1 - static_cast<double>(step) / kLearningSteps));
    for (size_t i = 0; i < kEnvs; ++i) {
      const bool explores = rate > 0 && random() % 10 == 0;
      actions[i] =
          explores ? random() % 2 : static_cast<int>(values(*now, i)[1] > values(*now, i)[0]);
    }
    // `Send` and `Receive` do the same in two halves, for an agent that has other work meanwhile.
    absl::StatusOr<Batch> next = (*env)->Step(actions);
    for (size_t i = 0; next.ok() && i < kEnvs; ++i) {
      double& value = values(*now, i)[actions[i]];
      value += rate * (next->rewards()[i] + 0.98 * std::ranges::max(values(*next, i)) - value);
      if (step >= kLearningSteps) waste -= next->rewards()[i];
    }
    now = std::move(next);
  }
  if (now.ok())
    std::cout << "Q-learning wastes " << waste / kEnvs / kScoringSteps << " g per job\n";
  return now.status();
}

}  // namespace

int main(int argc, char** argv) {
  const absl::Status status = Run({argv + 1, argv + argc});
  if (!status.ok()) std::cerr << status << "\n";
  return status.ok() ? 0 : 1;
}
