// What the words of a header or a label say.
#ifndef REELGYM_CLIENT_SHOP_HISTORY_WORDS_H_
#define REELGYM_CLIENT_SHOP_HISTORY_WORDS_H_

#include <optional>

#include "absl/strings/string_view.h"
#include "client/shop/history/filament.h"

namespace reelgym::client {

// How far a text says something: not at all, among other words, or and nothing else.
enum class WordMatch { kNone, kPart, kWhole };

// A test of a text, by words with spaces between them.
struct Words {
  bool operator()(absl::string_view name) const;

  const char* words;
  // If this is given, the text may have no other words than these and those.
  const char* fillers = nullptr;
  // Beginnings of words.
  const char* stems = nullptr;
};

bool NamesWeight(absl::string_view name);
// What a job used, such as "Filament used".
bool NamesUsage(absl::string_view name);
// A weight or a rate that is not a job's, such as "Spool weight".
bool NamesOtherWeight(absl::string_view name);
// A weight that may be that of all of a row's copies, such as "Total weight".
bool NamesWeightOfSeveral(absl::string_view name);
// The weight of one piece, such as "Weight each".
inline constexpr Words kNamesWeightOfOne = {
    "each unit piece part item stück stückgewicht einzelgewicht"};
// The material as such, and not its diameter.
bool NamesFilament(absl::string_view name);
// The kind of plastic, if the column's cells are words.
inline constexpr Words kNamesMaterial = {
    "material filament polymer plastic werkstoff materialart materialtyp filamenttyp matériau "
    "matière materiaal materiale",
    "type typ kind name used de"};
// Such as "Filament (m)", but not "Length (mm)", which may be the part's.
bool NamesLengthOrVolumeUsed(absl::string_view name);
bool NamesRealUse(absl::string_view name);
inline constexpr Words kNamesEstimate = {
    .words = "est cad planned expected calculated predicted soll",
    .stems = "estim slice geplant geschätzt"};
// The filament's own, and not the infill's or the nozzle's.
inline constexpr Words kNamesDensity = {"density dichte densité",
                                        "filament material g cm3 cm³ cc ml"};
inline constexpr Words kNamesDiameter = {"diameter durchmesser diamètre", "filament material mm"};
// A unit of weight wins over any other that the name gives.
std::optional<Amount> NamedUnit(absl::string_view name);
// Whether the name shows that its numbers are not in g or kg.
inline constexpr Words kNamesForeignUnit = {
    "mg oz ounce ounces lb lbs pound pounds mm cm m meter meters metre metres ml length volume"};
// A column that holds units, such as "Weight unit".
inline constexpr Words kNamesUnitColumn = {"unit units uom einheit",
                                           "weight mass gewicht of measure"};
// A count of jobs, or a probability.
WordMatch NamesCount(absl::string_view name);
// A count of the things on a plate.
inline constexpr Words kNamesPieces = {
    "pieces pcs items parts objects stück stückzahl stk teile pièces piezas pezzi stuks"};
// A column that names one run of a printer, such as "Plate" or "File".
inline constexpr Words kNamesRun = {"plate platte job print file filename datei gcode batch"};
// A column that names what was printed.
inline constexpr Words kNamesPart = {
    "file filename gcode part model item product job print name title sku datei dateiname teil "
    "artikel modell fichier pièce",
    ""};
inline constexpr Words kNamesStatus = {
    "status state result outcome success successful succeeded ergebnis zustand statut état estado "
    "stato",
    "print job final druck"};
// When a job was printed; another date, such as when it is due; and "Date" with nothing beside it.
WordMatch NamesPrintDate(absl::string_view name);
inline constexpr Words kNamesOtherDate = {
    "due deadline delivery shipped purchase purchased bought opened expiry modified updated "
    "version lieferdatum kaufdatum termin"};
inline constexpr Words kNamesOnlyDate = {"date datetime timestamp datum fecha", "print start time"};
inline constexpr Words kNamesEnd = {"end ended finished completed ende"};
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
inline constexpr Words kNamesExtreme = {"min max minimum maximum", "weight g kg per job"};
// What stands where a number is missing, such as "n/a" or "#VALUE!".
bool IsPlaceholder(absl::string_view cell);
// Of a model or of G-code. Its words are not a label.
bool IsFileName(absl::string_view cell);

enum class Outcome { kFinished, kUnfinished, kUnknown };
Outcome OutcomeCalled(absl::string_view status);

}  // namespace reelgym::client

#endif  // REELGYM_CLIENT_SHOP_HISTORY_WORDS_H_
