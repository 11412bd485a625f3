#include "client/shop/history/orders.h"

#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

using client::OrdersOptions;

absl::StatusOr<client::Orders> Read(const std::string& text, OrdersOptions options = {}) {
  if (options.capacity == 0) options.capacity = 2000;
  return client::ParseOrders(text, options);
}

std::vector<int32_t> Jobs(const std::string& text, const OrdersOptions& options = {}) {
  const absl::StatusOr<client::Orders> orders = Read(text, options);
  EXPECT_TRUE(IsOk(orders)) << text;
  return orders.ok() ? orders->jobs : std::vector<int32_t>();
}

TEST(Orders, EveryOrdinaryFormGivesTheSameJobs) {
  for (const char* form : {
           "142.41\n1250\n87.5\n",
           "142,41\r1250\r87,5",
           "142.41, 1250, 87.5\n",
           "Prints 2024\nWeight (kg)\n0.14241\n1.25\n0.0875\n",
           "１４２．４１\n1250\n87.5\n",
           "Weight\n142,41\n1.250\n87,5\n",
           "name,Weight [g]\na,142.41\nb,\"1,250\"\nc,87.5\n",
           "\xEF\xBB\xBFNAME;GEWICHT\r\n\"a;b\";142,41\r\nb;1 250\r\n;\r\nGr\xFCn;87,5\r\n",
           "sep=;\nid;grams\n1;142.41\n2;1'250\n3;87.5\n",
           "job\tusedWeight\na\t142.41 g\nb\t1.25kg\n3\" bracket\t87.5\xC2\xA0G\n",
           "job,weight_kg\na,0.14241\nb,1.250\nc,8.75E-02\n",
           "Weight report,,\nExported,2026,\n\njob,Material,Mass "
           "(g)\na,PLA,142.41\nb,PLA,1250\nc,PLA,87.5\nTotal,,1479.91\n",
           "job,weight\na,142.41\nb,1250\nc,87.5\n,1479.91\n",
           "job,weight\na,142.41\nb,1250\nc,87.5\nTotal weight,1479.91\nAvg,493.3\nCount,3\n",
           "Day,Job,g\n1 May,a,142.41\n1 May,b,1250\n1 May Total,,1392.41\n2 May,c,87.5\n2 May "
           "Total,,87.5\n",
           "N,P/N,Wall "
           "count,Qty,Weight\n,,,,g\n1,10045,3,1,142.41\n2,20,2,1,1250\n3,300,2,1,87.5\n",
           "Teil;Gewicht\na;142,41\nb;1250\nZwischensumme;1392,41\nc;87,5\nMai Ergebnis;87,5\n",
           "job,weight\na,142.41\nb,1250\n,1392.41\nc,87.5\n,1479.91\nAverage of all,493.3\n",
           "Spool size,1000\n\nPart,Weight (g)\na,142.41\nb,1250\nc,87.5\n",
           "a,142.41\ncounterweight,-\nb,1250\nc,87.5\n",
           "job,weight\ntotal_recall.gcode,142.41\njob,weight\nb,1250\nc,87.5\n",
       }) {
    EXPECT_EQ(Jobs(form), (std::vector{143, 1250, 88})) << form;
  }
}

TEST(Orders, CountsAndProbabilitiesGiveADistribution) {
  for (const char* form :
       {"weight,count\n100,3\n200,1\n", "Anzahl;Gewicht\n3;100\n1;200\nSumme;300\n",
        "Teil;g;STÜCKZAHL\na;100;3\nb;200;1\n", "100,0.75\n200,0.25\n",
        "Part,g,Copies\na,100,3\nb,200,1\n", "Part,Qty,g\na,3,100\nb,1,200\nOrder total,4,500\n",
        "grams;probability\n200;25 %\n100;50 %\n99,5;25 %\n"}) {
    const absl::StatusOr<client::Orders> orders = Read(form);
    ASSERT_TRUE(IsOk(orders)) << form;
    EXPECT_EQ(ToVector(orders->problem.weights()), (std::vector{100, 200}));
    EXPECT_EQ(ToVector(orders->problem.probabilities()), (std::vector{0.75, 0.25}));
    EXPECT_TRUE(orders->jobs.empty());
  }
}

