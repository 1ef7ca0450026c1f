#include "tests/recover/recovered.h"

namespace sqlcarve::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::UnorderedElementsAreArray;

TEST(DeletedRows, ComeFromAFreeblockWithTheirPlace) {
  const FixtureDatabase database(messages_sql(20) + "DELETE FROM sms WHERE id = 7");
  const std::vector<SeenRow> rows = recover(database).not_live();
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_EQ(rows[0].table, "sms");
  EXPECT_EQ(rows[0].status, RowStatus::kRecovered);
  EXPECT_EQ(rows[0].region, Region::kFreeblock);
  EXPECT_THAT(rows[0].values, ElementsAre("lost", "1700000679", message_body(7)));
  EXPECT_EQ(rows[0].superseded, std::nullopt);
  EXPECT_EQ(rows[0].place.page, 2U);
  // Payload size, rowid, a record header of four bytes and an integer of four.
  EXPECT_EQ(rows[0].place.offset, offset_of(database.bytes(), "message number 7 ") - 10);
}

TEST(DeletedRows, ComeFromMergedFreeblocksTheGapAndTheFreelist) {
  for (const char* order : {"ASC", "DESC"}) {
    const FixtureDatabase database(messages_sql(60));
    for (const TextRow& id : database.query(
             std::string("SELECT id FROM sms WHERE id > 50 OR id BETWEEN 11 AND 20 ORDER BY id ") +
             order)) {
      database.execute("DELETE FROM sms WHERE id = " + id[0]);
    }
    std::vector<std::string> expected = message_bodies(11, 20);
    std::ranges::copy(message_bodies(51, 60), std::back_inserter(expected));
    EXPECT_THAT(recover(database).deleted(2), UnorderedElementsAreArray(expected)) << order;
  }
  const FixtureDatabase emptied(messages_sql(500) + "DELETE FROM sms");
  EXPECT_THAT(recover(emptied).deleted(2), UnorderedElementsAreArray(message_bodies(1, 500)));
}

TEST(DeletedRows, NeverIncludeAStaleCopyOfALiveRow) {
  const FixtureDatabase database(messages_sql(1500) + "DELETE FROM sms WHERE id % 3 != 0");
  const Recovered result = recover(database);
  EXPECT_EQ(result.live("sms").size(), 500U);
  EXPECT_GT(result.not_live().size(), 400U);
  for (const SeenRow& row : result.not_live()) {
    EXPECT_NE((std::stoll(row.values.at(1)) - 1700000000) / 97 % 3, 0) << row.values.at(2);
  }
}

TEST(DeletedRows, ListTheCandidatesOfAValueThatWasOnlyInItsType) {
  const FixtureDatabase database(
      "CREATE TABLE t(flag INT NOT NULL, note TEXT);" + with_series(1, 9) +
      "INSERT INTO t SELECT i % 2, 'the note ' || i FROM n; DELETE FROM t WHERE rowid = 5");
  const std::vector<SeenRow> rows = recover(database).not_live();
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_EQ(rows[0].status, RowStatus::kPartial);
  EXPECT_THAT(rows[0].values, ElementsAre("lost(0|1)", "'the note 5'"));
}

TEST(DeletedRows, LoseTheTailThatALaterCellOverwrote) {
  for (const char* then : {"", "DELETE FROM sms WHERE id = 99"}) {
    const FixtureDatabase database(
        messages_sql(20) +
        "DELETE FROM sms WHERE id = 7; INSERT INTO sms VALUES(99, 1700009999, 'short');" + then);
    const std::vector<SeenRow> rows = recover(database).not_live();
    ASSERT_FALSE(rows.empty());
    EXPECT_EQ(rows[0].status, RowStatus::kPartial);
    EXPECT_THAT(rows[0].values, ElementsAre("lost", "1700000679", "lost:'message numbe'")) << then;
  }
}

TEST(DeletedRows, OfADroppedTableHaveItsNameAndColumns) {
  const FixtureDatabase database("CREATE TABLE kept(a); INSERT INTO kept VALUES(1);" +
                                 messages_sql(300) + "DROP TABLE sms");
  const Recovered result = recover(database);
  const TableInfo& table = result.layout.tables.back();
  EXPECT_EQ(table.origin, TableOrigin::kDropped);
  EXPECT_EQ(table.sql, "CREATE TABLE sms(id INTEGER PRIMARY KEY, sent INTEGER, body TEXT)");
  EXPECT_THAT(result.deleted(2), UnorderedElementsAreArray(message_bodies(1, 300)));
  for (const SeenRow& row : result.not_live()) EXPECT_EQ(row.table, "sms");
}

