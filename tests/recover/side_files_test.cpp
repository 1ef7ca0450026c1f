#include "tests/recover/recovered.h"

namespace sqlcarve::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::UnorderedElementsAreArray;

const std::string kLogged = "PRAGMA journal_mode=WAL; PRAGMA secure_delete=ON;";

TEST(WalRows, ThatExistNowhereElseAreLive) {
  const FixtureDatabase database(kLogged + messages_sql(200));
  ASSERT_EQ(database.bytes().size(), 4096U);
  const Recovered result = recover(database);
  EXPECT_EQ(result.live("sms"), database.query("SELECT * FROM sms"));
  EXPECT_TRUE(result.not_live().empty());
}

TEST(WalRows, GiveTheHistoryOfARowByFrameAndCommit) {
  const FixtureDatabase database(
      kLogged + messages_sql(3) +
      "UPDATE sms SET body = 'second' WHERE id = 2; UPDATE sms SET body = 'third' WHERE id = 2;"
      "INSERT INTO sms VALUES(9, 5, 'brief'); DELETE FROM sms WHERE id = 9");
  std::vector<std::tuple<std::string, uint32_t, uint32_t, std::optional<bool>>> history;
  for (const SeenRow& row : recover(database).not_live()) {
    EXPECT_EQ(row.region, Region::kWal);
    history.emplace_back(row.values.at(2), row.place.frame, row.place.commit, row.superseded);
  }
  EXPECT_EQ(history, (decltype(history){{message_body(2), 3, 2, true},
                                        {"'second'", 4, 3, true},
                                        {"'brief'", 6, 5, false}}));
}

TEST(WalRows, ThatDeleteRowsOfTheMainFileLeaveEachOnce) {
  const FixtureDatabase database(
      kLogged + messages_sql(300) +
      "PRAGMA wal_checkpoint(TRUNCATE); DELETE FROM sms WHERE id % 2 = 0");
  const Recovered result = recover(database);
  EXPECT_EQ(result.live("sms"), database.query("SELECT * FROM sms"));
  EXPECT_THAT(result.deleted(2), UnorderedElementsAreArray(message_bodies(2, 300, 2)));
}

TEST(WalRows, FromBeforeARestartAreRecovered) {
  const FixtureDatabase database(kLogged + messages_sql(300) +
                                 "DELETE FROM sms WHERE id > 200; PRAGMA wal_checkpoint(RESTART); "
                                 "INSERT INTO sms VALUES(999, 1, 'new')");
  const Recovered result = recover(database);
  EXPECT_EQ(result.live("sms"), database.query("SELECT * FROM sms"));
  EXPECT_THAT(result.deleted(2), UnorderedElementsAreArray(message_bodies(201, 300)));
}

TEST(WalRows, AfterAChangedByteAreRecoveredButNotLive) {
  const FixtureDatabase database(
      kLogged + messages_sql(3) +
      "INSERT INTO sms VALUES(4, 44, 'four'); INSERT INTO sms VALUES(5, 55, 'five')");
  Bytes wal = database.wal();
  wal.at(32 + 3 * 4120 + 24 + 1000) ^= 1;
  const Recovered result =
      recover({file_of(FileKind::kDatabase, database.bytes()), file_of(FileKind::kWal, wal)});
  EXPECT_EQ(result.live("sms").size(), 3U);
  EXPECT_THAT(result.deleted(2), ElementsAre("'four'", "'five'"));
  EXPECT_THAT(result.summary.warnings, Contains(HasSubstr("from frame 4")));
}

TEST(WalRows, ThatWereNeverCommittedAreNotLive) {
  const FixtureDatabase database(kLogged + messages_sql(3) +
                                 "BEGIN; INSERT INTO sms VALUES(4, 44, 'four')");
  sqlite3_db_cacheflush(database.connection().get());
  const Recovered result = recover(database);
  EXPECT_EQ(result.live("sms").size(), 3U);
  EXPECT_THAT(result.deleted(2), ElementsAre("'four'"));
}

TEST(WalRows, TakeTheOverflowPagesOfTheirOwnCommit) {
  const std::string first = "x'" + to_hex(random_bytes(20000, 1)) + "'";
  const std::string second = "x'" + to_hex(random_bytes(20000, 2)) + "'";
  const FixtureDatabase database(
      kLogged + "CREATE TABLE t(id INTEGER PRIMARY KEY, data); INSERT INTO t VALUES(1, " + first +
      "); DELETE FROM t; INSERT INTO t VALUES(2, " + second + ")");
  EXPECT_THAT(recover(database).deleted(1), ElementsAre(first));
}

