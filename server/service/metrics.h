// The server's Prometheus metrics.
#ifndef REELGYM_SERVER_SERVICE_METRICS_H_
#define REELGYM_SERVER_SERVICE_METRICS_H_

#include <prometheus/collectable.h>
#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

#include <functional>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace reelgym {

// Thread-safe once the gauges have been added.
class Metrics final : public prometheus::Collectable {
 public:
  Metrics();

  // `read` is called on each scrape.
  void AddGauge(const std::string& name, const std::string& help, std::function<double()> read);

  void CountCall(const char* method, absl::StatusCode code, double seconds);
  void CountEnvironmentSteps(size_t steps) { steps_.Increment(static_cast<double>(steps)); }
  void CountUnauthenticated() { unauthenticated_.Increment(); }

  std::vector<prometheus::MetricFamily> Collect() const override;

 private:
  prometheus::Registry registry_;
  prometheus::Family<prometheus::Counter>& calls_;
  prometheus::Family<prometheus::Histogram>& seconds_;
  prometheus::Counter& steps_;
  prometheus::Counter& unauthenticated_;
  std::vector<std::pair<prometheus::Gauge*, std::function<double()>>> gauges_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SERVICE_METRICS_H_
