// Numbers the sorted tuples of levels.
#ifndef REELGYM_SERVER_SOLVE_TUPLE_INDEX_H_
#define REELGYM_SERVER_SOLVE_TUPLE_INDEX_H_

#include <cstdint>
#include <span>
#include <vector>

namespace reelgym {

// The combinatorial number system: an ascending tuple's rank is the sum of C(l_i + i, i + 1).
// Lowering any level lowers the rank, and tuples that differ only in l_0 are consecutive.
class TupleIndex {
 public:
  // How many tuples there are. A double, because it may be astronomical.
  static double Count(int levels, int reels) {
    double count = 1;
    for (int i = 1; i <= reels; ++i) count = count * (levels - 1 + i) / i;
    return count;
  }

  // `Count(levels, reels)` must fit an int64.
  TupleIndex(int levels, int reels)
      : levels_(levels), reels_(reels), terms_(static_cast<size_t>(reels) * (levels + 1)) {
    for (int place = 0; place < reels; ++place) {
      for (int level = 1; level <= levels; ++level) {
        terms_[Slot(place, level)] =
            Term(place, level - 1) + (place == 0 ? 1 : Term(place - 1, level));
      }
    }
  }

  int64_t size() const { return FirstWithTop(levels_); }
  // What `level` adds to the rank when it stands at `place`.
  int64_t Term(int place, int level) const { return terms_[Slot(place, level)]; }
  // The least rank among tuples whose highest level is `level`.
  int64_t FirstWithTop(int level) const { return Term(reels_ - 1, level); }

  // The rank of the ascending `tuple` once the level at `place` has become `level`.
  int64_t RankAfter(std::span<const int> tuple, int place, int level) const {
    int64_t rank = 0;
    int filled = 0;
    bool inserted = false;
    for (int i = 0; i < reels_; ++i) {
      if (i == place) continue;
      if (!inserted && level <= tuple[i]) {
        rank += Term(filled++, level);
        inserted = true;
      }
      rank += Term(filled++, tuple[i]);
    }
    return inserted ? rank : rank + Term(filled, level);
  }
  int64_t Rank(std::span<const int> tuple) const { return RankAfter(tuple, 0, tuple[0]); }

  // Moves on to the tuple of the next rank. False if there is none.
  bool Next(std::span<int> tuple) const {
    if (++tuple[0] < RowLength(tuple)) return true;
    tuple[0] = 0;
    return NextRow(tuple);
  }

  // A row is the tuples that differ only in their lowest level. Its first one has that at 0.
  int RowLength(std::span<const int> first) const { return reels_ > 1 ? first[1] + 1 : levels_; }
  // Moves on to the next row's first tuple. False if there is none.
  bool NextRow(std::span<int> first) const {
    for (int place = 1; place < reels_; ++place) {
      if (first[place] < (place + 1 < reels_ ? first[place + 1] : levels_ - 1)) {
        ++first[place];
        return true;
      }
      first[place] = 0;
    }
    return false;
  }

 private:
  size_t Slot(int place, int level) const {
    return static_cast<size_t>(place) * (levels_ + 1) + level;
  }

  int levels_;
  int reels_;
  std::vector<int64_t> terms_;
};

}  // namespace reelgym

#endif  // REELGYM_SERVER_SOLVE_TUPLE_INDEX_H_
