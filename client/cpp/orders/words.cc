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
std::vector<std::string> WordsOf(absl::string_view name) {
  std::string spaced;
  for (size_t i = 0; i < name.size(); ++i) {
    if (i > 0 && absl::ascii_isupper(name[i]) && absl::ascii_islower(name[i - 1])) spaced += ' ';
    spaced += absl::ascii_ispunct(name[i]) ? ' ' : name[i];
  }
  return absl::StrSplit(absl::StrReplaceAll(Folded(spaced), {{"g code", "gcode"}}), ' ',
                        absl::SkipEmpty());
}

// `fillers` may stand beside the vocabulary's words without changing what is said.
Says Match(absl::string_view name, const Vocabulary& vocabulary, const Vocabulary& fillers = {}) {
  bool any = false;
  bool all = true;
  for (const std::string& word : WordsOf(name)) {
    any |= vocabulary.contains(word);
    all &= vocabulary.contains(word) || fillers.contains(word);
  }
  if (!any) return Says::kNo;
  return all ? Says::kWholly : Says::kPartly;
}

bool Mentions(absl::string_view name, const Vocabulary& vocabulary) {
  return Match(name, vocabulary) != Says::kNo;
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

// "g/h" and "EUR/kg" are rates. "Weight/g" only gives its unit.
bool NamesRate(absl::string_view name) {
  const size_t slash = name.find('/');
  if (slash == absl::string_view::npos) return false;
  return NamedUnit(name.substr(0, slash)) != 0 || !HasWordForWeight(name);
}

}  // namespace

bool NamesWeight(absl::string_view name) { return HasWordForWeight(name) || NamedUnit(name) != 0; }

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
  return NamesTotal(name) != Says::kNo || Mentions(name, kWords) || HasStem(name, kStems);
}

double NamedUnit(absl::string_view name) {
  double grams = 0;
  for (const std::string& word : WordsOf(name)) grams = std::max(grams, GramsIn(word));
  return grams;
}

bool NamesForeignUnit(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "mg oz ounce ounces lb lbs pound pounds mm cm m meter meters metre metres ml length volume");
  return Mentions(name, kWords);
}

bool NamesUnitColumn(absl::string_view name) {
  static const Vocabulary kWords = Listed("unit units uom einheit");
  static const Vocabulary kFillers = Listed("weight mass gewicht of measure");
  return Match(name, kWords, kFillers) == Says::kWholly;
}

Says NamesCount(absl::string_view name) {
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
  if (Mentions(name, kOthers)) return Says::kNo;
  return name == "%" || Mentions(name, kShares) ? Says::kPartly : Match(name, kWords, kFillers);
}

bool NamesOtherNumber(absl::string_view name) {
  static const Vocabulary kWords = Listed(
      "id printer layer layers wall walls tool infill progress temp temperature nozzle bed "
      "speed time duration min minutes hours h s seconds day week month year price cost dauer "
      "preis");
  static const Vocabulary kOrder = Listed("order");
  static const Vocabulary kNumber = Listed("no nr number");
  return Mentions(name, kWords) || Match(name, kOrder, kNumber) == Says::kWholly ||
         NamesWeight(name) || NamesForeignUnit(name);
}

Says NamesTotal(absl::string_view name) {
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
  return Match(name, kWords, kFillers) == Says::kWholly;
}

bool IsPlaceholder(absl::string_view cell) {
  static const Vocabulary kWords = Listed("- ? n/a na nan null none inf infinity");
  return absl::StartsWith(cell, "#") || kWords.contains(Folded(cell));
}

}  // namespace reelgym::client
