// What the words of a header or a label say.
#ifndef REELGYM_ORDERS_WORDS_H_
#define REELGYM_ORDERS_WORDS_H_

#include "absl/strings/string_view.h"

namespace reelgym::client {

// How far a text says something: not at all, among other words, or and nothing else.
enum class Says { kNo, kPartly, kWholly };

bool NamesWeight(absl::string_view name);
// What a job used, such as "Filament used".
bool NamesUsage(absl::string_view name);
// A weight or a rate that is not a job's, such as "Spool weight".
bool NamesOtherWeight(absl::string_view name);
// A weight that may be that of all of a row's copies, such as "Total weight".
bool NamesWeightOfSeveral(absl::string_view name);
// Grams in the unit that the name gives; 0 if it gives neither g nor kg.
double NamedUnit(absl::string_view name);
bool NamesForeignUnit(absl::string_view name);
// A column that holds units, such as "Weight unit".
bool NamesUnitColumn(absl::string_view name);
// A count of jobs, or a probability.
Says NamesCount(absl::string_view name);
// A number that is plainly no count of jobs, such as a time or a temperature.
bool NamesOtherNumber(absl::string_view name);
// A row or a column that sums others up.
Says NamesTotal(absl::string_view name);
// Nothing but "Max" or "Min", which are also the names of people and printers.
bool NamesExtreme(absl::string_view name);
// What stands where a number is missing, such as "n/a" or "#VALUE!".
bool IsPlaceholder(absl::string_view cell);

}  // namespace reelgym::client

#endif  // REELGYM_ORDERS_WORDS_H_
