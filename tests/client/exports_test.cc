// Histories as tools export them: the samples in tests/data/shop, and their ordinary variants.
#include <zip.h>

#include <map>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/shop/history/orders.h"
#include "support/files.h"
#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace exports {

using client::Orders;
using client::OrdersOptions;
using ::testing::HasSubstr;
using ::testing::Not;

std::string Sample(const std::string& name) {
  return ReadFile(std::filesystem::path(REELGYM_TEST_DATA) / "shop" / name).value();
}

absl::StatusOr<Orders> Parse(const std::string& bytes, OrdersOptions options = {}) {
  if (options.capacity == 0) options.capacity = 1000;
  return client::ParseOrders(bytes, options);
}

Orders Parsed(const std::string& bytes, const OrdersOptions& options = {}) {
  const absl::StatusOr<Orders> orders = Parse(bytes, options);
  EXPECT_TRUE(IsOk(orders)) << bytes;
  return orders.value_or(Orders());
}

std::string NotesOn(const std::string& bytes, const OrdersOptions& options = {}) {
  return absl::StrJoin(Parsed(bytes, options).notes, "\n");
}

std::string Zipped(const std::map<std::string, std::string>& entries) {
  zip_source_t* memory = zip_source_buffer_create(nullptr, 0, 0, nullptr);
  zip_source_keep(memory);
  zip_t* archive = zip_open_from_source(memory, ZIP_TRUNCATE, nullptr);
  for (const auto& [name, text] : entries)
    zip_file_add(archive, name.c_str(), zip_source_buffer(archive, text.data(), text.size(), 0), 0);
  zip_close(archive);
  std::string bytes(1 << 20, '\0');
  zip_source_open(memory);
  bytes.resize(zip_source_read(memory, bytes.data(), bytes.size()));
  zip_source_close(memory);
  zip_source_free(memory);
  return bytes;
}

// Each sheet is its attributes and its rows. The shared strings are "Part" and "Weight (g)".
std::string Workbook(const std::vector<std::pair<std::string, std::string>>& sheets) {
  std::map<std::string, std::string> entries = {{"xl/sharedStrings.xml",
                                                 "<sst><si><t>Part</t></si><si><r><t>Weight</t></"
                                                 "r><r><t> </t></r><r><t>(g)</t></r></si></sst>"}};
  std::string list;
  std::string links = "<Relationship Id='s' Type='x/sharedStrings' Target='sharedStrings.xml'/>";
  for (const auto& [attributes, rows] : sheets) {
    const size_t id = entries.size();
    absl::StrAppend(&list, "<sheet ", attributes, " r:id='", id, "'/>");
    absl::StrAppend(&links, "<Relationship Id='", id, "' Target='worksheets/", id, ".xml'/>");
    entries[absl::StrCat("xl/worksheets/", id, ".xml")] =
        "<x:worksheet><x:sheetData>" + rows + "</x:sheetData></x:worksheet>";
  }
  entries["xl/workbook.xml"] = "<workbook><sheets>" + list + "</sheets></workbook>";
  entries["xl/_rels/workbook.xml.rels"] = "<Relationships>" + links + "</Relationships>";
  return Zipped(entries);
}

TEST(Exports, EachSampleGivesItsJobsOldestFirst) {
  struct Expected {
    const char* file;
    std::vector<int32_t> jobs;
    const char* note;
  };
  for (const auto& [file, jobs, note] : std::vector<Expected>{
           {"history.csv", {143, 310, 88, 143, 5, 143, 310}, "2 rows without a usable weight"},
           {"mainsail_mm.csv", {20, 4, 100}, "1.75 mm and a density of 1.24"},
           {"mainsail_maintenance.csv", {20, 100}, "of maintenance: line 3"},
           {"pjh_density_and_weight.csv", {20, 100, 40}, "column \"Used Weight [g]\""},
           {"pjh_density_no_weight.csv", {20, 99, 39}, "column \"Used Length [mm]\""},
           {"moonraker_history.json", {20, 99}, "without a usable weight: line 2"},
           {"bambuddy.csv", {45, 89, 121}, "2 rows of jobs that did not finish"},
           {"printlog3d.csv", {120, 47, 210, 80, 35}, "3DPrintLog"},
           {"newest_first.csv", {600, 300, 300, 900}, "oldest first"},
           {"one_oversize.csv", {43, 88}, "line 3"},
           {"count_in_name.csv", {31, 44}, "Read 2 rows"},
           {"workshop.xlsx", {239, 172, 47}, "of totals: line 7"}}) {
    SCOPED_TRACE(file);
    EXPECT_EQ(Parsed(Sample(file)).jobs, jobs);
    const std::string notes = NotesOn(Sample(file));
    EXPECT_THAT(notes, HasSubstr(note));
    EXPECT_EQ(absl::StrContains(notes, "Check"), absl::StartsWith(file, "bambuddy"));
    EXPECT_EQ(absl::StrContains(notes, "Assumed"), absl::StartsWith(file, "mainsail"));
  }
  const Orders amber = Parsed(Sample("history.csv"), {.where = {"Spool Name=Amber"}});
  EXPECT_EQ(amber.jobs, (std::vector{143, 310, 88, 143, 143, 310}));
  EXPECT_THAT(amber.notes, ::testing::Contains(HasSubstr("out 1 row without a usable weight")));
  EXPECT_TRUE(Fails(Parse(Sample("history.csv"), {.capacity = 250}), "line 3: a job of 310 g"));
}

