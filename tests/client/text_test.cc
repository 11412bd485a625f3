#include "support/text.h"

#include "tests/support/matchers.h"

namespace reelgym::testing {
namespace {

// With a byte-order mark.
template <typename Unit>
std::string MarkedBytesOf(std::basic_string<Unit> text, bool is_big_endian) {
  std::string bytes;
  for (Unit unit : Unit{0xFEFF} + text) {
    for (size_t i = 0; i < sizeof(Unit); ++i)
      bytes += static_cast<char>(unit >> 8 * (is_big_endian ? sizeof(Unit) - 1 - i : i));
  }
  return bytes;
}

TEST(Text, WhatExcelAndNotepadSaveGivesTheSameText) {
  const std::string text = "Unità;1’250 €;cm³\r\n";
  std::vector<std::string> forms = {text, "\xEF\xBB\xBF" + text, text + "\x1A",
                                    "Unit\xE0;1\x92"
                                    "250 \x80;cm\xB3\r\n"};
  for (bool is_big_endian : {false, true}) {
    forms.push_back(MarkedBytesOf<char16_t>(u"Unità;1’250 €;cm³\r\n", is_big_endian));
    forms.push_back(MarkedBytesOf<char32_t>(U"Unità;1’250 €;cm³\r\n", is_big_endian));
  }
  for (const std::string& form : forms) EXPECT_EQ(DecodeText(form).value_or("refused"), text);
  EXPECT_EQ(DecodeText("a\x85").value_or("refused"), "a…");
  EXPECT_EQ(DecodeText(MarkedBytesOf<char16_t>(u"黒😀", false)).value_or("refused"), "黒😀");
}

TEST(Text, Utf8StaysAsItIsHoweverShortOrOdd) {
  for (const char* text : {"", "5", "é", "+/v8token", "a\x01 黒😀\x7F"})
    EXPECT_EQ(DecodeText(text).value_or("refused"), text);
}

TEST(Text, ALetterFarDownAFileStillDecides) {
  const std::string rows(2 << 20, '1');
  for (const char* last : {"ü", "\xFC"})
    EXPECT_EQ(DecodeText(rows + last).value_or("refused").substr(rows.size() - 1), "1ü");
}

TEST(Text, AnotherCodePageKeepsItsDigits) {
  std::string rows;
  // "Black" in Shift JIS, whose first byte Windows-1252 lacks.
  for (int i = 0; i < 30'000; ++i) rows += "\x8D\x95,12\n";
  const std::string text = DecodeText(rows).value_or("refused");
  EXPECT_EQ(std::ranges::count(text, '2'), 30'000);
  EXPECT_TRUE(text.ends_with(",12\n"));
}

TEST(Text, OtherFormsAreNamed) {
  const std::string wide = MarkedBytesOf<char16_t>(u"12\r\n15\r\n", false);
  EXPECT_TRUE(Fails(DecodeText(wide.substr(2)), "UTF-16 without a byte-order mark"));
  EXPECT_TRUE(Fails(DecodeText(wide + "1"), "damaged"));
  EXPECT_TRUE(Fails(DecodeText("%PDF-1.7"), "a PDF document"));
}

}  // namespace
}  // namespace reelgym::testing