// Two tables of the same columns, which have each lost 400 rows. Returns how many have no table.
size_t rows_tied_between_twins(int first_id_of_twin) {
  const FixtureDatabase database(
      messages_sql(600) +
      "CREATE TABLE twin(id INTEGER PRIMARY KEY, sent INTEGER, body TEXT);"
      "INSERT INTO twin SELECT id - 1 + " +
      std::to_string(first_id_of_twin) +
      ", sent + 1, body FROM sms;"
      "DELETE FROM twin WHERE sent - 1 IN (SELECT sent FROM sms WHERE id BETWEEN 100 AND 500);"
      "DELETE FROM sms WHERE id BETWEEN 100 AND 500");
  size_t tied = 0;
  for (const SeenRow& row : recover(database).not_live()) {
    const bool of_twin = (std::stoll(row.values.at(1)) - 1700000000) % 97 == 1;
    if (!row.table.empty()) {
      EXPECT_EQ(row.table, of_twin ? "twin" : "sms");
      continue;
    }
    EXPECT_THAT(row.candidates, ElementsAre("sms", "twin"));
    ++tied;
  }
  return tied;
}

TEST(DeletedRows, OfTwoTablesThatFitEquallyNameBoth) { EXPECT_GT(rows_tied_between_twins(1), 0U); }

TEST(DeletedRows, OfTwoTablesThatFitEquallyGoToTheOneThatLacksTheirRowids) {
  EXPECT_EQ(rows_tied_between_twins(5001), 0U);
}

TEST(DeletedRows, OfATableThatWasMadeAgainUnderAnotherNameAreNotItsOwn) {
  const std::string refill = "INSERT INTO later VALUES(NULL, 1700009999, 'the first of the new');";
  const std::string columns = "(id INTEGER PRIMARY KEY, sent INTEGER, body TEXT);";
  const std::string fill =
      with_series(1, 12) + "INSERT INTO @ SELECT i, 1700000000 + i, 'old text ' || i FROM n;";
  const auto filled = [&](const std::string& name) {
    return "CREATE TABLE " + name + columns + std::string(fill).replace(fill.find('@'), 1, name);
  };
  const std::vector<SeenRow> remade =
      recover(FixtureDatabase(filled("first") + "DROP TABLE first; CREATE TABLE later" + columns +
                              refill))
          .not_live();
  EXPECT_GE(remade.size(), 10U);
  for (const SeenRow& row : remade) {
    EXPECT_EQ(row.table, "");
    EXPECT_THAT(row.candidates, ElementsAre("later"));
  }
  const std::vector<SeenRow> emptied =
      recover(FixtureDatabase(filled("later") + "DELETE FROM later;" + refill)).not_live();
  EXPECT_GE(emptied.size(), 10U);
  for (const SeenRow& row : emptied) EXPECT_EQ(row.table, "later");
}

TEST(DeletedRows, FitATableWhereverTheyHoldNull) {
  const FixtureDatabase database(
      "CREATE TABLE t(a INTEGER, b TEXT, c BLOB, d INTEGER, e TEXT, f REAL);" + with_series(1, 9) +
      "INSERT INTO t SELECT i, 'name ' || i, x'01', 500 + i, 'place ' || i, 0.5 FROM n;"
      "INSERT INTO t VALUES(NULL, 'name 10', NULL, 510, 'place 10', NULL); DELETE FROM t");
  EXPECT_THAT(recover(database).not_live(),
              Contains(testing::AllOf(
                  testing::Field(&SeenRow::table, "t"),
                  testing::Field(&SeenRow::values, ElementsAre("NULL", "'name 10'", "NULL", "510",
                                                               "'place 10'", "NULL")))));
}

TEST(DeletedRows, GetTheirRowidBackFromAnIndex) {
  const FixtureDatabase database(messages_sql(60) +
                                 "CREATE INDEX by_time ON sms(sent); DELETE FROM sms WHERE id = 7");
  const std::vector<SeenRow> rows = recover(database).not_live();
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_THAT(rows[0].values, ElementsAre("7", "1700000679", message_body(7)));
  EXPECT_EQ(rows[0].superseded, false);
}

TEST(DeletedRows, ComeInPartFromAnIndexEntryAlone) {
  const FixtureDatabase database(messages_sql(60) +
                                 "CREATE INDEX by_time ON sms(sent); DELETE FROM sms WHERE id = 7");
  Bytes file = database.bytes();
  std::fill_n(file.begin() + static_cast<ptrdiff_t>(offset_of(file, "message number 7 ") - 6), 36,
              0);
  const std::vector<SeenRow> rows = recover(file).not_live();
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_EQ(rows[0].region, Region::kIndex);
  EXPECT_THAT(rows[0].values, ElementsAre("7", "1700000679", "lost"));
}

// The first page that is freed becomes the freelist's trunk, so one is freed beforehand.
std::string picture_sql(const Bytes& picture) {
  return "CREATE TABLE photo(id INTEGER PRIMARY KEY, data BLOB, title TEXT); CREATE TABLE spare(a);"
         "INSERT INTO photo VALUES(1, x'" +
         to_hex(picture) +
         "', 'the beach'), (2, x'0102', 'a dot');"
         "DROP TABLE spare; DELETE FROM photo WHERE id = 1;";
}