TEST(Orders, RoundUpButNotForFloatingPointError) {
  EXPECT_EQ(Jobs("kg\n0.143\n0.0001\n2\n"), (std::vector{143, 1, 2000}));
  const client::Orders coarse = Read("g\n30.5\n60\n1999\n", {.grid = 30}).value();
  EXPECT_EQ(ToVector(coarse.problem.weights()), (std::vector{60, 2000}));
  EXPECT_EQ(coarse.jobs, (std::vector{31, 60, 1999}));
}

TEST(Orders, JobsAreKeptThoughTheirWordsCouldLabelATotal) {
  for (const char* form : {
           "job,printer,note,g\na,K1 Max,reprint,120\nb,K1 Max,,300\nc,K1 Max,,50\n",
           "job,customer,note,g\na,Total Oil,rush,120\nb,Total Oil,,300\nc,Total Oil,,50\n",
           "job,note,g\na,,120\nb,rush,300\ncount_wheel.gcode,,50\n",
           "date,customer,g\n2026-03-01,Anna,120\n2026-03-01,Max,300\n2026-03-02,Ben,50\n",
           "job,customer,g\na,Lee,120\nMean Well cover,,300\nc,Acme,50\n",
           "date,g,quality\n2026-01-02,120,good\n2026-01-03,300,average\n2026-01-04,50,good\n",
           "job,g\na,120\nb,300\nTotal May,420\nAverage May,210\nc,50\nTotal June,50\n",
           "job,g\na,120\nb,300\nMay Average,210\nc,50\n",
           "day,job,kind,g\n1,a,PLA,120\n2,b,ABS,300\nTotal PLA,,,120\nTotal "
           "ABS,,,300\n3,c,PLA,50\n",
           "customer,g\nMax,120\nMin,300\nBen,50\n",
           "customer,g\nMax,120\nAnna,300\nMax,50\n",
           "job,g\na,120\nb,300\nc,50\nMin,50\nMax,300\nTotal,470\n",
           "job,g\na,120\nb,300\nTotal,420\nMax weight,300\nc,50\n",
       }) {
    EXPECT_EQ(Jobs(form), (std::vector{120, 300, 50})) << form;
  }
}

TEST(Orders, AUnitInANameDoesNotAlwaysMakeAWeight) {
  for (const char* name : {"G-code size", "g/h", "Filament (g/cm3)", "EUR/kg", "Stock (g)"})
    EXPECT_TRUE(Fails(Read(absl::StrCat("job,", name, ",x\na,2,30\n")), "--column")) << name;
  EXPECT_TRUE(Fails(Read("job,Plate (g),Filament used\na,200,30\n"), "--column"));
  for (const char* header : {"Weight/g,Time used", "g,Filament (m)", "Used (g),Filament"})
    EXPECT_EQ(Jobs(absl::StrCat("job,", header, "\na,200,30\n")), std::vector{200}) << header;
}

TEST(Orders, ReportTheRowsThatTheyLeaveOut) {
  const client::Orders orders = Read("job,weight\na,100\nb,-\n,\nc,0\nd,\ne,5 oz\nf,-3\n").value();
  EXPECT_THAT(Read("n/a\n100\n").value().notes,
              ::testing::Contains(::testing::HasSubstr("out 1 row without a usable weight")));
  EXPECT_EQ(orders.records.size(), 1);
  EXPECT_THAT(orders.notes, ::testing::Contains(::testing::HasSubstr(
                                "out 5 rows without a usable weight: line 3 \"-\", line 5 \"0\"")));
}

