#include "training/runs/progress.h"

#include "absl/time/clock.h"

namespace reelgym::training {

Progress::Progress(const RunFolder& run, Listener listener)
    : settings_(run.settings()),
      listener_(std::move(listener)),
      log_(run.path() / stored::kProgressName,
           run.history().empty() ? std::ios::trunc : std::ios::app),
      last_scored_(std::max(0, run.last())) {
  Begin("starting");
  Tell(now_, /*is_logged=*/true);
  ticking_ = std::async(std::launch::async, [this, end = end_.get_future()] {
    constexpr std::chrono::seconds kLineEvery(5);
    auto logged = std::chrono::steady_clock::now();
    while (end.wait_for(std::chrono::milliseconds(200)) == std::future_status::timeout) {
      const bool is_due = std::chrono::steady_clock::now() >= logged + kLineEvery;
      if (is_due) logged = std::chrono::steady_clock::now();
      const std::lock_guard lock(mutex_);
      Tell(now_, is_due);
    }
  });
}

Progress::~Progress() {
  end_.set_value();
  ticking_.wait();
  now_.activity = "ended";
  now_.spent = {};
  Tell(now_, /*is_logged=*/true);
}

void Progress::Begin(const std::string& activity) {
  const std::lock_guard lock(mutex_);
  now_ = {activity, last_scored_, 1};
}

void Progress::Step(int generation, const char* activity, double share, absl::Duration spent) {
  const std::lock_guard lock(mutex_);
  now_ = {activity, generation, share, spent,
          generation == now_.generation ? now_.loss : std::nullopt};
}

void Progress::SetLoss(double loss) {
  const std::lock_guard lock(mutex_);
  now_.loss = loss;
}

void Progress::Scored(const RunFolder& run) {
  const std::lock_guard lock(mutex_);
  const Metrics& metrics = run.history().back();
  last_scored_ = run.last();
  Standing scored = {"scored",     last_scored_,      1, absl::Seconds(metrics.seconds),
                     metrics.loss, metrics.waste.mean};
  if (last_scored_ == 0) scored = {.activity = "scored", .share = 1, .waste = scored.waste};
  Tell(scored, /*is_logged=*/true);
}

// At the pace of this generation's samples. A sample of the lead-in says nothing of a later one, so
// there each later generation counts as its last.
Json Progress::SecondsLeft(const Standing& standing) const {
  if (standing.spent == absl::ZeroDuration() || standing.share == 0) return nullptr;
  const int number = standing.generation;
  const int lead_in = settings_.LeadInGenerations();
  const auto own = static_cast<double>(settings_.SamplesOf(number));
  double left = (1 - standing.share) * own;
  for (int later = number + 1; later <= settings_.AllGenerations(); ++later) {
    left += static_cast<double>(
        settings_.SamplesOf(number <= lead_in ? std::min(later, lead_in) : later));
  }
  return std::llround(absl::ToDoubleSeconds(standing.spent) * left / (standing.share * own));
}

void Progress::Tell(const Standing& standing, bool is_logged) {
  int64_t samples = 0;
  for (int number = 1; number <= standing.generation; ++number) {
    samples += std::llround((number == standing.generation ? standing.share : 1) *
                            static_cast<double>(settings_.SamplesOf(number)));
  }
  const Json line = {{"time", static_cast<double>(absl::ToUnixMillis(absl::Now())) / 1000},
                     {"activity", standing.activity},
                     {"generation", standing.generation},
                     {"generations", settings_.AllGenerations()},
                     {"share", standing.share},
                     {"samples", samples},
                     {"loss", OrNull(standing.loss)},
                     {"waste", OrNull(standing.waste)},
                     {"seconds_left", SecondsLeft(standing)}};
  // Nothing reads it back, so a line that cannot be written does not end the run.
  if (is_logged) log_ << FormatJson(line) + "\n" << std::flush;
  log_.clear();
  listener_(line, is_logged);
}

}  // namespace reelgym::training