TEST(DeletedRows, KeepAPictureOf20000BytesWhole) {
  const Bytes picture = random_bytes(20000, 1);
  const std::vector<SeenRow> rows = recover(FixtureDatabase(picture_sql(picture))).not_live();
  ASSERT_EQ(rows.size(), 1U);
  EXPECT_EQ(rows[0].status, RowStatus::kRecovered);
  EXPECT_THAT(rows[0].values, ElementsAre("lost", "x'" + to_hex(picture) + "'", "'the beach'"));
}

TEST(DeletedRows, KeepALongBlobAmongBlobsWithoutZeros) {
  std::string sql =
      "PRAGMA page_size=1024; CREATE TABLE spare(a); CREATE TABLE t(id INTEGER PRIMARY KEY, data "
      "BLOB);";
  for (uint64_t id = 1; id <= 60; ++id) {
    sql += "INSERT INTO t VALUES(NULL, x'" + to_hex(random_bytes(1200, id)) + "');";
  }
  const FixtureDatabase database(sql + "DROP TABLE spare; DELETE FROM t WHERE id = 49");
  EXPECT_THAT(recover(database).deleted(1),
              ElementsAre("x'" + to_hex(random_bytes(1200, 49)) + "'"));
}

TEST(DeletedRows, NeverTakeOverflowPagesThatAnotherRowHasUsedSince) {
  const Bytes picture = random_bytes(20000, 1);
  const std::string other = "x'" + to_hex(random_bytes(20000, 2)) + "'";
  for (const char* then : {"", "DELETE FROM album"}) {
    const FixtureDatabase database(
        "CREATE TABLE album(id INTEGER PRIMARY KEY, data BLOB, title TEXT, extra);" +
        picture_sql(picture) + "INSERT INTO album VALUES(1, " + other + ", 'the woods', NULL);" +
        then);
    for (const SeenRow& row : recover(database).not_live()) {
      if (row.table != "photo") continue;
      EXPECT_THAT(row.values.at(1),
                  testing::StartsWith("lost:x'" + to_hex(ByteView(picture).sub(0, 100))))
          << then;
      EXPECT_EQ(row.values.at(2), "lost");
    }
  }
}

TEST(DeletedRows, KeepTheTextOfAnyScriptInAnyEncoding) {
  for (const std::string encoding : {"UTF-8", "UTF-16le", "UTF-16be"}) {
    for (const std::string text :
         {"明天早上八点在车站见面", "Встретимся завтра у вокзала", "🚂🕗👋🙂🎉🎈"}) {
      std::string sql = "PRAGMA encoding='" + encoding + "';" + messages_sql(9);
      sql += "INSERT INTO sms VALUES(10, 1700000970, '" + text +
             "'), (11, 1700001067, 'the last'); DELETE FROM sms WHERE id = 10";
      Bytes file = FixtureDatabase(sql).bytes();
      const std::vector<SeenRow> rows = recover(file).not_live();
      ASSERT_EQ(rows.size(), 1U) << encoding << text;
      EXPECT_EQ(rows[0].values.at(2), "'" + text + "'");

      // Without its record header the text is no row.
      std::fill_n(file.begin() + static_cast<ptrdiff_t>(rows[0].place.offset + 4), 6, 0);
      const Recovered headless = recover(file);
      EXPECT_THAT(headless.not_live(), IsEmpty());
      EXPECT_THAT(headless.remnants, ElementsAre(text)) << encoding;
    }
  }
}

TEST(DeletedRows, LeaveNoRemnantsOfOldCellPointers) {
  for (const std::string encoding : {"UTF-8", "UTF-16le", "UTF-16be"}) {
    const FixtureDatabase database(
        "PRAGMA encoding='" + encoding + "'; CREATE TABLE t(a); CREATE INDEX i ON t(a);" +
        with_series(1, 3000) +
        "INSERT INTO t SELECT 3 * i FROM n; DELETE FROM t WHERE rowid % 4 = 0");
    EXPECT_THAT(recover(database).remnants, IsEmpty()) << encoding;
  }
}

TEST(EmptyResult, IsExplained) {
  const FixtureDatabase secure("PRAGMA secure_delete=ON;" + messages_sql(60) +
                               "DELETE FROM sms WHERE id % 2 = 0");
  const FixtureDatabase vacuumed(messages_sql(60) + "DELETE FROM sms WHERE id % 2 = 0; VACUUM");
  for (const FixtureDatabase* database : {&secure, &vacuumed}) {
    const Recovered result = recover(*database);
    EXPECT_THAT(result.not_live(), IsEmpty());
    EXPECT_THAT(result.summary.explanation, HasSubstr("zeroed"));
  }
  Bytes encrypted = random_bytes(16384, 3);
  EXPECT_THAT(recover(encrypted).summary.explanation, HasSubstr("encrypted"));
  std::copy_n(secure.bytes().begin(), 32, encrypted.begin());
  EXPECT_THAT(recover(encrypted).summary.explanation, HasSubstr("encrypted"));
  EXPECT_THAT(recover(Bytes{}).summary.explanation, HasSubstr("empty"));
}

}  // namespace
}  // namespace sqlcarve::test
