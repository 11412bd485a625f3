// The part of SpreadsheetML that holds values. Styles are not read, so a date stays the number of
// days that the workbook stores, which dates.cc understands.
#include <map>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/shop/history/archive.h"
#include "client/shop/history/containers.h"
#include "client/shop/history/layout.h"
#include "client/shop/history/quantity.h"
#include "support/status.h"

namespace reelgym::client {
namespace {

absl::Status NameOtherArchive(const Archive& archive) {
  for (const auto& [entry, kind] : std::initializer_list<std::pair<const char*, const char*>>{
           {"3D/3dmodel.model", "a 3MF project"},
           {"Metadata/slice_info.config", "a sliced 3MF project, which `assign --job` takes"},
           {"content.xml", "an OpenDocument file"},
           {"xl/workbook.bin", "a binary workbook (.xlsb)"},
           {"word/document.xml", "a Word document"},
           {"Index/Document.iwa", "a Numbers document"}}) {
    if (archive.Has(entry)) return BadInput("this is ", kind, ": save the history as CSV or .xlsx");
  }
  return BadInput("this is a zip archive, and not a workbook: unpack it first");
}

// A string is one text, or runs of text in different fonts.
std::string JoinedText(pugi::xml_node string) {
  std::string text = string.child_value("t");
  for (pugi::xml_node run : string.children("r")) text += run.child_value("t");
  return absl::StrReplaceAll(text, {{"_x000D_", "\r"}, {"_x000A_", "\n"}, {"_x005F_", "_"}});
}

// "C7" is in column 3. Without a reference it is 0.
size_t ColumnNumber(absl::string_view reference) {
  size_t number = 0;
  for (char letter : reference.substr(0, 3)) {
    if (absl::ascii_isupper(letter)) number = 26 * number + (letter - 'A' + 1);
  }
  return number;
}

// A sheet without such a cell, such as one of instructions, cannot be the history.
bool HoldsNumber(pugi::xml_node text, const std::vector<std::string>& strings) {
  if (text.type() != pugi::node_pcdata) return false;
  const bool is_shared = absl::string_view(text.parent().parent().attribute("t").value()) == "s";
  if (!is_shared) return ParseAmount(text.value()).has_value();
  const size_t index = text.parent().text().as_uint();
  return index < strings.size() && ParseAmount(strings[index]);
}

absl::StatusOr<Table> ReadCells(pugi::xml_node rows, const std::vector<std::string>& strings) {
  // The last line of each merged range, by the address of its first cell.
  std::map<std::string, uint32_t> merged;
  for (pugi::xml_node range : rows.parent().child("mergeCells")) {
    const std::string ends = range.attribute("ref").value();
    merged[ends.substr(0, ends.find(':'))] =
        std::strtoul(ends.c_str() + (ends.find_last_not_of("0123456789") + 1), nullptr, 10);
  }
  // By column: a label that holds for the rows below, and the last of those. A merged amount does
  // not, since it is one job.
  std::map<size_t, std::pair<std::string, uint32_t>> labels;
  Table table;
  uint32_t line = 0;
  for (pugi::xml_node row : rows.children("row")) {
    line = row.attribute("r").as_uint(line + 1);
    size_t width = 0;
    const auto fill_to = [&](size_t end) {
      while (width < end) {
        const auto label = labels.find(++width);
        table.AddCell(label != labels.end() && line <= label->second.second ? label->second.first
                                                                            : "");
      }
    };
    size_t column = 0;
    for (pugi::xml_node cell : row.children("c")) {
      column = std::max(column + 1, ColumnNumber(cell.attribute("r").value()));
      if (!cell.first_child()) continue;
      if (column > kMaxColumns) return BadInput("there are more than ", kMaxColumns, " columns");
      fill_to(column - 1);
      ++width;
      const absl::string_view type = cell.attribute("t").as_string("n");
      std::string text = type == "inlineStr" ? JoinedText(cell.child("is")) : cell.child_value("v");
      if (size_t index = 0; type == "s") {
        if (!absl::SimpleAtoi(text, &index) || index >= strings.size())
          return BadInput("the workbook is damaged: a cell names a text that is not there");
        text = strings[index];
      }
      double number = 0;
      type == "n" && absl::SimpleAtod(text, &number) ? table.AddNumber(number)
                                                     : table.AddCell(text);
      if (const auto range = merged.find(cell.attribute("r").value());
          range != merged.end() && !ParseAmount(text) && text.size() < 200)
        labels[column] = {text, range->second};
      RETURN_IF_ERROR(table.CheckSize());
    }
    if (width > 0 && !labels.empty()) fill_to(labels.rbegin()->first);
    table.EndRow(line);
  }
  return table;
}

}  // namespace

absl::StatusOr<Table> ReadWorkbook(const std::string& bytes, const std::string& sheet) {
  ASSIGN_OR_RETURN(Archive archive, Archive::FromBytes(bytes));
  if (!archive.Has("xl/workbook.xml")) return NameOtherArchive(archive);
  ASSIGN_OR_RETURN(const pugi::xml_document book, archive.ReadXml("xl/workbook.xml"));
  ASSIGN_OR_RETURN(const pugi::xml_document links, archive.ReadXml("xl/_rels/workbook.xml.rels"));
  std::map<std::string, std::string> paths;
  std::vector<std::string> strings;
  for (pugi::xml_node link : links.document_element().children("Relationship")) {
    const std::string target = link.attribute("Target").value();
    const std::string path = target.starts_with('/') ? target.substr(1) : "xl/" + target;
    paths[link.attribute("Id").value()] = path;
    if (!absl::EndsWith(link.attribute("Type").value(), "/sharedStrings")) continue;
    ASSIGN_OR_RETURN(const pugi::xml_document shared, archive.ReadXml(path));
    for (pugi::xml_node string : shared.document_element().children("si"))
      strings.push_back(JoinedText(string));
  }

  Table table;
  std::vector<std::string> names;
  std::vector<std::string> filled;
  for (pugi::xml_node entry : book.document_element().child("sheets").children("sheet")) {
    const char* name = entry.attribute("name").value();
    names.push_back(Quoted(name));
    const bool is_visible =
        absl::string_view(entry.attribute("state").as_string("visible")) == "visible";
    if (sheet.empty() ? !is_visible : Folded(name) != Folded(sheet)) continue;
    const pugi::xml_attribute link = entry.find_attribute(
        [](pugi::xml_attribute attribute) { return absl::EndsWith(attribute.name(), ":id"); });
    ASSIGN_OR_RETURN(const pugi::xml_document cells, archive.ReadXml(paths[link.value()]));
    const pugi::xml_node rows = cells.document_element().child("sheetData");
    if (!rows.find_node([&](pugi::xml_node node) { return HoldsNumber(node, strings); })) continue;
    filled.push_back(names.back());
    if (filled.size() > 1) continue;
    ASSIGN_OR_RETURN(table, ReadCells(rows, strings));
  }
  if (filled.size() > 1) {
    return BadInput("the workbook has several sheets: pass --sheet with one of ",
                    absl::StrJoin(filled, ", "));
  }
  if (filled.empty() && !sheet.empty()) {
    return BadInput("--sheet: there is no sheet ", Quoted(sheet), " with numbers. The sheets are ",
                    absl::StrJoin(names, ", "));
  }
  if (filled.empty()) return BadInput("no visible sheet of the workbook holds numbers");
  return table;
}

}  // namespace reelgym::client