TEST(Orders, PointOutWhatMayHaveBeenMisreadInAnyLanguage) {
  using ::testing::HasSubstr;
  const auto notes = [](const std::string& text) { return Read(text).value().notes; };
  for (const auto& [text, note] : std::vector<std::pair<std::string, std::string>>{
           {"osa,g,kpl\na,120,9\nb,45,1\n", "Check column \"kpl\""},
           {"osa,g\na,120\nb,45\ntammikuu,165\nc,30\nd,70\nhelmikuu,100\n",
            "sum of the jobs above: line 4 \"165\", line 7 \"100\""},
           {"osa,g\na,120\nb,45\n\nhinta,25\n", "blank line: line 5 \"25\""},
           {"osa,g\na,120\nb,45\nTotal,165\nrulla,635\n", "last total or blank line: line 5"},
           {"osa,g,kpl\na,120,9.00\nb,45,1.00\n", "Check column \"kpl\""},
           {"job,g,Units per order\na,120,9\nb,45,1\n", "Check column \"Units"},
           {"job,g\na,50\nb,70\n\nPrints,2\nTotal,120\n",
            "Check line 6: this total is not the sum"},
           {"job,g\nAcme,120\na,50\nb,70\nLee,9\nc,9\nGrand Total,129\n", "Check line 7"},
           {"osa,g\nkaikki,120\na,50\nb,70\n", "sum of those below"},
           {"job,g\nAcme,120\na,50\nb,70\nLee,9\nc,9\n", "sum of those below"},
           {"job,g\na,50\nb,70\n\nLee,90\nAcme,30\n", "Check line 5 on"},
           {"job,g\na,50\nTotal so far,70\nb,9\n", "word for a total: line 3"},
           {"Week,12\nosa,g\na,120\n", "line 1 has \"12\""}}) {
    EXPECT_THAT(notes(text), ::testing::Contains(HasSubstr(note)));
  }
  for (const char* plain :
       {"no,job,g,bed temp\n7,a,120,60\n8,b,45,70\n9,c,10,60\n",
        "job,g\r\r\na,120\r\r\nb,45\r\r\nc,10\r\r\n", "job,g\na,120\nb,45\n\nc,1\nTotal,166\n"}) {
    EXPECT_THAT(notes(plain), ::testing::Each(::testing::Not(HasSubstr("Check")))) << plain;
  }
}

TEST(Orders, WherePicksRows) {
  const std::string text =
      "Colour,Material,g\nGR\xDCN,PLA,10\nred,PLA,20\nred,PETG,30\nblue,PLA,40\n";
  EXPECT_EQ(Jobs(text, {.where = {"colour=grün"}}), std::vector{10});
  EXPECT_EQ(Jobs(text, {.where = {"Colour=red", "colour=blue", "material=pla"}}),
            (std::vector{20, 40}));
  EXPECT_EQ(Jobs("kolor,g\nŻółty,10\nżółty,20\n", {.where = {"kolor=żółty"}}),
            (std::vector{10, 20}));
  EXPECT_TRUE(Fails(Read(text, {.where = {"Material=ABS"}}), "which holds \"PETG\", \"PLA\""));
  EXPECT_TRUE(Fails(Read(text, {.where = {"Color=red"}}), "The columns are \"Colour\""));
}

TEST(Orders, AmbiguityNamesTheOptionThatSettlesIt) {
  struct Ambiguous {
    std::string text;
    std::string hint;
    OrdersOptions settled;
    std::vector<int32_t> jobs;
  };
  for (const Ambiguous& one : std::vector<Ambiguous>{
           {"a;weight\nx;1,250\ny;310\n",
            "line 2: is \"1,250\" 1250 or 1.25? Pass --decimal",
            {.decimal = "point"},
            {1250, 310}},
           {"weight\n0.14\n1.5\n", "--unit", {.unit = "kg"}, {140, 1500}},
           {"142,5\n87,5\n", "--decimal comma", {.decimal = "comma"}, {143, 88}},
           {"First weight,Used weight\n10,11\n20,22\n",
            "\"First weight\", \"Used weight\"",
            {.column = "used WEIGHT", .count_column = "none"},
            {11, 22}},
           {"job,Spool weight,x\na,900,11\n", "--column", {.column = "3"}, {11}},
           {"job,weight,Qty in stock\na,100,3\n",
            "--count-column",
            {.count_column = "none"},
            {100}},
           {"job,Total weight,Qty\na,100,3\n", "--count-column", {.count_column = "none"}, {100}},
           {"job,weight\n,kg\na,3\n", "line 2 gives the unit", {.unit = "g"}, {3}},
           {"job,Filament,Waste (g)\na,100,3\n", "--column", {.column = "filament"}, {100}},
           {"Teil;Verbrauch;Restgewicht (g)\na;120;880\n", "--column", {.column = "2"}, {120}},
           {"weight,seen\n100,3\n200,1\n", "--count-column", {.count_column = "none"}, {100, 200}},
           {"Row Labels,Count of Weight (g)\n50,1\n", "--column", {.column = "1"}, {50}},
           {"job,Net weight (g),Filament used\na,1000,50\n", "--column", {.column = "3"}, {50}},
           {"Teil;Menge;Gesamtgewicht (g)\na;4;200\n",
            "--count-column",
            {.count_column = "none"},
            {200}},
           {"job,g,Share\na,300,75%\nb,100,25%\n",
            "--count-column",
            {.count_column = "none"},
            {300, 100}},
           {"Weight (oz)\n5\n", "not in g or kg", {.unit = "g"}, {5}},
           {"weight,Weight unit\n5,g\n", "--unit", {.unit = "g"}, {5}},
       }) {
    EXPECT_TRUE(Fails(Read(one.text), one.hint)) << one.text;
    EXPECT_EQ(Jobs(one.text, one.settled), one.jobs);
  }
}

