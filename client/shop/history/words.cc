#include "client/shop/history/words.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/shop/history/quantity.h"
#include "client/shop/history/table.h"

namespace reelgym::client {
namespace {

// Words with spaces between them.
using Vocabulary = absl::string_view;

bool Has(Vocabulary vocabulary, const std::string& word) {
  return absl::StrContains(absl::StrCat(" ", vocabulary, " "), " " + word + " ");
}

// "usedWeight [g]" is used, weight, g.
std::vector<std::string> WordsOf(absl::string_view text) {
  const std::string name = Narrowed(text);
  std::string spaced;
  for (size_t i = 0; i < name.size(); ++i) {
    if (name[i] == '^') continue;
    if (i > 0 && absl::ascii_isupper(name[i]) && absl::ascii_islower(name[i - 1])) spaced += ' ';
    spaced += absl::ascii_ispunct(name[i]) ? ' ' : name[i];
  }
  return absl::StrSplit(
      absl::StrReplaceAll(Folded(spaced) + " ", {{"g code", "gcode"}, {"m l ", "ml "}}), ' ',
      absl::SkipEmpty());
}

// `fillers` may stand beside the vocabulary's words without changing what is said.
WordMatch Match(absl::string_view name, Vocabulary vocabulary, Vocabulary fillers = {}) {
  bool any = false;
  bool all = true;
  for (const std::string& word : WordsOf(name)) {
    any |= Has(vocabulary, word);
    all &= Has(vocabulary, word) || Has(fillers, word);
  }
  if (!any) return WordMatch::kNone;
  return all ? WordMatch::kWhole : WordMatch::kPart;
}

bool Mentions(absl::string_view name, Vocabulary vocabulary) {
  return Match(name, vocabulary) != WordMatch::kNone;
}

bool HasWordForWeight(absl::string_view name) {
  const std::string folded = Folded(name);
  return absl::StrContains(folded, "weight") || absl::StrContains(folded, "gewicht") ||
         Mentions(name, "mass masse massa poids peso waga vikt");
}

// German and Dutch join words together.
bool HasStem(absl::string_view name, Vocabulary stems) {
  const std::string words = " " + absl::StrJoin(WordsOf(name), " ");
  const std::vector<std::string> starts = absl::StrSplit(stems, ' ');
  return std::ranges::any_of(starts,
                             [&](auto& stem) { return absl::StrContains(words, " " + stem); });
}

bool HasUnitOfWeight(absl::string_view name) {
  const std::optional<Amount> unit = NamedUnit(name);
  return unit && unit->measure == Measure::kWeight;
}

// "g/h" and "EUR/kg" are rates. "Weight/g" only gives its unit.
bool NamesRate(absl::string_view name) {
  const size_t slash = name.find('/');
  if (slash == absl::string_view::npos) return false;
  return HasUnitOfWeight(name.substr(0, slash)) || !HasWordForWeight(name);
}

}  // namespace

bool Words::operator()(absl::string_view name) const {
  if (fillers != nullptr) return Match(name, words, fillers) == WordMatch::kWhole;
  return Mentions(name, words) || (stems != nullptr && HasStem(name, stems));
}

bool NamesWeight(absl::string_view name) { return HasWordForWeight(name) || HasUnitOfWeight(name); }

bool NamesUsage(absl::string_view name) {
  return Mentions(
             name,
             "filament material used usage consumed consumption consommation verbrauch verbruik") &&
         !NamesOtherWeight(name);
}

bool NamesOtherWeight(absl::string_view name) {
  return Mentions(name,
                  "spool reel remaining left empty tare gross waste support purge shipping flow "
                  "price cost density stock inventory roll restant restante bobine bobina rouleau "
                  "vide brut prix preis count anzahl nombre") ||
         HasStem(
             name,
             "rest verbleib spule spoel rolle leer tara brutto abfall stütz versand lager bestand "
             "voorraad") ||
         NamesRate(name);
}

bool NamesWeightOfSeveral(absl::string_view name) {
  return NamesTotal(name) != WordMatch::kNone || Mentions(name, "line order batch plate lot") ||
         HasStem(name, "gesamt summe totaal");
}

bool NamesFilament(absl::string_view name) {
  return Mentions(name, "filament material") && !kNamesDiameter(name) && !NamesOtherWeight(name);
}

bool NamesLengthOrVolumeUsed(absl::string_view name) {
  // "Time used (m)" is in minutes.
  return (NamesFilament(name) || (NamesUsage(name) && Mentions(name, "length volume länge"))) &&
         (NamedUnit(name) || kNamesForeignUnit(name));
}

bool NamesRealUse(absl::string_view name) {
  return (Mentions(name, "used usage actual real measured weighed consumed ist") ||
          HasStem(name, "verbrauch verbruik gemessen tatsächlich")) &&
         !kNamesEstimate(name);
}

std::optional<Amount> NamedUnit(absl::string_view name) {
  const auto rank = [](Amount unit) {
    return std::pair(unit.measure == Measure::kWeight, unit.value);
  };
  std::optional<Amount> named;
  for (const std::string& word : WordsOf(name)) {
    const std::optional<Amount> unit = UnitCalled(word);
    if (unit && (!named || rank(*unit) > rank(*named))) named = unit;
  }
  return named;
}

WordMatch NamesCount(absl::string_view name) {
  // This may as well be a share of the weight.
  const Vocabulary shares = "share percent percentage";
  // Slicers export many counts that are plainly not of jobs.
  const Vocabulary others = "layer layers wall walls tool error errors infill progress";
  if (Mentions(name, others)) return WordMatch::kNone;
  return name == "%" || Mentions(name, shares)
             ? WordMatch::kPart
             : Match(name,
                     "count counts jobs prints qty quantity copies pcs pieces times frequency freq "
                     "anzahl menge stück stückzahl stk anz häufigkeit quantité qté cantidad "
                     "quantità quantidade aantal antal ilość probability probabilities prob",
                     "number no of job print printed relative");
}

WordMatch NamesPrintDate(absl::string_view name) {
  return kNamesOtherDate(name)
             ? WordMatch::kNone
             : Match(name,
                     "date datetime timestamp start started printed finished completed end ended "
                     "ende created when day datum druckdatum zeitpunkt beginn fecha data",
                     "print job time at on of utc unix");
}

bool NamesDuration(absl::string_view name) {
  return Mentions(name, "duration dauer druckdauer druckzeit durée") ||
         (Match(name, "time hours", "print printing total used h hr hrs m min minutes s seconds") ==
              WordMatch::kWhole &&
          Folded(name) != "time");
}

const char* NamedTimeUnit(absl::string_view name) {
  if (Mentions(name, "h hr hrs hours std stunden")) return "h";
  if (Mentions(name, "m min mins minutes minuten")) return "m";
  return Mentions(name, "s sec seconds") ? "s" : "";
}

bool NamesReelSize(absl::string_view name) {
  return (Mentions(name, "spool reel roll") &&
          Mentions(name, "size capacity initial new full net")) ||
         HasStem(name, "spulengr rollengr");
}

bool NamesOtherNumber(absl::string_view name) {
  return Mentions(name,
                  "id printer layer layers wall walls tool infill progress temp temperature nozzle "
                  "bed speed time duration min minutes hours h s seconds day week month year price "
                  "cost dauer preis") ||
         Match(name, "order", "no nr number") == WordMatch::kWhole || NamesWeight(name) ||
         kNamesForeignUnit(name);
}

WordMatch NamesTotal(absl::string_view name) {
  return Match(name,
               "total totals subtotal sum average avg mean median count summe gesamt totaal totale "
               "somme summa zwischensumme gesamtsumme insgesamt ergebnis gesamtergebnis mittelwert "
               "durchschnitt moyenne promedio gemiddelde",
               "grand sub sous weight g kg per job");
}

bool IsPlaceholder(absl::string_view cell) {
  return absl::StartsWith(cell, "#") || Has("- ? n/a na nan null none inf infinity", Folded(cell));
}

bool IsFileName(absl::string_view cell) {
  const size_t dot = cell.rfind('.');
  return dot != absl::string_view::npos &&
         Has("gcode bgcode gco g gx 3mf stl obj step stp ufp", Folded(cell.substr(dot + 1)));
}

Outcome OutcomeCalled(absl::string_view status) {
  const Vocabulary unfinished =
      "not no false 0 error stopped interrupted incomplete unfinished unsuccessful partial pending "
      "queued printing progress paused rejected shutdown disconnect nicht nein abgebrochen abbruch "
      "échec échoué annulé";
  const Vocabulary stems = "fail cancel abort fehl fall";
  const Vocabulary finished =
      "success successful succeeded complete completed finish finished done printed ok good yes "
      "true 1 shipped delivered erfolg erfolgreich fertig abgeschlossen ja terminé réussi "
      "completado";
  if (Mentions(status, unfinished) || HasStem(status, stems)) return Outcome::kUnfinished;
  return Mentions(status, finished) ? Outcome::kFinished : Outcome::kUnknown;
}

}  // namespace reelgym::client
