#include "server/service/metrics.h"

#include <prometheus/metric_family.h>

namespace reelgym {
namespace {

prometheus::Family<prometheus::Counter>& Counters(prometheus::Registry& registry, const char* name,
                                                  const char* help) {
  return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
}

}  // namespace

Metrics::Metrics()
    : calls_(Counters(registry_, "reelgym_calls_total", "Finished calls and streams.")),
      seconds_(prometheus::BuildHistogram()
                   .Name("reelgym_call_seconds")
                   .Help("How long calls and streams lasted.")
                   .Register(registry_)),
      steps_(Counters(registry_, "reelgym_environment_steps_total", "Steps of single environments.")
                 .Add({})),
      unauthenticated_(Counters(registry_, "reelgym_unauthenticated_total",
                                "Calls refused for their credentials.")
                           .Add({})) {}

void Metrics::AddGauge(const std::string& name, const std::string& help,
                       std::function<double()> read) {
  gauges_.emplace_back(&prometheus::BuildGauge().Name(name).Help(help).Register(registry_).Add({}),
                       std::move(read));
}

void Metrics::CountCall(const char* method, absl::StatusCode code, double seconds) {
  calls_.Add({{"method", method}, {"code", absl::StatusCodeToString(code)}}).Increment();
  seconds_
      .Add({{"method", method}},
           prometheus::Histogram::BucketBoundaries{0.001, 0.01, 0.1, 1, 10, 100})
      .Observe(seconds);
}

std::vector<prometheus::MetricFamily> Metrics::Collect() const {
  for (const auto& [gauge, read] : gauges_) gauge->Set(read());
  return registry_.Collect();
}

}  // namespace reelgym
