// What a history says about the shop, apart from its jobs' weights.
#ifndef REELGYM_CLIENT_SHOP_ADVICE_SHOP_MODEL_H_
#define REELGYM_CLIENT_SHOP_ADVICE_SHOP_MODEL_H_

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "client/shop/history/orders.h"

namespace reelgym::shop {

using Records = std::span<const client::JobRecord>;

// The job error in percent that covers 99% of the jobs whose estimate and use are both known,
// rounded up to a half. Rows that are far off all others do not count, and get a note. None if
// there are too few such jobs to tell.
std::optional<double> FitJobError(Records records, std::vector<std::string>& notes);

// The `busy` under which as many reels are printing when a job comes as were in this history, which
// is oldest first. None unless half of the jobs have a start and a duration. `pace` is
// `JobsPerYear`.
std::optional<double> FitBusy(Records records, std::optional<double> pace);

// Whether so many are printing, under such a `busy`, that most jobs find just one reel free.
bool MostlyFindOneFree(int reels, double busy);

// The sizes of the reels that were used up, in their shares. Empty if no row gives one.
v1::NewReels FitNewReels(Records records);

// None unless nearly all jobs have a date, and the dates span two weeks. A few dates that lie far
// from all others do not stretch that span, and get a note.
std::optional<double> JobsPerYear(Records records, std::vector<std::string>& notes);

}  // namespace reelgym::shop

#endif  // REELGYM_CLIENT_SHOP_ADVICE_SHOP_MODEL_H_
