#include "client/cli/advise/advise.h"

#include "client/cli/common/terminal.h"
#include "client/shop/history/noted_rows.h"

namespace reelgym::cli {
namespace {

shop::RowLabels ReadLabels(const std::string& bytes, client::OrdersOptions options) {
  const auto cells = [&](const std::vector<std::string>& columns) {
    options.each = columns;
    std::map<size_t, std::string> by_line;
    const client::History history = client::ReadHistory(bytes, options).value_or(client::History());
    for (const client::JobRecord& job : history.records) by_line[job.line] = job.group;
    return by_line;
  };
  for (const char* column : {"Material", "Filament type", "Filament"}) {
    shop::RowLabels labels = {cells({column})};
    if (labels.materials.empty()) continue;
    // The reader would add the material to the name of a printer that has several.
    for (const auto& [line, both] : cells({column, "Printer"})) {
      const std::string& material = labels.materials[line];
      labels.printers[line] =
          both.substr(std::min(both.size(), (material.empty() ? "(blank)" : material).size() + 1));
    }
    return labels;
  }
  return {.printers = cells({"Printer"})};
}

absl::Status RunAdvise(const CommonFlags& common, shop::AdviceRequest flags) {
  if (common.orders_file.empty()) return BadInput("advise needs a print history: give --orders");
  if (common.orders.grid != 1)
    return BadInput("advise smooths the weights itself: leave --grid out");
  if (!common.reels && !flags.total_reels)
    return BadInput("say how many reels are open with --reels, or with --total-reels");
  client::OrdersOptions options = common.orders;
  options.each = flags.each;
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(common.orders_file, client::kMaxHistoryBytes));
  absl::StatusOr<client::History> history = client::ReadHistory(bytes, options);
  RETURN_IF_ERROR(WithContext(common.orders_file, history.status()));
  Note("Read " + client::RowCount(std::ssize(history->records)) + history->source);

  flags.given = {common.reels, common.rules};
  flags.capacity = options.capacity;
  flags.seed = common.seed;
  flags.read_labels = [&] { return ReadLabels(bytes, options); };
  ASSIGN_OR_RETURN(const client::Workbench servers, Connect(common));
  ASSIGN_OR_RETURN(const shop::Advice advice, shop::Advise(servers, *std::move(history), flags));
  PrintResult(
      advice.result, common.json, [&](const Json&) { return AdviceText(advice); }, flags.part);
  return absl::OkStatus();
}

}  // namespace

void AddAdvise(CommandLine& program, const shop::Trainer& trainer) {
  const auto flags = std::make_shared<shop::AdviceRequest>();
  flags->trainer = trainer;
  const Command command =
      program.Add("advise", "Say what a policy would save on a shop's future jobs",
                  [flags](const CommonFlags& common) { return RunAdvise(common, *flags); });
  command.Words(
      "--each", flags->each,
      "A column of colours or materials, which each have their own reels; may be repeated");
  command
      .Whole("--total-reels", flags->total_reels, 1, 3200,
             "Share this many places among the groups")
      .Excludes("--reels");
  command.Text("--out", flags->out, "The folder to work in, or to resume (default: under runs/)");
  command.Real("--effort", flags->effort, 0.05, 1000,
               "About this many times the work (default: 1)");
  AddPartFlag(command, flags->part);
  for (const char* refused : {"--case", "--problem", "--grid"}) command.Find(refused).Hide();
  for (const auto& [flag, help] :
       {std::pair("--job-error", "Percent by which a job's real use may differ from its estimate"),
        {"--repeat", "The chance that a job is the same as the one before it"},
        {"--busy", "The chance that a reel which is printing still is when the next job comes"},
        {"--capacity", "Grams on a new reel"}})
    command.Find(flag).Describe(absl::StrCat(help, " (default: what the history shows)"));
}

}  // namespace reelgym::cli