TEST(Exports, OrdinaryVariantsGiveTheSameJobs) {
  // 6,600 mm weigh 19.68 g and 33,400 mm 99.62 g; 16 and 80 cm³ weigh 19.84 and 99.2 g.
  for (const char* form : {
           "filename;status;start_time;filament_used\nb;completed;9. März 2025 16:10;33400,123\n"
           "a;completed;27. Feb. 2025 09:40;6600,5\n",
           "FILENAME,TYPE,STATUS,FILAMENT_USED\nb,job,error,33400\na,job,completed,6600\nTotal,,,"
           "40000",
           R"([{"filename":"a","status":"completed","start_time":1.7e9,"filament_used":6600.125},
               {"filename":null,"status":"in_progress","start_time":1.8e9,"filament_used":33400,
                "metadata":{"thumbnails":[{"size":1}]}}])",
           "File name,Timestamp,Success,Print time,Spool,Filament length,Filament volume,User\n"
           "b,2025-03-03 10:00:00,1,001:00:00,-,33400,0,u\nc,2025-03-02 "
           "10:00:00,0,000:01:00,-,9,1,u\n"
           "a,2025-03-01 10:00:00,1,000:30:00,-,2508,16,u\n",
           "fileName,timestamp,success,filamentLength,filamentVolume,fileName\n"
           "a,1740090000,True,6600,16,a\nb,1740190000,True,33400,80,b\n",
           "ｊｏｂ,Ｗｅｉｇｈｔ （ｋｇ）\na,０．０２\nb,0.1\n",
           "job,Filament used (m)\na,6.6\nb,33.4\n",
           "job,Filament used\na,6.6 m\nb,33400mm\n",
           "job,Material (cm^3)\na,16\nb,80\n",
           "job,Filament (mL)\na,16\nb,80\n",
           "job,Filament (mm),Diameter,Density\na,2450,2.85,1.27\nb,\"39900\",\"1,75\",\"1,040\"\n",
           "job,Density [g/cm3],Weight\na,1.24,20\nb,1.27,100\n",
           "job,Estimated (g),Actual (g)\na,19,20\nb,100,\n",
       }) {
    EXPECT_EQ(Parsed(form).jobs, (std::vector{20, 100})) << form;
  }
}

TEST(Exports, OptionsSettleWhatALengthWeighs) {
  const std::string mainsail = Sample("mainsail_maintenance.csv");
  EXPECT_EQ(Parsed(mainsail, {.density = 1.04}).jobs, (std::vector{17, 84}));
  EXPECT_EQ(Parsed(mainsail, {.diameter = 2.85}).jobs, (std::vector{53, 265}));
  EXPECT_EQ(Parsed(mainsail, {.column = "filament_used"}).jobs, (std::vector{20, 100}));
  EXPECT_THAT(NotesOn(mainsail, {.density = 1.04, .diameter = 2.85}), Not(HasSubstr("Assumed")));
  EXPECT_EQ(Parsed(Sample("pjh_density_no_weight.csv"), {.density = 2.48}).jobs,
            (std::vector{39, 197, 78}));
  EXPECT_TRUE(Fails(Parse(mainsail, {.density = 1240}), "--density"));
  EXPECT_TRUE(Fails(Parse("job,Filament length\na,6600\n"), "pass --unit"));
  EXPECT_EQ(Parsed("job,Filament length\na,6600\n", {.unit = "mm"}).jobs, std::vector{20});
  // The slicer's weight for its length stands for the density.
  EXPECT_EQ(Parsed(absl::StrReplaceAll(Sample("moonraker_history.json"), {{"98.5", "82.5"}})).jobs,
            (std::vector{20, 83}));
}

