// Jobs per second on one thread, drawing the jobs included. Case 1 on three reels.
#include <benchmark/benchmark.h>

#include "server/model/features.h"
#include "tests/support/problems.h"
#include "training/nets/perceptron_net.h"

namespace reelgym::testing {
namespace {

constexpr int kReels = 3;
constexpr int64_t kJobs = 1 << 14;

void Rollouts(benchmark::State& state, const Policy& policy) {
  std::array<ChainTotals, kLanes> totals;
  while (state.KeepRunning())
    SimdEngine().Evaluate(policy, {.steps = kJobs}, totals, {}).IgnoreError();
  state.SetItemsProcessed(state.iterations() * kJobs * kLanes);
}

void Index(benchmark::State& state) { Rollouts(state, *Hosted("index", PaperInstance(1, kReels))); }

void IndexWithError(benchmark::State& state) {
  Rollouts(state, *Hosted("index", PaperInstance(1, kReels, {2})));
}

void Afterstate(benchmark::State& state) {
  std::mt19937 random(1);
  Rollouts(state, *RandomNetwork(random, PaperInstance(1, kReels), state.range(0)).Policy());
}

// It draws jobs as the server does, so that only the rollout differs.
void ScalarIndex(benchmark::State& state) {
  const InstancePtr instance = PaperInstance(1, kReels);
  static const ScalarModel kModel = ModelOf(*instance);
  Stream stream = Stream::For({1}, 0);
  std::vector<int> reels(kReels);
  int64_t waste = 0;
  while (state.KeepRunningBatch(kJobs)) {
    for (int step = 0; step < kJobs; ++step) {
      const int job = instance->jobs.Draw(stream);
      int& grams = reels[kModel.Index(reels, job)];
      waste += kModel.C(grams, job);
      grams = kModel.E(grams, job);
    }
    benchmark::DoNotOptimize(waste);
  }
  state.SetItemsProcessed(state.iterations());
}

void LibTorchMlp(benchmark::State& state) {
  training::StartBackend({});
  const InstancePtr instance = PaperInstance(1, kReels);
  const training::PerceptronNet net({kReels}, {512, 256, 128}, /*per_reel=*/false, 1, {});
  const size_t chains = state.range(0);
  Stream stream = Stream::For({1}, 0);
  std::vector<std::vector<int>> reels(chains, std::vector<int>(kReels));
  std::vector<int> jobs(chains);
  std::vector<float> features(chains * FeatureCount(kReels));
  while (state.KeepRunningBatch(state.range(0))) {
    for (size_t i = 0; i < chains; ++i) {
      jobs[i] = instance->jobs.Draw(stream);
      WriteFeatures(instance->problem, {reels[i], jobs[i]},
                    std::span(features).subspan(i * FeatureCount(kReels), FeatureCount(kReels)));
    }
    const std::vector<float> logits = net.Logits(features);
    for (size_t i = 0; i < chains; ++i) {
      const auto own = std::span(logits).subspan(i * kReels, kReels);
      int& grams = reels[i][std::ranges::max_element(own) - own.begin()];
      grams = instance->problem.Remaining(grams, instance->problem.JobOf(jobs[i]));
    }
  }
  state.SetItemsProcessed(state.iterations());
}

BENCHMARK(ScalarIndex);
BENCHMARK(Index);
BENCHMARK(IndexWithError);
BENCHMARK(LibTorchMlp)->Arg(256)->Arg(1024);
BENCHMARK(Afterstate)->Arg(32)->Arg(64)->Arg(128);

}  // namespace
}  // namespace reelgym::testing
