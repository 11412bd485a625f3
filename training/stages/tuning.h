// The defaults that a window of waiting jobs changes.
#ifndef REELGYM_TRAINING_STAGES_TUNING_H_
#define REELGYM_TRAINING_STAGES_TUNING_H_

#include <algorithm>
#include <cmath>

#include "reelgym/v1/problem.pb.h"

namespace reelgym::training {

struct Tuning {
  explicit Tuning(const v1::Problem& problem) {
    const bool has_error = problem.job_error_percent() > 0;
    // Few reels need few units, and so do the smooth values of a job error.
    width = has_error ? 32 : (problem.reels() <= 3 ? 64 : 128);
    max_jobs = has_error ? 16 : std::clamp(200 / std::max(1, problem.reels()), 12, 50);
    if (!problem.has_window()) return;
    width = has_error ? 64 : 128;
    // A window's values are so rough that more samples gain more than better ones do.
    if (has_error) max_jobs = 4;
    // Backups of one job leave a small problem with a window up to 10% above its optimum.
    if (!has_error) small_problem_effort = 3;
    most_backups = 21e6;
    most_backup_work = 2.6e9;
    // Halving gives more weight to the actions that were lucky. With the noise of a window, that
    // costs more than a third action brings.
    candidates = 2;
    // Its rollouts are noisier, and no horizon from 1 to 8 has been seen to gain there.
    correction_share = 1.0 / 8;
    // Weighing an action by how it fared would hide its rare disasters. On Case 4 the network then
    // wastes 1% more.
    close_share = HUGE_VAL;
    // Its values are harder to fit, so look-ahead gains more than longer training does.
    look_ahead_effort = 4;
    look_ahead_cost = 8;
    solves_two_reels = false;
  }

  int width;
  // Value iteration. The limits keep a run to about a minute, or two with a window.
  int max_jobs;
  double small_problem_effort = 1;
  double most_backups = 14e6;
  double most_backup_work = 8e9;
  // DCL. An action is close to the winner within that share of the size of the values.
  int candidates = 3;
  double correction_share = 1;
  double close_share = 0.1;
  // The final policy. Effort counts so many times towards trying look-ahead, which is scored on so
  // many times fewer jobs.
  double look_ahead_effort = 1;
  int look_ahead_cost = 1;
  bool solves_two_reels = true;
};

}  // namespace reelgym::training

#endif  // REELGYM_TRAINING_STAGES_TUNING_H_
