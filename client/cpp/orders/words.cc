#include "orders/words.h"

#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "orders/quantity.h"
#include "orders/table.h"

namespace reelgym::client {
namespace {

using Vocabulary = std::set<std::string>;

Vocabulary Listed(absl::string_view words) { return absl::StrSplit(words, ' '); }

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
WordMatch Match(absl::string_view name, const Vocabulary& vocabulary,
                const Vocabulary& fillers = {}) {
  bool any = false;
  bool all = true;
  for (const std::string& word : WordsOf(name)) {
    any |= vocabulary.contains(word);
    all &= vocabulary.contains(word) || fillers.contains(word);
  }
  if (!any) return WordMatch::kNone;
  return all ? WordMatch::kWhole : WordMatch::kPart;
}

bool Mentions(absl::string_view name, const Vocabulary& vocabulary) {
  return Match(name, vocabulary) != WordMatch::kNone;
}

bool HasWordForWeight(absl::string_view name) {
  static const Vocabulary kWords = Listed("mass masse massa poids peso waga vikt");
  const std::string folded = Folded(name);
  return absl::StrContains(folded, "weight") || absl::StrContains(folded, "gewicht") ||
         Mentions(name, kWords);
}

// German and Dutch join words together.
bool HasStem(absl::string_view name, const Vocabulary& stems) {
  return std::ranges::any_of(WordsOf(name), [&stems](const std::string& word) {
    return std::ranges::any_of(stems,
                               [&](const std::string& stem) { return word.starts_with(stem); });
  });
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

bool NamesWeight(absl::string_view name) { return HasWordForWeight(name) || HasUnitOfWeight(name); }

bool NamesUsage(absl::string_view name) {
  static const Vocabulary kWords =
      Listed("filament material used usage consumed consumption consommation verbrauch verbruik");
  return Mentions(name, kWords) && !NamesOtherWeight(name);
}

bool NamesOtherWeight(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "spool reel remaining left empty tare gross waste support purge shipping flow price cost "
      "density stock inventory roll restant restante bobine bobina rouleau vide brut prix preis "
      "count anzahl nombre");
  static const Vocabulary kStems = Listed(
      "rest verbleib spule spoel rolle leer tara brutto abfall stütz versand lager bestand "
      "voorraad");
  return Mentions(name, kWords) || HasStem(name, kStems) || NamesRate(name);
}

bool NamesWeightOfSeveral(absl::string_view name) {
  static const Vocabulary kWords = Listed("line order batch plate lot");
  static const Vocabulary kStems = Listed("gesamt summe totaal");
  return NamesTotal(name) != WordMatch::kNone || Mentions(name, kWords) || HasStem(name, kStems);
}

bool NamesWeightOfOne(absl::string_view name) {
  static const Vocabulary kWords =
      Listed("each unit piece part item stück stückgewicht einzelgewicht");
  return Mentions(name, kWords);
}

bool NamesFilament(absl::string_view name) {
  static const Vocabulary kWords = Listed("filament material");
  return Mentions(name, kWords) && !NamesDiameter(name) && !NamesOtherWeight(name);
}

bool NamesLengthOrVolumeUsed(absl::string_view name) {
  // "Time used (m)" is in minutes.
  static const Vocabulary kWords = Listed("length volume länge");
  return (NamesFilament(name) || (NamesUsage(name) && Mentions(name, kWords))) &&
         (NamedUnit(name) || NamesForeignUnit(name));
}

bool NamesRealUse(absl::string_view name) {
  static const Vocabulary kWords = Listed("used usage actual real measured weighed consumed ist");
  static const Vocabulary kStems = Listed("verbrauch verbruik gemessen tatsächlich");
  return (Mentions(name, kWords) || HasStem(name, kStems)) && !NamesEstimate(name);
}

bool NamesEstimate(absl::string_view name) {
  static const Vocabulary kWords = Listed("est planned expected calculated predicted soll");
  static const Vocabulary kStems = Listed("estim slice geplant geschätzt");
  return Mentions(name, kWords) || HasStem(name, kStems);
}

bool NamesDensity(absl::string_view name) {
  static const Vocabulary kWords = Listed("density dichte densité");
  static const Vocabulary kFillers = Listed("filament material g cm3 cm³ cc ml");
  return Match(name, kWords, kFillers) == WordMatch::kWhole;
}

bool NamesDiameter(absl::string_view name) {
  static const Vocabulary kWords = Listed("diameter durchmesser diamètre");
  static const Vocabulary kFillers = Listed("filament material mm");
  return Match(name, kWords, kFillers) == WordMatch::kWhole;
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

bool NamesForeignUnit(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "mg oz ounce ounces lb lbs pound pounds mm cm m meter meters metre metres ml length volume");
  return Mentions(name, kWords);
}

bool NamesUnitColumn(absl::string_view name) {
  static const Vocabulary kWords = Listed("unit units uom einheit");
  static const Vocabulary kFillers = Listed("weight mass gewicht of measure");
  return Match(name, kWords, kFillers) == WordMatch::kWhole;
}

WordMatch NamesCount(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "count counts jobs prints qty quantity copies pcs pieces times frequency freq anzahl menge "
      "stück stückzahl stk anz häufigkeit quantité qté cantidad quantità quantidade "
      "aantal antal ilość probability probabilities  prob");
  // This may as well be a share of the weight.
  static const Vocabulary kShares = Listed("share percent percentage");
  static const Vocabulary kFillers = Listed("number no of job print printed relative");
  // Slicers export many counts that are plainly not of jobs.
  static const Vocabulary kOthers =
      Listed("layer layers wall walls tool error errors infill progress");
  if (Mentions(name, kOthers)) return WordMatch::kNone;
  return name == "%" || Mentions(name, kShares) ? WordMatch::kPart : Match(name, kWords, kFillers);
}

bool NamesPieces(absl::string_view name) {
  static const Vocabulary kWords =
      Listed("pieces pcs items parts objects stück stückzahl stk teile pièces piezas pezzi stuks");
  return Mentions(name, kWords);
}

bool NamesRun(absl::string_view name) {
  static const Vocabulary kWords = Listed("plate platte job print file filename datei gcode batch");
  return Mentions(name, kWords);
}

bool NamesPart(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "file filename gcode part model item product job print name title sku datei dateiname teil "
      "artikel modell fichier pièce");
  return Match(name, kWords) == WordMatch::kWhole;
}