TEST(JournalRows, OfAPersistentJournalAreRecovered) {
  const FixtureDatabase database("PRAGMA journal_mode=PERSIST; PRAGMA secure_delete=ON;" +
                                 messages_sql(200) + "DELETE FROM sms WHERE id % 2 = 0");
  const Recovered result = recover(database);
  EXPECT_THAT(result.deleted(2), UnorderedElementsAreArray(message_bodies(2, 200, 2)));
  for (const SeenRow& row : result.not_live()) EXPECT_EQ(row.region, Region::kJournal);
}

TEST(JournalRows, OfAHotJournalAreTheLiveOnes) {
  for (const std::string synchronous : {"OFF", "FULL"}) {
    const FixtureDatabase database("PRAGMA secure_delete=ON; PRAGMA synchronous=" + synchronous +
                                   ";" + messages_sql(200));
    const std::vector<TextRow> before = database.query("SELECT * FROM sms");
    database.execute(
        "BEGIN; DELETE FROM sms WHERE id < 150; INSERT INTO sms VALUES(500, 55, 'never "
        "committed')");
    sqlite3_db_cacheflush(database.connection().get());
    const Recovered result = recover(database);
    EXPECT_EQ(result.live("sms"), before) << synchronous;
    EXPECT_THAT(result.deleted(2), ElementsAre("'never committed'"));
  }
}

TEST(JournalRows, OfATransactionOverSeveralDatabasesComeWithAWarning) {
  const FixtureDatabase database(messages_sql(200) + "BEGIN; DELETE FROM sms WHERE id < 150");
  sqlite3_db_cacheflush(database.connection().get());
  EXPECT_THAT(recover(database).summary.warnings, testing::IsEmpty());
  Bytes journal = database.journal();
  const Bytes trailer{0, 4, 0,    1,    'm',  'j',  0,    0,    0,    2,    0,
                      0, 0, 0xD7, 0xD9, 0xD5, 0x05, 0xF9, 0x20, 0xA1, 0x63, 0xD7};
  journal.insert(journal.end(), trailer.begin(), trailer.end());
  const Recovered result = recover(FileGroup{file_of(FileKind::kDatabase, database.bytes()),
                                             file_of(FileKind::kJournal, journal)});
  EXPECT_EQ(result.live("sms").size(), 200U);
  EXPECT_THAT(result.summary.warnings, ElementsAre(testing::HasSubstr("super-journal")));
}

TEST(JournalRows, ThatMayBeCopiesOfACutLiveRowAreUndetermined) {
  const FixtureDatabase database("PRAGMA journal_mode=PERSIST;" + messages_sql(20) +
                                 "UPDATE sms SET sent = 5 WHERE id = 20");
  Bytes cut = database.bytes();
  cut.resize(cut.size() - 25);
  const Recovered result = recover(FileGroup{file_of(FileKind::kDatabase, cut),
                                             file_of(FileKind::kJournal, database.journal())});
  std::vector<RowStatus> of_first_row;
  for (const SeenRow& row : result.rows) {
    if (row.rowid == 1) of_first_row.push_back(row.status);
  }
  EXPECT_THAT(of_first_row, ElementsAre(RowStatus::kPartial, RowStatus::kUndetermined));
}

TEST(SideFile, AJournalWithoutItsDatabaseStillGivesItsRows) {
  const FixtureDatabase journalled("PRAGMA journal_mode=PERSIST;" + messages_sql(200) +
                                   "UPDATE sms SET sent = 0");
  const Recovered result = recover(FileGroup{file_of(FileKind::kJournal, journalled.journal())});
  EXPECT_THAT(result.deleted(2), UnorderedElementsAreArray(message_bodies(1, 200)));
  for (const SeenRow& row : result.rows) {
    EXPECT_EQ(row.table, "sms");
    EXPECT_EQ(row.status, RowStatus::kUndetermined);
  }
}

TEST(SideFile, AWalThatHoldsItsWholeDatabaseHasItsLiveRows) {
  const FixtureDatabase logged(kLogged + messages_sql(200));
  const Recovered result = recover(FileGroup{file_of(FileKind::kWal, logged.wal())});
  EXPECT_THAT(result.live("sms"), testing::ElementsAreArray(logged.query("SELECT * FROM sms")));
  EXPECT_TRUE(result.not_live().empty());
}

}  // namespace
}  // namespace sqlcarve::test
