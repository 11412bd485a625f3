// What the words of a header or a label say.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_WORDS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_WORDS_H_

#include <optional>

#include "absl/strings/string_view.h"
#include "client/shop/history/filament.h"

namespace reelgym::client {

// How far a text says something: not at all, among other words, or and nothing else.
enum class WordMatch { kNone, kPart, kWhole };

bool NamesWeight(absl::string_view name);
// What a job used, such as "Filament used".
bool NamesUsage(absl::string_view name);
// A weight or a rate that is not a job's, such as "Spool weight".
bool NamesOtherWeight(absl::string_view name);
// A weight that may be that of all of a row's copies, such as "Total weight".
bool NamesWeightOfSeveral(absl::string_view name);
// The weight of one piece, such as "Weight each".
bool NamesWeightOfOne(absl::string_view name);
// The material as such, and not its diameter.
bool NamesFilament(absl::string_view name);
// Such as "Filament (m)", but not "Length (mm)", which may be the part's.
bool NamesLengthOrVolumeUsed(absl::string_view name);
bool NamesRealUse(absl::string_view name);
bool NamesEstimate(absl::string_view name);
// The filament's own, and not the infill's or the nozzle's.
bool NamesDensity(absl::string_view name);
bool NamesDiameter(absl::string_view name);
// A unit of weight wins over any other that the name gives.
std::optional<Amount> NamedUnit(absl::string_view name);
// Whether the name shows that its numbers are not in g or kg.
bool NamesForeignUnit(absl::string_view name);
// A column that holds units, such as "Weight unit".
bool NamesUnitColumn(absl::string_view name);
// A count of jobs, or a probability.
WordMatch NamesCount(absl::string_view name);
// A count of the things on a plate.
bool NamesPieces(absl::string_view name);
// A column that names one run of a printer, such as "Plate" or "File".
bool NamesRun(absl::string_view name);
// A column that names what was printed.
bool NamesPart(absl::string_view name);
bool NamesStatus(absl::string_view name);
// When a job was printed; another date, such as when it is due; and "Date" with nothing beside it.
WordMatch NamesPrintDate(absl::string_view name);
bool NamesOtherDate(absl::string_view name);
bool NamesOnlyDate(absl::string_view name);
bool NamesEnd(absl::string_view name);
bool NamesDuration(absl::string_view name);
// "h", "m", "s" or "".
const char* NamedTimeUnit(absl::string_view name);
// What a new reel holds.
bool NamesReelSize(absl::string_view name);
// A number that is plainly no count of jobs, such as a time or a temperature.
bool NamesOtherNumber(absl::string_view name);
// A row or a column that sums others up.
WordMatch NamesTotal(absl::string_view name);
// Nothing but "Max" or "Min", which are also the names of people and printers.
bool NamesExtreme(absl::string_view name);
// What stands where a number is missing, such as "n/a" or "#VALUE!".
bool IsPlaceholder(absl::string_view cell);
// Of a model or of G-code. Its words are not a label.
bool IsFileName(absl::string_view cell);

enum class Outcome { kFinished, kUnfinished, kUnknown };
Outcome OutcomeCalled(absl::string_view status);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_WORDS_H_
