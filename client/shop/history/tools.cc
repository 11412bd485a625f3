// The exports that are recognised by their header. docs/orders.md says how to add one.
#include <algorithm>

#include "client/shop/history/columns.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

enum class Source { kMeasured, kEstimated };

// Titles are in lower case. Only those of the signature must be present.
struct Tool {
  struct AmountTitle {
    const char* title;
    Amount unit;
    Source source;
  };

  const char* tool;
  std::vector<const char*> signature;
  // The most trusted first.
  std::vector<AmountTitle> amounts;
  const char* status = nullptr;
  const char* time = nullptr;
  const char* name = nullptr;
  const char* entry_type = nullptr;
  const char* discarded = nullptr;
  const char* date_pattern = "";
  const char* finished = "";
  bool is_newest_first = false;
  // Said of every such file, or only of one with just `page` rows.
  const char* caveat = nullptr;
  size_t page = 0;
};

std::vector<Tool> KnownTools() {
  using enum Source;
  // Mainsail's columns are Moonraker's keys, but its user may hide some of them.
  const auto moonraker = [](const char* other_title) {
    return Tool{.tool = "Mainsail or Moonraker",
                .signature = {"filament_used", "status", "filename", other_title},
                .amounts = {{"filament_used", kMillimetre, kMeasured},
                            {"filament_weight_total", kGram, kEstimated},
                            {"filament_total", kMillimetre, kEstimated}},
                .status = "status",
                .time = "start_time",
                .name = "filename",
                .entry_type = "type",
                .is_newest_first = true,
                .caveat = "Check for missing jobs: Mainsail exports 100 unless all are loaded.",
                .page = 100};
  };
  return {
      moonraker("start_time"),
      moonraker("print_duration"),
      moonraker("type"),
      {.tool = "OctoPrint's PrintJobHistory",
       .signature = {"print result [success canceled failed]", "used length [mm]"},
       .amounts = {{"used weight [g]", kGram, kMeasured},
                   {"used length [mm]", kMillimetre, kMeasured},
                   {"calculated length [mm]", kMillimetre, kEstimated}},
       .status = "print result [success canceled failed]",
       .time = "start datetime [dd.mm.yyyy hh:mm]",
       .name = "file name"},
      {.tool = "OctoPrint's PrintHistory",
       .signature = {"timestamp", "success", "filament length", "filament volume"},
       .amounts = {{"filament volume", kCubicCentimetre, kEstimated},
                   {"filament length", kMillimetre, kEstimated}},
       .status = "success",
       .time = "timestamp",
       .name = "file name"},
      // Its export "with extra fields".
      {.tool = "OctoPrint's PrintHistory",
       .signature = {"timestamp", "success", "filamentlength", "filamentvolume"},
       .amounts = {{"filamentvolume", kCubicCentimetre, kEstimated},
                   {"filamentlength", kMillimetre, kEstimated}},
       .status = "success",
       .time = "timestamp",
       .name = "filename"},
      // The weight is that of the whole plate, however many items it held.
      {.tool = "Bambuddy",
       .signature = {"print name", "status", "printer id", "filament (g)"},
       .amounts = {{"filament (g)", kGram, kEstimated}},
       .status = "status",
       .time = "started at",
       .name = "print name",
       .caveat = "Check the source: this has a row for each archived file, with all its plates "
                 "summed. Bambuddy's print log, as JSON, has the real prints."},
      {.tool = "Bambu's cloud",
       .signature = {"weight", "status", "starttime", "costtime", "deviceid"},
       .amounts = {{"weight", kGram, kEstimated}},
       .status = "status",
       .time = "starttime",
       .name = "title",
       .finished = "2"},
      {.tool = "3DPrintLog",
       .signature = {"estimated filament usage (g)", "filament usage (g)", "view status"},
       .amounts = {{"filament usage (g)", kGram, kMeasured},
                   {"estimated filament usage (g)", kGram, kEstimated}},
       .status = "status",
       .time = "start date",
       .name = "title",
       .date_pattern = "mm/dd"},
      {.tool = "the floor",
       .signature = {"status", "estimated weight [g]", "used weight [g]", "thrown away"},
       .amounts = {{"used weight [g]", kGram, kMeasured},
                   {"estimated weight [g]", kGram, kEstimated}},
       .status = "status",
       .time = "start",
       .name = "name",
       .discarded = "discarded"},
  };
}

}  // namespace

absl::StatusOr<std::optional<Columns>> RecogniseTool(const Sheet& sheet) {
  const auto find = [&](const char* wanted) {
    return sheet.FindTitle(
        [&](absl::string_view title) { return wanted != nullptr && Folded(title) == wanted; });
  };
  if (find("used_weight") && find("archived") && find("registered")) {
    return BadInput(
        "this is Spoolman's list of spools, and not a print history. `assign --spools` takes it "
        "as JSON");
  }
  for (const Tool& tool : KnownTools()) {
    if (!std::ranges::all_of(tool.signature, [&](auto title) { return find(title).has_value(); }))
      continue;
    Columns columns = {.tool = tool.tool,
                       .status = find(tool.status),
                       .time = find(tool.time),
                       .name = find(tool.name),
                       .entry_type = find(tool.entry_type),
                       .discarded = tool.discarded,
                       .date_pattern = tool.date_pattern,
                       .finished = tool.finished,
                       .is_newest_first = tool.is_newest_first};
    if (tool.caveat && (tool.page == 0 || sheet.rows() - sheet.first_row() == tool.page))
      columns.notes.emplace_back(tool.caveat);
    for (const auto& [title, unit, source] : tool.amounts) {
      if (const std::optional<size_t> index = find(title))
        columns.amounts.push_back({*index, unit, source == Source::kMeasured});
    }
    return columns;
  }
  return std::nullopt;
}

}  // namespace reelgym::client