TEST(Exports, AJobThatDidNotFinishCountsByWhatItUsed) {
  const std::string rows = "\nDone,10\nFailed,20\nnot completed,30\n,40\nvalmis,50\n";
  EXPECT_EQ(Parsed("Status,Weight (g)" + rows).jobs, (std::vector{10, 40, 50}));
  EXPECT_THAT(NotesOn("Status,Weight (g)" + rows), HasSubstr("not understood: line 6 \"valmis\""));
  EXPECT_EQ(Parsed("Status,Weight (g)" + rows, {.status = "all"}).records.size(), 5);
  EXPECT_EQ(Parsed("Result,Actual weight (g)" + rows).records.size(), 5);
  EXPECT_EQ(Parsed(Sample("bambuddy.csv"), {.status = "all"}).jobs,
            (std::vector{45, 300, 89, 610, 121}));
}

TEST(Exports, DatesDecideTheOrder) {
  const absl::Time afternoon = absl::FromUnixSeconds(1742055000);
  for (const char* date :
       {"2025-03-15T16:10:00Z", "2025-03-15 17:10:00.25+01:00", "2025/3/15 11:10 -0500",
        "15.03.2025 16:10", "15.3.25, 16:10 Uhr", "15/03/2025 16:10", "3/15/25 4:10 PM",
        "Mar 15, 2025 4:10\u202fp.m.", "Saturday, March 15th, 2025 at 4:10pm", "15-Mar-25 16:10",
        "mar. 15 mars 2025 16:10", "2025年3月15日 16:10", "Sat Mar 15 16:10:00 UTC 2025",
        "1742055000", "1742055000000", "45731.673611111"}) {
    const Orders orders = Parsed(absl::StrCat("Date;g\n", date, ";20\n2024-12-31;10\n"));
    ASSERT_EQ(orders.jobs, (std::vector{10, 20})) << date;
    EXPECT_EQ(orders.records[1].time, afternoon) << date;
  }
  for (const char* form : {
           "päivä,g\n2025-03-02,70\n2025-03-01,20\n2025-03-01,10\n",
           "Date,g\n2025-03-02,20\n,70\n2025-03-01,10\n2025-03-03,-\n",
           "Printed length,g\n50000,10\n40000,70\n45000,20\n",
           "Date,g\n02/01/2025,70\n01/13/2025,20\n01/02/2025,10\n",
           "Date (dd/mm/yyyy),g\n01/02/2025,20\n02/01/2025,10\n01/03/2025,70\n",
           "Due "
           "date,Printed,g\n2025-01-01,20250303,70\n2025-01-02,20250301,10\n2025-01-03,20250302,"
           "20\n",
       }) {
    EXPECT_EQ(Parsed(form).jobs.size(), 3) << form;
    EXPECT_EQ(Parsed(form).jobs.front(), 10) << form;
    EXPECT_THAT(NotesOn(form), Not(HasSubstr("Check"))) << form;
  }
}

TEST(Exports, DayAndMonthAreNotGuessedInSilence) {
  const std::string same_order = "Date,g\n03/02/2025,20\n03/01/2025,10\n";
  EXPECT_EQ(Parsed(same_order).jobs, (std::vector{10, 20}));
  EXPECT_FALSE(Parsed(same_order).records[0].time);
  EXPECT_THAT(NotesOn(same_order), Not(HasSubstr("Check")));
  const std::string matters = "Date,g\n01/02/2025,10\n02/01/2025,20\n";
  EXPECT_TRUE(Parsed(matters).jobs.empty());
  EXPECT_THAT(NotesOn(matters), HasSubstr("line 2: day and month cannot be told apart"));
  EXPECT_EQ(Parsed("Date,g\n02/01/2025,30\n01/09/2025,20\n01/03/2025,10\n").jobs,
            (std::vector{10, 20, 30}));
  EXPECT_THAT(NotesOn("Date,g\nspring,10\n"),
              HasSubstr("\"spring\" on line 2: it is not understood"));
}

TEST(Exports, AFewJobsThatFitNoReelAreLeftOut) {
  std::string text = "g\n990\n1200\n";
  for (int row = 0; row < 38; ++row) text += "47\n";
  EXPECT_EQ(Parsed(text).records.size(), 39);
  EXPECT_THAT(
      NotesOn(text, {.heaviest_job = 980}),
      HasSubstr("2 rows too heavy for a reel of 1000 g with its error and reserve: line 2"));
  EXPECT_EQ(ToVector(Parsed(text, {.grid = 100, .heaviest_job = 995}).problem.weights()),
            (std::vector{100, 995}));
  EXPECT_TRUE(Fails(Parse(text + "1300\n1400\n"), "3 of 42 rows"));
  EXPECT_TRUE(Fails(Parse("g,count\n100,3\n200,3\n1200,3\n"), "line 4"));
  EXPECT_THAT(NotesOn(Sample("one_oversize.csv"), {.status = "all"}), HasSubstr("too heavy"));
}

