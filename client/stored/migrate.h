// The one place that knows what earlier releases stored. Each function brings something that has
// just been read to the form that this release writes, in memory. They go by what is there, since a
// folder that a later release resumed has lines of both, and leave what is damaged to their
// callers. Policy files and snapshots have only gained fields, and need none.
#ifndef REELGYM_CLIENT_STORED_MIGRATE_H_
#define REELGYM_CLIENT_STORED_MIGRATE_H_

#include "support/json.h"

namespace reelgym::stored {

// All arguments are objects.
void UpgradeProblem(Json& file);
void UpgradeSettings(Json& settings);
// A line of the log in the folder with these settings.
void UpgradeLine(const Json& settings, Json& line);

}  // namespace reelgym::stored

#endif  // REELGYM_CLIENT_STORED_MIGRATE_H_
