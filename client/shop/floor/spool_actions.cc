// What an operator says of spools and printers.
#include <cmath>

#include "client/shop/floor/action.h"
#include "client/shop/floor/views.h"

namespace reelgym::shop {
namespace {

// New spools are a little overfilled. An empty one weighs about a fifth of what it held, so a
// weight that is off by as much may include it.
constexpr double kMostOverfill = 1.1;
constexpr double kMostShareOff = 0.18;

absl::Status DoubtWeight(Action& action, const SpoolRow& spool, double grams) {
  const double size = action.ledger.SizeOf(spool);
  const bool was_asked = !spool.doubt.empty() || spool.is_disputed;
  if (grams > kMostOverfill * size && (grams >= spool.grams || was_asked)) {
    return action.Doubt(spool.id, absl::StrCat(GramsText(grams), " is more than the ",
                                               GramsText(size), " of a new spool."));
  }
  if (was_asked || std::abs(grams - spool.left()) <= kMostShareOff * size) return absl::OkStatus();
  return action.Doubt(spool.id, absl::StrCat(GramsText(grams), " is far from the ",
                                             GramsText(spool.left()), " that the books had."));
}

absl::Status Rename(Action& action, int64_t printer, const std::string& name) {
  Database& database = action.database;
  // A hook that got the new name first has made a second printer, which this one takes over.
  const bool is_known =
      !database.Row("SELECT 1 FROM printer_names WHERE folded = folded(?1)", name).is_null();
  if (const int64_t twin = action.ledger.Printer(name); twin != printer) {
    if (!action.jobs.RunningOn(twin).empty() && !action.jobs.RunningOn(printer).empty())
      return Refusal("another printer has that name, and both are printing");
    if (is_known)
      RETURN_IF_ERROR(action.Confirm("Another printer has that name. Are the two the same?"));
    database.Rows("UPDATE jobs SET printer = ?1 WHERE printer = ?2", printer, twin);
    database.Rows("UPDATE printer_names SET printer = ?1 WHERE printer = ?2", printer, twin);
    database.Rows("DELETE FROM printers WHERE id = ?1", twin);
  }
  database.Rows("UPDATE printers SET name = ?2 WHERE id = ?1", printer, name);
  for (const SpoolRow& spool : action.ledger.LoadedIn(printer))
    database.Rows("UPDATE spools SET location = ?2 WHERE id = ?1", spool.id, name);
  return absl::OkStatus();
}

absl::StatusOr<Json> DescribePrinter(Action& action, bool is_new) {
  const std::string name(client::Trimmed(action.fields.Text("name")));
  const std::optional<int64_t> slots = action.fields.Whole("slots", 1, 64);
  std::optional<bool> is_paused = action.fields.Flag("paused");
  if (is_new) is_paused = is_paused.value_or(false);
  RETURN_IF_ERROR(is_new ? action.fields.Check({"name"}) : action.fields.Check());
  const int64_t id = is_new ? action.ledger.Printer(name) : action.id;
  if (action.ledger.PrinterName(id).empty())
    return absl::NotFoundError(absl::StrCat("there is no printer ", id));
  if (is_new && action.database.Cell("SELECT count(*) FROM printers") > kMostPrinters)
    return absl::OutOfRangeError(absl::StrCat("a floor has at most ", kMostPrinters, " printers"));
  for (const ShopPrinter& listed : action.shop.printers) {
    if (slots && listed.slots && slots != listed.slots && action.ledger.Printer(listed.name) == id)
      return BadInput("the shop's file gives the slots of ", listed.name, ": change them there");
  }
  if (!is_new && !name.empty()) RETURN_IF_ERROR(Rename(action, id, name));
  action.database.Rows(
      "UPDATE printers SET slots = ifnull(?2, slots), is_paused = ifnull(?3, is_paused) "
      "WHERE id = ?1",
      id, slots, is_paused);
  action.summary = (is_new ? "adding " : "the change to ") + action.ledger.PrinterName(id);
  return PrinterViews(action.database, id)[0];
}

}  // namespace

absl::Status DoubtDiscard(Action& action, const SpoolRow& spool) {
  return action.Doubt(spool.id, "That throws away " + GramsText(spool.left()) + ".");
}

absl::StatusOr<Json> AddSpool(Action& action) {
  Fields& fields = action.fields;
  const std::string filament_name = fields.Text("filament");
  const std::optional<double> grams = fields.Number("grams", 1, kMostGrams);
  const bool is_open = fields.Flag("open").value_or(false);
  const int64_t count = fields.Whole("count", 1, 100).value_or(1);
  const std::optional<double> tare = fields.Number("tare", 0, kMostGrams);
  const std::string name = fields.Text("name");
  const std::string location = fields.Text("location");
  RETURN_IF_ERROR(fields.Check({"filament"}));
  ASSIGN_OR_RETURN(const ShopFilament* filament, action.shop.Find(filament_name));
  if (!action.shop.spoolman.empty()) return Refusal("add the spool in Spoolman");
  Json ids = Json::array();
  while (std::ssize(ids) < count) {
    const int64_t id = action.ledger.Add(filament->id, grams.value_or(filament->sizes[0]));
    action.database.Rows("UPDATE spools SET name = ?2, tare = ?3, was_stock = NOT ?4 WHERE id = ?1",
                         id, name, tare, is_open);
    if (is_open) action.ledger.Open(id);
    action.ledger.Move(id, location, action.time);
    if (grams) RETURN_IF_ERROR(DoubtWeight(action, action.ledger.Spool(id), *grams));
    ids.push_back(id);
  }
  action.summary = absl::StrCat("adding ", count == 1 ? "a spool" : absl::StrCat(count, " spools"),
                                " of ", filament->name);
  Json answer = SpoolView(action.database, action.ledger.Spool(ids[0]));
  answer["ids"] = ids;
  return answer;
}

absl::StatusOr<Json> ChangeSpool(Action& action) {
  Ledger& ledger = action.ledger;
  const int64_t id = action.id;
  std::optional<double> grams = action.fields.Number("grams", 0, kMostGrams);
  const std::optional<double> gross = action.fields.Number("gross", 0, kMostGrams);
  const std::optional<double> said_tare = action.fields.Number("tare", 0, kMostGrams);
  const std::optional<std::string> location = action.fields.TextIfAny("location");
  const bool discards = action.fields.Flag("discard").value_or(false);
  const bool restores = action.fields.Flag("restore").value_or(false);
  RETURN_IF_ERROR(action.fields.Check());
  if (!ledger.Find(id)) return absl::NotFoundError(absl::StrCat("there is no spool ", id));
  action.database.Rows("UPDATE spools SET tare = ifnull(?2, tare) WHERE id = ?1", id, said_tare);
  if (gross) {
    const Json tare = SpoolView(action.database, ledger.Spool(id))["tare"];
    if (grams || tare.is_null())
      return BadInput(R"("gross" stands in place of "grams", and needs the empty spool's "tare")");
    if (tare > *gross) return BadInput("that is less than the empty spool's ", GramsText(tare));
    grams = *gross - tare.get<double>();
  }
  if (restores) ledger.Restore(id);
  if (grams || discards) RETURN_IF_ERROR(action.Free(ledger.Spool(id)));
  if (const SpoolRow before = ledger.Spool(id); grams) {
    ledger.Weigh(id, *grams, action.time);
    RETURN_IF_ERROR(DoubtWeight(action, before, *grams));
  }
  if (location) ledger.Move(id, *location, action.time);
  if (const SpoolRow spool = ledger.Spool(id); discards && spool.is_at_hand()) {
    ledger.Discard(id, action.time);
    if (ledger.IsLarge(spool)) RETURN_IF_ERROR(DoubtDiscard(action, spool));
  } else if (discards && action.is_sure == true) {
    action.database.Rows("UPDATE spools SET doubt = '' WHERE id = ?1", id);
  }
  action.summary = absl::StrCat("the change to spool ", id);
  return SpoolView(action.database, ledger.Spool(id));
}

absl::StatusOr<Json> AddPrinter(Action& action) { return DescribePrinter(action, /*is_new=*/true); }

absl::StatusOr<Json> ChangePrinter(Action& action) {
  return DescribePrinter(action, /*is_new=*/false);
}

}  // namespace reelgym::shop