TEST(Exports, PiecesOnAPlateAreNotJobs) {
  for (const char* header : {"x,Plate weight (g),Pieces", "Plate,Weight (g),Pieces",
                             "x,Filament used (g),Pcs", "Datei,Gewicht,Stück"}) {
    const std::string text = absl::StrCat(header, "\na,120,4\nb,45,1\n");
    EXPECT_EQ(Parsed(text).jobs, (std::vector{120, 45})) << header;
    EXPECT_THAT(NotesOn(text), HasSubstr("whole plate"));
  }
  EXPECT_EQ(Parsed("Job,Weight each (g),Pieces\na,120,4\nb,45,1\n").records[0].count, 4);
}

TEST(Exports, RecordsCarryWhatAdviceNeeds) {
  const Orders log = Parsed(Sample("printlog3d.csv"));
  EXPECT_EQ(log.records[1].grams, 47);
  EXPECT_DOUBLE_EQ(log.records[1].estimate.value_or(0), 45);
  EXPECT_FALSE(log.records[0].estimate);
  EXPECT_EQ(log.records[1].name, "Part");
  EXPECT_EQ(*log.records[4].time - *log.records[0].time, absl::Hours(4 * 24));

  const Orders lengths = Parsed(
      "filename,status,type,filament_used,filament_total,filament_type\n"
      "c,completed,job,900,,PETG\nb,cancelled,job,500,10000,PLA\na,completed,job,10100,10000,pla\n",
      {.each = {"Filament_Type"}});
  EXPECT_NEAR(lengths.records[0].grams / lengths.records[0].estimate.value_or(0), 1.01, 1e-12);
  EXPECT_FALSE(lengths.records[1].estimate);
  EXPECT_EQ(lengths.records[1].group, "PLA");
  EXPECT_EQ(lengths.records[2].group, "PETG");
  EXPECT_EQ(client::OrdersFromRecords({lengths.records[0]}, {.capacity = 1000}).value().jobs,
            std::vector{31});
  EXPECT_TRUE(Fails(Parse("g\n10\n", {.each = {"colour"}}), "--each: there is no column"));
}

TEST(Exports, MaterialsOfOneColourAreGroupsOfTheirOwn) {
  const std::string history =
      "Colour,Filament (g),Material\nblack,10,PLA\nred,20,PLA\nBlack,30,PETG\nred,40,\n"
      "red,50,pla\nblack,60,pla\nblack,70,\n";
  std::vector<std::string> groups;
  for (const auto& job : Parsed(history, {.each = {"Colour"}}).records) groups.push_back(job.group);
  EXPECT_THAT(groups, ::testing::ElementsAre("black PLA", "red", "Black PETG", "red", "red",
                                             "black PLA", "black (blank)"));
  EXPECT_THAT(NotesOn(history, {.each = {"Colour"}}), HasSubstr(R"("black" by column "Material")"));
  EXPECT_THAT(NotesOn(history, {.where = {"Colour=black"}}), HasSubstr("several materials"));
  for (const OrdersOptions& options :
       {OrdersOptions{.where = {"Colour=red"}}, OrdersOptions{.each = {"Colour", "Material"}}})
    EXPECT_THAT(NotesOn(history, options), Not(HasSubstr("materials")));
}

TEST(Exports, TheFloorsLogGivesItsJobsWithoutItsDiscards) {
  const Orders log = Parsed(
      "\xEF\xBB\xBFStart,End,Name,Printer,Filament,Spool,Status,Estimated weight [g],"
      "Used weight [g],Thrown away\r\n"
      ",2026-03-01T07:00:00Z,,,Amber,4,discarded,,,35.00\r\n"
      "2026-03-01T08:00:00Z,2026-03-01T10:00:00Z,Total,P1,Amber,1,done,100.00,102.00,12.00\r\n"
      "2026-03-02T08:00:00Z,2026-03-02T09:00:00Z,b,P1,,,done,,48.00,0.00\r\n"
      "2026-03-03T08:00:00Z,2026-03-03T08:00:00Z,,,Amber,1,discarded,,,150.00\r\n"
      "2026-03-04T08:00:00Z,2026-03-04T09:00:00Z,c,P2,Amber,,failed,300.00,150.00,0.00\r\n");
  EXPECT_EQ(log.jobs, (std::vector{102, 48, 150}));
  EXPECT_EQ(log.records[0].duration, absl::Hours(2));
  EXPECT_DOUBLE_EQ(log.records[0].estimate.value_or(0), 100);
  EXPECT_FALSE(log.records[1].estimate);
  EXPECT_THAT(log.notes, ::testing::ElementsAre(HasSubstr("of the floor"), HasSubstr("Counted 1")));
}

