#include "client/shop/floor/shop_file.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "client/shop/floor/fields.h"
#include "client/shop/history/noted_rows.h"
#include "client/shop/history/records.h"
#include "support/files.h"
#include "support/text.h"

namespace reelgym::shop {
namespace {

constexpr double kMostPrice = 1e9;

// `history` is that file's contents, if the shop names one.
absl::StatusOr<ShopFilament> ReadFilament(const Json& entry,
                                          const std::optional<std::string>& history, bool is_alone,
                                          std::vector<std::string>& notes) {
  Fields fields(entry, "a filament");
  ShopFilament filament = {.name = std::string(client::Trimmed(fields.Text("name"))),
                           .was = fields.TextIfAny("was"),
                           .material = fields.Text("material"),
                           .colour = fields.Text("colour"),
                           .sizes = fields.Wholes("sizes", 100, 50'000),
                           .places = static_cast<int>(fields.Whole("places", 1, 32).value_or(0)),
                           .first_spools = fields.Wholes("spools", 1, 100'000),
                           .spoolman_ids = fields.Wholes("spoolman", 0, INT32_MAX),
                           .learns = fields.Flag("learns").value_or(true),
                           .price_per_kg = fields.Number("price_per_kg", 0, kMostPrice)};
  for (double grams : fields.Numbers("jobs", 0.001, 100'000)) filament.past.push_back({grams});
  client::OrdersOptions options;
  for (const Json& condition : fields.List("where"))
    options.where.push_back(condition.is_string() ? condition.get<std::string>()
                                                  : FormatJson(condition));
  RETURN_IF_ERROR(fields.Check({"name", "sizes", "places"}));
  if (!filament.colour.empty() && !RgbOf(filament.colour))
    return BadInput("a \"colour\" is written as in \"#ffbf00\", not ",
                    client::Quoted(filament.colour));
  if (std::ssize(filament.first_spools) > filament.places)
    return BadInput("it has more \"spools\" than \"places\"");
  if (!history || (options.where.empty() && !is_alone)) return filament;

  options.capacity = std::ranges::max(filament.sizes);
  absl::StatusOr<client::History> read = client::ReadHistory(*history, options);
  RETURN_IF_ERROR(WithContext("its history", read.status()));
  if (read->order == client::History::Order::kUnknown ||
      std::ranges::any_of(read->records, [](auto& job) { return job.count != 1; }))
    return BadInput("its history needs a row for each job, in a known order");
  notes.push_back(filament.name + ": Read " + client::RowCount(std::ssize(read->records)) +
                  read->source);
  for (const std::string& note : read->notes) notes.push_back(filament.name + ": " + note);
  filament.past.insert(filament.past.end(), read->records.begin(), read->records.end());
  return filament;
}

absl::Status ReadPrinters(const std::vector<Json>& entries, ShopFile& shop) {
  std::set<std::string> names;
  for (const Json& entry : entries) {
    const Json object = entry.is_string() ? Json{{"name", entry}} : entry;
    Fields fields(object, "a printer");
    const ShopPrinter& printer =
        shop.printers.emplace_back(ShopPrinter{fields.Text("name"), fields.Whole("slots", 1, 64)});
    RETURN_IF_ERROR(fields.Check({"name"}));
    if (!names.insert(client::Folded(printer.name)).second)
      return BadInput("two printers are called ", client::Quoted(printer.name));
  }
  return absl::OkStatus();
}

absl::Status ReadSpoolman(const Json& entry, ShopFile& shop) {
  Fields fields(entry, "\"spoolman\"");
  shop.spoolman = fields.Text("url");
  shop.spoolman_period = fields.Number("every_seconds", 0.01, 3600).value_or(shop.spoolman_period);
  shop.writes_use = fields.Flag("write_use").value_or(false);
  shop.writes_locations = fields.Flag("write_locations").value_or(false);
  shop.writes_archive = fields.Flag("write_archive").value_or(false);
  RETURN_IF_ERROR(fields.Check({"url"}));
  if (!shop.spoolman.starts_with("http://") && !shop.spoolman.starts_with("https://"))
    return BadInput("Spoolman's \"url\" must begin with http:// or https://");
  std::set<int> ids;
  for (const ShopFilament& filament : shop.filaments) {
    const auto is_new = [&](int id) { return ids.insert(id).second; };
    if (filament.spoolman_ids.empty() || !std::ranges::all_of(filament.spoolman_ids, is_new))
      return BadInput(filament.name,
                      " needs \"spoolman\": ids of filaments there that no other has");
  }
  return absl::OkStatus();
}

}  // namespace

std::optional<uint32_t> RgbOf(const std::string& colour) {
  uint32_t rgb = 0;
  const bool is_read =
      colour.size() >= 7 && colour[0] == '#' && absl::SimpleHexAtoi(colour.substr(1, 6), &rgb);
  return is_read ? std::optional(rgb) : std::nullopt;
}

absl::StatusOr<ShopFile> ShopFile::Load(const std::filesystem::path& path,
                                        std::vector<std::string>& notes) {
  ASSIGN_OR_RETURN(const std::string text, ReadText(path, kMostShopBytes));
  ASSIGN_OR_RETURN(const Json whole, ParseStrictJson(text));
  Fields fields(whole, "the shop");
  ShopFile shop;
  shop.job_error_percent =
      fields.Number("job_error_percent", 0, 50).value_or(shop.job_error_percent);
  shop.reserve = static_cast<int>(fields.Whole("reserve", 0, 50'000).value_or(shop.reserve));
  shop.change_cost = fields.Number("change_cost", 0, 100'000).value_or(shop.change_cost);
  shop.passes = static_cast<int>(fields.Whole("passes", 0, 100).value_or(shop.passes));
  shop.price_per_kg = fields.Number("price_per_kg", 0, kMostPrice).value_or(shop.price_per_kg);
  shop.currency = fields.Text("currency");
  if (!fields.Any("effort").is_null())
    notes.emplace_back("\"effort\" does nothing: the floor needs no training.");
  std::vector<Json> printers = fields.List("printers", kMostPrinters);
  if (fields.Any("printers").is_number()) {
    printers.resize(fields.Whole("printers", 0, kMostPrinters).value_or(0));
    for (int number = 0; Json & printer : printers) printer = absl::StrCat("Printer ", ++number);
  }
  const std::vector<Json> filaments = fields.List("filaments");
  const Json& spoolman = fields.Any("spoolman");
  const std::string history_file = fields.Text("history");
  RETURN_IF_ERROR(fields.Check({"filaments"}));
  RETURN_IF_ERROR(ReadPrinters(printers, shop));
  std::optional<std::string> history;
  if (!history_file.empty()) {
    ASSIGN_OR_RETURN(history,
                     ReadFile(path.parent_path() / history_file, client::kMaxHistoryBytes));
  }
  for (const Json& entry : filaments) {
    absl::StatusOr<ShopFilament> filament =
        ReadFilament(entry, history, filaments.size() == 1, notes);
    RETURN_IF_ERROR(
        WithContext(absl::StrCat("filament ", shop.filaments.size() + 1), filament.status()));
    if (shop.Find(filament->name).ok())
      return BadInput("two filaments are called ", client::Quoted(filament->name));
    if (!shop.Fits(std::ranges::max(filament->sizes), 2))
      return BadInput("the \"reserve\" leaves nothing of a spool of ", filament->name);
    shop.filaments.push_back(*std::move(filament));
  }
  if (history && std::ranges::all_of(shop.filaments, [](auto& one) { return one.past.empty(); }))
    return BadInput(
        "give each filament a \"where\" that picks its rows of the history, as in "
        "\"Colour=amber\"");
  if (!spoolman.is_null()) RETURN_IF_ERROR(ReadSpoolman(spoolman, shop));
  return shop;
}

absl::StatusOr<const ShopFilament*> ShopFile::Find(const std::string& name) const {
  for (const ShopFilament& filament : filaments) {
    if (client::Folded(filament.name) == client::Folded(name)) return &filament;
  }
  return BadInput("the shop has no filament ", client::Quoted(name));
}

const ShopFilament* ShopFile::WithId(int64_t id) const {
  const auto found = std::ranges::find(filaments, id, &ShopFilament::id);
  return found == filaments.end() ? nullptr : &*found;
}

v1::Problem ShopFile::RulesOf(const ShopFilament& filament) const {
  v1::Problem rules;
  rules.add_weights(1);
  rules.add_probabilities(1);
  rules.set_reels(filament.places);
  rules.set_job_error_percent(job_error_percent);
  rules.set_reserve(reserve);
  for (int size : filament.sizes) {
    rules.mutable_new_reels()->add_weights(size);
    rules.mutable_new_reels()->add_probabilities(1.0 / static_cast<double>(filament.sizes.size()));
  }
  return rules;
}

bool ShopFile::Fits(int32_t spool, int32_t job) const {
  const double error = std::ceil(job_error_percent * job / 100 - 5e-10);
  return spool >= job + std::min(job - 1.0, error) + reserve;
}

}  // namespace reelgym::shop