TEST(Orders, ABadCellCostsItsRowAndGetsANote) {
  for (const char* row : {"base, ribbed,87,1", "\"a\"x,\"b\",87,1,2", "b,under 15 g,1",
                          "b,no weight,1", "b,87,many"}) {
    const auto orders = Read(absl::StrCat("job,g,count\na,10,1\n", row, "\nc,30,1\n"));
    ASSERT_TRUE(IsOk(orders)) << row;
    EXPECT_EQ(orders->jobs, (std::vector{10, 30})) << row;
    EXPECT_THAT(orders->notes, ::testing::Contains(::testing::HasSubstr("line 3"))) << row;
  }
}

TEST(Orders, AStrayQuoteIsMendedWhereTheRowThenLinesUp) {
  for (const char* name : {R"("b)", R"("big" one)", R"("size 3"")", R"(""b, left"")",
                           R"("a ""b"", c")", "\"two\nlines\""}) {
    EXPECT_EQ(Jobs(absl::StrCat("job,g\n\"a\",10\n", name, ",20\n\"c\",30\n")),
              (std::vector{10, 20, 30}))
        << name;
  }
}

TEST(Orders, DatesThatDoNotTellTheOrderGiveNoReplay) {
  const client::Orders orders =
      Read("Date,g\n3 maalis 2026,10\n2 helmi 2026,20\n1 tammi 2026,30\n").value();
  EXPECT_EQ(orders.records.size(), 3);
  EXPECT_TRUE(orders.jobs.empty());
}

TEST(Orders, DurationsAndReelSizesAreReadAsPeopleWriteThem) {
  for (const char* form : {"Weight,Print time,Spool size\n50,2h30m,2300\n",
                           "Weight,Print time,Spool size\n50,2:30,2.3 kg\n",
                           "Weight;Duration [h];Reel size [kg]\n50;2,5;2,3\n",
                           "Weight,Duration,Spool size\n50,2 hours 30 minutes,\"2,300\"\n",
                           "Weight,Time (min),Spool capacity\n50,150,2300 g\n",
                           "End,Start,Weight,Spool size\n3/2/26 1:00,3/1/26 22:30,50,2300\n"}) {
    const auto orders = Read(form);
    ASSERT_TRUE(IsOk(orders)) << form;
    EXPECT_EQ(orders->records[0].duration, absl::Minutes(150)) << form;
    EXPECT_EQ(orders->records[0].reel_size, 2300) << form;
  }
  EXPECT_EQ(Jobs("End,Start,g\n2026-03-05,2026-03-01,10\n2026-03-03,2026-03-02,20\n"),
            (std::vector{10, 20}));
  EXPECT_FALSE(Read("Weight,Duration,x\n50,150,a\n")->records[0].duration);
}

TEST(Orders, DamageIsNamed) {
  EXPECT_TRUE(Fails(Read(" \n"), "empty"));
  EXPECT_TRUE(Fails(Read("job,weight\n"), "no jobs below the header"));
  EXPECT_TRUE(Fails(Read("job,weight\na,-\n"), "no column holds numbers"));
  EXPECT_TRUE(Fails(Read(std::string("job,weight\nab") + '\0' + ",100\n\n"), "not a text file"));
  EXPECT_TRUE(Fails(Read("Weight (g),Jobs\n0-49,3\n50-99,7\n"), "holds \"0-49\""));
  EXPECT_TRUE(Fails(Read("PK\x03\x04"), "workbook"));
  EXPECT_TRUE(Fails(Read("job,weight\na,100\nb,2001\n"), "line 3: a job of 2001 g"));
  EXPECT_TRUE(
      Fails(Read("job,g,price\na,100,5\njob,price,g\nb,9,300\n"), "line 3 looks like a second"));
  EXPECT_TRUE(Fails(Read("job,g\na,100\njob,g,colour\nb,200,red\n"), "more cells than the header"));
  EXPECT_TRUE(Fails(Read("job;g\na;1,250\nb;1,900\nc;2,100\n"), "--decimal"));
  EXPECT_TRUE(Fails(Read("weight\n0\n"), "no row has a usable weight"));
}

}  // namespace
}  // namespace reelgym::testing