TEST(Exports, NotesQuoteCellsWithoutTheirControlCharacters) {
  EXPECT_THAT(NotesOn("Part,Weight [g]\na,10\nb,\x1b[2J\u009b1m\nc,20\n"),
              HasSubstr("\" [2J 1m\""));
}

TEST(Exports, WorkbooksAreReadAsExcelSavesThem) {
  const std::string rows =
      "<x:row r='2'><x:c r='B2' t='s'><x:v>0</x:v></x:c><c r='AA2' t='s'><v>1</v></c></x:row>"
      "<row><c r='A3' s='1'/><c r='B3' t='str'><v>a</v></c><c "
      "r='AA3'><f>1+1</f><v>1.125</v></c></row>"
      "<row><c r='B4' t='str'><v>b</v></c><c r='AA4' t='inlineStr'><is><t>87,5 g</t></is></c></row>"
      "<row><c r='B5' t='str'><v>c</v></c><c r='AA5' t='e'><v>#N/A</v></c></row>";
  const std::string one = Workbook({{"name='Empty'", ""},
                                    {"name='Read me'", "<row><c t='s'><v>0</v></c></row>"},
                                    {"name='Lists' state='hidden'", rows},
                                    {"name='Log'", rows}});
  EXPECT_EQ(Parsed(one).jobs, (std::vector{2, 88}));
  EXPECT_THAT(NotesOn(one), HasSubstr("line 5 \"#N/A\""));
  const std::string two =
      Workbook({{"name='2024'", rows}, {"name='New'", "<row><c><v>70</v></c></row>"}});
  EXPECT_TRUE(Fails(Parse(two), "several sheets: pass --sheet with one of \"2024\", \"New\""));
  EXPECT_EQ(Parsed(two, {.sheet = "new"}).jobs, std::vector{70});
  EXPECT_TRUE(Fails(Parse(two, {.sheet = "Old"}), "no sheet \"Old\""));
  EXPECT_TRUE(
      Fails(Parse(Workbook({{"", "<row><c><v>9</v></c><c t='s'><v>2</v></c></row>"}})), "damaged"));
  EXPECT_TRUE(Fails(Parse(Workbook({{"", "<row><c r='XFD1'><v>2</v></c></row>"}})), "columns"));
  EXPECT_TRUE(Fails(Parse(Workbook({{"", "<row>"}})), "cannot read"));
  EXPECT_TRUE(Fails(Parse(one.substr(0, one.size() / 2)), "cut off"));
}

TEST(Exports, AZipBombIsRefusedWhateverSizeItStates) {
  std::string bomb = Zipped({{"xl/workbook.xml", std::string(65 << 20, ' ')}});
  EXPECT_TRUE(Fails(Parse(bomb), "limit of 64 MiB"));
  bomb = absl::StrReplaceAll(bomb, {{std::string("\0\0\x10\x04", 4), std::string("\0\1\0\0", 4)}});
  EXPECT_TRUE(Fails(Parse(bomb), "damaged"));
}

TEST(Exports, OtherFilesAreNamedForWhatTheyAre) {
  for (const auto& [bytes, kind] : std::vector<std::pair<std::string, const char*>>{
           {Sample("spoolman_spools.csv"), "list of spools"},
           {Sample("spoolman_spools.json"), "list of spools"},
           {Sample("cura_metres.gcode"), "G-code"},
           {Sample("plate.gcode.3mf"), "3MF"},
           {Zipped({{"content.xml", "<a/>"}}), "OpenDocument"},
           {Zipped({{"jobs.csv", "100"}}), "unpack it"},
           {"\xD0\xCF\x11\xE0", ".xls)"},
           {"%PDF-1.7\n", "PDF"},
           {"<!DOCTYPE html>\n<html>", "web page"},
           {R"({"capacity": 9, "weights": [2]})", "--problem"},
           {R"({"error": {"code": 401}})", "no list of jobs"},
           {R"({"result": {"jobs": []}})", "empty"},
           {"```json\n" + Sample("moonraker_history.json") + "\n```\n", "Markdown fence"},
           {R"({"result": {"jobs": [{"a")", "not valid JSON"},
           {std::string(100'000, '[') + std::string(100'000, ']'), "no list of jobs"}}) {
    EXPECT_TRUE(Fails(Parse(bytes), kind));
  }
}

}  // namespace exports
}  // namespace reelgym::testing