bool NamesStatus(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "status state result outcome success successful succeeded ergebnis zustand statut état "
      "estado stato");
  static const Vocabulary kFillers = Listed("print job final druck");
  return Match(name, kWords, kFillers) == WordMatch::kWhole;
}

WordMatch NamesPrintDate(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "date datetime timestamp start started printed finished completed end created when day datum "
      "druckdatum zeitpunkt beginn fecha data");
  static const Vocabulary kFillers = Listed("print job time at on of utc unix");
  return NamesOtherDate(name) ? WordMatch::kNone : Match(name, kWords, kFillers);
}

bool NamesOtherDate(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "due deadline delivery shipped purchase purchased bought opened expiry modified updated "
      "version "
      "lieferdatum kaufdatum termin");
  return Mentions(name, kWords);
}

bool NamesOnlyDate(absl::string_view name) {
  static const Vocabulary kWords = Listed("date datetime timestamp datum fecha");
  static const Vocabulary kFillers = Listed("print start time");
  return Match(name, kWords, kFillers) == WordMatch::kWhole;
}

bool NamesOtherNumber(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "id printer layer layers wall walls tool infill progress temp temperature nozzle bed "
      "speed time duration min minutes hours h s seconds day week month year price cost dauer "
      "preis");
  static const Vocabulary kOrder = Listed("order");
  static const Vocabulary kNumber = Listed("no nr number");
  return Mentions(name, kWords) || Match(name, kOrder, kNumber) == WordMatch::kWhole ||
         NamesWeight(name) || NamesForeignUnit(name);
}

WordMatch NamesTotal(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "total totals subtotal sum average avg mean median count summe gesamt totaal totale "
      "somme summa zwischensumme gesamtsumme insgesamt ergebnis gesamtergebnis "
      "mittelwert durchschnitt moyenne promedio gemiddelde");
  static const Vocabulary kFillers = Listed("grand sub sous weight g kg per job");
  return Match(name, kWords, kFillers);
}

bool NamesExtreme(absl::string_view name) {
  static const Vocabulary kWords = Listed("min max minimum maximum");
  static const Vocabulary kFillers = Listed("weight g kg per job");
  return Match(name, kWords, kFillers) == WordMatch::kWhole;
}

bool IsPlaceholder(absl::string_view cell) {
  static const Vocabulary kWords = Listed("- ? n/a na nan null none inf infinity");
  return absl::StartsWith(cell, "#") || kWords.contains(Folded(cell));
}

bool IsFileName(absl::string_view cell) {
  static const Vocabulary kEndings = Listed("gcode bgcode gco g gx 3mf stl obj step stp ufp");
  const size_t dot = cell.rfind('.');
  return dot != absl::string_view::npos && kEndings.contains(Folded(cell.substr(dot + 1)));
}

Outcome OutcomeCalled(absl::string_view status) {
  static const Vocabulary kUnfinished = Listed(
      "not no false 0 error stopped interrupted incomplete unfinished unsuccessful partial pending "
      "queued printing progress paused rejected shutdown disconnect nicht nein abgebrochen abbruch "
      "échec échoué annulé");
  static const Vocabulary kUnfinishedStems = Listed("fail cancel abort fehl fall");
  static const Vocabulary kFinished = Listed(
      "success successful succeeded complete completed finish finished done printed ok good yes "
      "true "
      "1 shipped delivered erfolg erfolgreich fertig abgeschlossen ja terminé réussi completado");
  if (Mentions(status, kUnfinished) || HasStem(status, kUnfinishedStems))
    return Outcome::kUnfinished;
  return Mentions(status, kFinished) ? Outcome::kFinished : Outcome::kUnknown;
}

}  // namespace reelgym::client
