// The queryable copy and the CSV files.
#include <gmock/gmock.h>

#include <cmath>

#include "tests/export/scripted_export.h"
#include "tests/support/fixture_database.h"

namespace sqlcarve::test {
namespace {

std::vector<TextRow> ask_copy(const Output& out, const std::string& sql) {
  const std::string path = out.lines(kDatabasesFile).at(0)["copy"]["path"];
  return query(SqliteConnection(out.path(path).string(), SQLITE_OPEN_READONLY), sql);
}

std::string first_csv(const Output& out) {
  return out.text(out.lines(kDatabasesFile).at(0)["sheets"][0]["csv"].get<std::string>());
}

using TextRows = std::vector<TextRow>;

}  // namespace

using testing::HasSubstr;

TEST(Copy, KeepsEachValuesTypeAndBytesWhateverTheDeclaredType) {
  Script script;
  const uint32_t table = script.table("t", {"v"});
  for (const Value& value :
       {script.text("007"), Script::real(2), script.blob(""), script.text(""),
        script.text(std::string("a\0b", 3)), script.text("\xFF", ValueKind::kInvalidText)}) {
    script.row(table, {value}).rowid = 1;
  }
  Output out;
  out.run(script);
  EXPECT_EQ(ask_copy(out, "SELECT typeof(v) || ' ' || hex(v) FROM t WHERE carve_rowid = 1"),
            TextRows({{"'text 303037'"},
                      {"'real 322E30'"},
                      {"'blob '"},
                      {"'text '"},
                      {"'text 610062'"},
                      {"'text FF'"}}));
  EXPECT_EQ(ask_copy(out, "PRAGMA integrity_check"), TextRows{{"'ok'"}});
}

TEST(Copy, KeepsTheBytesOfUtf16Text) {
  for (const auto& [encoding, valid] : {std::pair(TextEncoding::kUtf16Be, "'FEFFFFFFD83DDE00'"),
                                        {TextEncoding::kUtf16Le, "'FFFEFFFF3DD800DE'"}}) {
    Script script;
    script.layout.encoding = encoding;
    script.row(script.table("t", {"a", "b"}), {script.text("\uFEFF\xEF\xBF\xBF\U0001F600"),
                                               script.text("\xD8\xD8", ValueKind::kInvalidText)});
    Output out;
    out.run(script);
    EXPECT_EQ(ask_copy(out, "SELECT hex(a), hex(b) FROM t WHERE carve_status = 'live'"),
              TextRows({{valid, "'D8D8'"}}));
  }
}

TEST(Copy, SaysWhichValuesAreLost) {
  Script script;
  script.row(script.table("t", {"a", "b"}), {Value(), script.lost({}, script.text("par"))},
             RowStatus::kPartial);
  Output out;
  out.run(script);
  EXPECT_EQ(ask_copy(out, "SELECT b, carve_status, carve_lost FROM t"),
            TextRows({{"NULL", "'partial'", R"('{"b":{"lost":true,"prefix":"par"}}')"}}));
}

TEST(Copy, NamesNeverBecomeSqlAndNeverCollide) {
  const std::string attack = "x\"); DROP TABLE carve_files; --";
  Script script;
  script.row(script.table(attack, {attack, "CARVE_STATUS", "a", "A", "", std::string("n\0l", 3)}),
             std::vector(6, script.text("'); DROP TABLE carve_files; --")));
  script.table("T", {"x"});
  script.table("t", {"x"}, TableOrigin::kDropped);
  script.table("t~2", {"x"});
  script.table("SQLITE_sequence", {"x"});
  script.table("carve_remnants", {"x"});
  Output out;
  out.run(script);
  EXPECT_EQ(ask_copy(out, "SELECT group_concat(name, '|') FROM sqlite_master"),
            TextRows{{"'carve_tables|carve_files|carve_remnants~2|carve_commits|carve_gaps|" +
                      attack + "|T|t~3|t~2|_SQLITE_sequence|carve_remnants'"}});
  EXPECT_EQ(ask_copy(out, "SELECT carve__status, `A~2`, n_l = carve_status FROM " +
                              quote_identifier(attack)),
            TextRows({{"'live'", "''); DROP TABLE carve_files; --'", "1"}}));
  EXPECT_EQ(ask_copy(out, "SELECT original_name, origin FROM carve_tables WHERE name = 't~3'"),
            TextRows({{"'t'", "'dropped'"}}));
}

TEST(Copy, HasTablesForRemnantsAndForRowsThatFitNoTable) {
  Script script;
  script.row(std::nullopt, {Script::integer(1), Script::integer(2)});
  script.row(script.table("t", {"a"}), {Script::integer(3), Script::integer(4)});
  script.remnants.push_back({{.offset = 3}, Region::kGap, 4, "left"});
  Output out;
  out.run(script);
  EXPECT_EQ(ask_copy(out, "SELECT column_2 FROM `carve_unassigned~2_columns`"), TextRows{{"2"}});
  EXPECT_EQ(ask_copy(out, "SELECT a, column_2 FROM `t~2_columns`"), TextRows({{"3", "4"}}));
  EXPECT_EQ(ask_copy(out, "SELECT text, carve_image_offset FROM carve_remnants"),
            TextRows({{"'left'", "3"}}));
}

TEST(Copy, HoldsATableOfTwoThousandColumns) {
  std::vector<std::string> columns;
  std::vector<Value> values;
  for (int i = 0; i < 2000; ++i) {
    columns.push_back("c" + std::to_string(i));
    values.push_back(Script::integer(i));
  }
  Script script;
  script.row(script.table("t", columns), values);
  Output out;
  out.run(script);
  EXPECT_EQ(ask_copy(out,
                     "SELECT c1983, json_extract(carve_more_values, '$[0]'),"
                     "json_extract(carve_more_values, '$[#-1]'), carve_status FROM t"),
            TextRows({{"1983", "1984", "1999", "'live'"}}));
}

TEST(Copy, WarnsWhenItLeavesTablesOut) {
  Script script;
  for (int i = 0; i <= 5000; ++i) script.table("t" + std::to_string(i), {"a"});
  script.row(5000, {Value()});
  Output out;
  out.options.formats = {.html = false};
  out.run(script);
  EXPECT_EQ(ask_copy(out, "SELECT count(*) FROM carve_tables"), TextRows{{"5000"}});
  EXPECT_THAT(out.text(kDatabasesFile), HasSubstr("holds only the first 5000 tables"));
  EXPECT_EQ(out.lines(kRecordsFile).at(0)["table"], "t5000");
}

TEST(Csv, FollowsRfc4180BehindAByteOrderMark) {
  Script script;
  script.row(script.table("t", {"a", "b", "c", "d", "e", "f"}),
             {script.text("say \"é\",\nthen"), Value(), script.text(""), Script::integer(-5),
              script.blob("\1"), script.lost({})});
  Output out;
  out.run(script);
  EXPECT_THAT(first_csv(out), testing::StartsWith("\xEF\xBB\xBF\"a\",\"b\","));
  EXPECT_THAT(first_csv(out),
              HasSubstr("\r\n\"say \"\"é\"\",\nthen\",,\"\",-5,x'01',[lost],\"live\","));
  EXPECT_THAT(first_csv(out), testing::EndsWith("\r\n"));
}

TEST(Csv, NoNameOrValueBecomesAFormula) {
  const std::vector<std::string> formulas = {"=1+1", "+1",  "-1+1",    "@SUM(1)", "\t=1",
                                             "\r=1", " =1", "\uFF1D1", "'=1"};
  Script script;
  const uint32_t table = script.table("t", {"=cmd|' /C calc'!A0"});
  for (const std::string& formula : formulas) script.row(table, {script.text(formula)});
  script.row(table, {Script::real(-HUGE_VAL)});
  Output out;
  out.run(script);
  const std::string csv = first_csv(out);
  EXPECT_THAT(csv, testing::StartsWith("\xEF\xBB\xBF\"'=cmd"));
  for (const std::string& formula : formulas)
    EXPECT_THAT(csv, HasSubstr("\r\n\"'" + formula + "\","));
  EXPECT_THAT(csv, HasSubstr("\r\n-9e999,"));
}

}  // namespace sqlcarve::test
