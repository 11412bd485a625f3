#include "server/solve/cover_program.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>

namespace reelgym {
namespace {

// A column enters the basis only if it saves more reels than rounding could account for.
constexpr double kLeastGain = 1e-11;
// Dividing by a smaller pivot would magnify the rounding errors in the basis.
constexpr double kLeastPivot = 1e-7;

}  // namespace

CoverProgram::CoverProgram(std::span<const double> demand, const std::vector<int>& most)
    : most_(most), prices_(demand.size(), 1.0), inverse_(demand.size()) {
  for (int job = 0; job < std::ssize(demand); ++job) {
    basis_.push_back(static_cast<int>(columns_.size()));
    columns_.push_back({.cost = 1, .entries = {{job, 1.0}}});
    columns_.push_back({.cost = 0, .entries = {{job, -1.0}}});  // Its surplus.
    // Equal demands would tie in the ratio test, where the method can stall or cycle.
    const double nudge = 1e-9 * std::fmod(std::sqrt(job + std::numbers::pi), 1.0);
    amounts_.push_back(demand[job] * (1 + nudge) / most[job]);
  }
}

void CoverProgram::Add(const Pattern& pattern) {
  Column& column = columns_.emplace_back(Column{.cost = 1});
  for (const auto& [job, count] : pattern) {
    column.entries.emplace_back(job, static_cast<double>(count) / most_[job]);
  }
}

void CoverProgram::Solve(int max_pivots) {
  for (int pivots = 0; pivots < max_pivots; ++pivots) {
    int entering = -1;
    double least = -kLeastGain;
    for (int i = 0; i < std::ssize(columns_); ++i) {
      if (const double cost = ReducedCost(columns_[i]); cost < least) {
        least = cost;
        entering = i;
      }
    }
    if (entering < 0) return;
    const std::vector<double> direction = InBasis(columns_[entering]);
    const int row = LeavingRow(direction);
    if (row < 0) return;
    basis_[row] = entering;
    Pivot(row, direction);
    UpdatePrices();
  }
}

double CoverProgram::reels_per_job() const {
  double reels = 0;
  for (size_t row = 0; row < basis_.size(); ++row) {
    reels += columns_[basis_[row]].cost * amounts_[row];
  }
  return reels;
}

double CoverProgram::Price(int job) const { return std::max(0.0, prices_[job] / most_[job]); }

double CoverProgram::ReducedCost(const Column& column) const {
  double cost = column.cost;
  for (const auto& [row, value] : column.entries) cost -= prices_[row] * value;
  return cost;
}

std::vector<double> CoverProgram::InBasis(const Column& column) const {
  std::vector<double> direction(basis_.size());
  for (const auto& [row, value] : column.entries) {
    const std::vector<double>& inverse = inverse_[row];
    if (inverse.empty()) direction[row] += value;
    for (size_t i = 0; i < inverse.size(); ++i) direction[i] += value * inverse[i];
  }
  return direction;
}

int CoverProgram::LeavingRow(const std::vector<double>& direction) const {
  int leaving = -1;
  double least = std::numeric_limits<double>::infinity();
  for (int row = 0; row < std::ssize(direction); ++row) {
    if (direction[row] < kLeastPivot) continue;
    // Of amounts that are zero but for rounding, this prefers the largest pivot.
    const double ratio = (std::max(0.0, amounts_[row]) + 1e-18) / direction[row];
    if (ratio < least) {
      least = ratio;
      leaving = row;
    }
  }
  return leaving;
}

void CoverProgram::Pivot(int row, const std::vector<double>& direction) {
  const auto eliminate = [&](std::vector<double>& values) {
    if (values.empty() || values[row] == 0) return;
    const double share = values[row] / direction[row];
    for (size_t i = 0; i < values.size(); ++i) values[i] -= share * direction[i];
    values[row] = share;
  };
  if (inverse_[row].empty()) {
    inverse_[row].resize(basis_.size());
    inverse_[row][row] = 1;
  }
  std::ranges::for_each(inverse_, eliminate);
  amounts_[row] = std::max(0.0, amounts_[row]);
  eliminate(amounts_);
}

// Corrects the prices by what the basic columns' reduced costs lack of zero. So rounding errors in
// the inverse do not build up in them, and it never has to be computed afresh.
void CoverProgram::UpdatePrices() {
  for (size_t row = 0; row < basis_.size(); ++row) {
    const double residual = ReducedCost(columns_[basis_[row]]);
    if (std::abs(residual) < kLeastGain / 10) continue;
    for (size_t job = 0; job < prices_.size(); ++job) {
      const std::vector<double>& inverse = inverse_[job];
      prices_[job] += residual * (inverse.empty() ? job == row : inverse[row]);
    }
  }
}

}  // namespace reelgym
