// SQLite's own reading of each state is the oracle.
#include "plugin/history/commits/commit_log.h"

#include <gmock/gmock.h>

#include <random>
#include <set>

#include "tests/support/fixture_database.h"

namespace sqlcarve::test {
namespace {

using history::CommitLog;
using Rows = std::map<std::pair<std::string, int64_t>, TextRow>;
using Changes = std::set<std::tuple<std::string, int64_t, char>>;

Rows rows_of(const FixtureDatabase& database) {
  Rows rows;
  for (const TextRow& table : database.query("SELECT name FROM sqlite_master WHERE type='table'")) {
    const std::string name = table[0].substr(1, table[0].size() - 2);
    for (TextRow& row : database.query("SELECT rowid, a, b FROM " + name))
      rows[{name, std::stoll(row[0])}] = row;
  }
  return rows;
}

Changes changes_between(const Rows& before, const Rows& after) {
  Changes changes;
  for (const auto& [key, row] : before) {
    const auto later = after.find(key);
    if (later == after.end() || later->second != row)
      changes.emplace(key.first, key.second, later == after.end() ? 'd' : 'u');
  }
  for (const auto& [key, row] : after) {
    if (!before.contains(key)) changes.emplace(key.first, key.second, 'i');
  }
  return changes;
}

Changes changes_of(const history::LoggedCommit& commit) {
  Changes changes;
  for (const history::RowChange& change : commit.changes) {
    if (change.tree->object.name != "sqlite_master")
      changes.emplace(change.tree->object.name, change.key,
                      !change.before  ? 'i'
                      : !change.after ? 'd'
                                      : 'u');
  }
  return changes;
}

struct Replayed {
  Replayed(Bytes file, Bytes wal) {
    for (auto [kind, bytes] : {std::pair(FileKind::kDatabase, &file), {FileKind::kWal, &wal}})
      group.push_back({{.kind = kind}, std::make_shared<MemorySource>(std::move(*bytes))});
    std::vector<std::string> warnings;
    database = recovery::Database::open(group, {}, warnings);
    log.emplace(*database, database->side_files().at(0), Context{});
  }

  // The last to write the first frame of a page that the file holds as one of its frames.
  uint32_t last_commit_that_a_checkpoint_may_hide() const {
    std::map<uint32_t, uint32_t> first_commits;
    uint32_t last = 0;
    const Wal wal = read_wal(*group[1].content, 0);
    for (const WalFrame& frame : wal.frames) {
      const uint32_t first = first_commits.emplace(frame.page, frame.commit).first->second;
      if (group[0].content->read_bytes(uint64_t{512} * (frame.page - 1), 512) ==
          group[1].content->read_bytes(frame.page_offset, 512))
        last = std::max(last, first);
    }
    return last;
  }

  FileGroup group;
  std::unique_ptr<recovery::Database> database;
  std::optional<CommitLog> log;
};

std::string random_statement(std::mt19937& random) {
  const auto below = [&](unsigned end) { return std::to_string(random() % end); };
  const std::string table = "t" + below(3);
  const std::string some = " WHERE rowid % " + below(40) + " + 1 = " + below(3) + " + 1";
  const std::string run = " WHERE rowid / 60 = " + below(8);
  switch (random() % 12) {
    case 0:
      return "DELETE FROM " + table + some;
    case 1:
      return "DELETE FROM " + table + run;
    case 2:
      return "UPDATE " + table + " SET a = a + 1" + some;
    case 3:
      return "UPDATE " + table + " SET b = printf('%.*c', " + below(1500) + ", 'u')" + some;
    case 4:  // The size stays, so that only the last overflow page is written.
      return "UPDATE " + table + " SET b = substr(b, 1, length(b) - 1) || '" + below(9) + "'" + run;
    case 5:
      return "CREATE TABLE next(a, b); INSERT INTO next SELECT a, b FROM t2; DROP TABLE t2;"
             "ALTER TABLE next RENAME TO t2";
    case 6:
      return "DROP TABLE IF EXISTS spare; CREATE TABLE spare AS SELECT a, b FROM " + table + run;
    default:
      return with_series(1, 1 + static_cast<int>(random() % 80)) + "INSERT INTO " + table +
             "(a, b) SELECT i, printf('%.*c', i * " + below(12) + ", 'i') FROM n";
  }
}

// A checkpoint that a reader holds back passes over the pages that have later frames.
Bytes after_checkpoint(Bytes file, const Bytes& log, uint32_t commit) {
  std::map<uint32_t, WalFrame> last;
  for (const WalFrame& frame : read_wal(MemorySource(log), 0).frames) last[frame.page] = frame;
  for (const auto& [page, frame] : last) {
    if (frame.commit > commit) continue;
    file.resize(std::max<size_t>(file.size(), size_t{512} * page));
    std::copy_n(&log.at(frame.page_offset), 512, &file.at(size_t{512} * (page - 1)));
  }
  return file;
}

class RandomCommits : public testing::TestWithParam<unsigned> {};

TEST_P(RandomCommits, AreReplayedAsSqliteReadsThem) {
  std::mt19937 random(GetParam());
  const FixtureDatabase database(
      "PRAGMA page_size=512; PRAGMA auto_vacuum=" + std::to_string(GetParam() % 2) +
      "; PRAGMA journal_mode=WAL; PRAGMA wal_autocheckpoint=0; PRAGMA cache_size=5;"
      "CREATE TABLE t0(id INTEGER PRIMARY KEY, a, b); CREATE TABLE t1(a, b); CREATE TABLE t2(a, b);"
      "CREATE INDEX i ON t0(a)");
  for (int step = 0; step < 20; ++step) database.execute(random_statement(random));
  database.execute("PRAGMA wal_checkpoint(TRUNCATE)");
  std::vector<Changes> truth;
  std::vector<size_t> sizes{0};
  const Bytes first_file = database.bytes();
  for (Rows before = rows_of(database); truth.size() < 30;) {
    // The first commits leave page 1 alone.
    database.execute(truth.size() < GetParam() % 8
                         ? "UPDATE t" + std::to_string(random() % 3) +
                               " SET a = a + 1 WHERE rowid % 50 = " + std::to_string(random() % 5)
                     : random() % 25 == 0 ? "VACUUM"
                                          : "BEGIN;" + random_statement(random) + ";" +
                                                random_statement(random) + "; COMMIT");
    const Rows after = rows_of(database);
    if (database.wal().size() > sizes.back()) {
      truth.push_back(changes_between(before, after));
      sizes.push_back(database.wal().size());
    }
    before = after;
  }
  const Bytes wal = database.wal();

  for (const uint32_t checkpointed : {0U, 5U, 10U, 20U, 30U}) {
    // The WAL as it was at the checkpoint.
    const Bytes then(wal.begin(), wal.begin() + static_cast<ptrdiff_t>(sizes.at(std::min<size_t>(
                                                    30, checkpointed + GetParam() % 3 * 4))));
    const Replayed replayed(after_checkpoint(first_file, then, checkpointed), wal);
    const uint32_t last_doubtful = replayed.last_commit_that_a_checkpoint_may_hide();
    ASSERT_EQ(replayed.log->commits().size(), truth.size());
    for (const history::LoggedCommit& commit : replayed.log->commits()) {
      SCOPED_TRACE(commit.number);
      const Changes said = changes_of(commit);
      EXPECT_TRUE(commit.complete || commit.number <= last_doubtful);
      EXPECT_TRUE(std::ranges::includes(truth[commit.number - 1], said))
          << "checkpoint at " << checkpointed;
      EXPECT_TRUE(!commit.complete || said == truth[commit.number - 1]);
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Seeds, RandomCommits, testing::Range(0U, 16U));

TEST(CommitLog, FollowsARowOfATableWithoutRowidsByItsKey) {
  const FixtureDatabase database(
      "PRAGMA journal_mode=WAL; CREATE TABLE t(k PRIMARY KEY, v) WITHOUT ROWID;" +
      with_series(1, 900) +
      "INSERT INTO t SELECT 'key' || i, i FROM n; UPDATE t SET v = 'new' WHERE k = 'key7';"
      "DELETE FROM t WHERE k = 'key7'");
  const Replayed replayed(database.bytes(), database.wal());
  const auto commits = replayed.log->commits();
  ASSERT_EQ(commits.size(), 4U);
  ASSERT_EQ(commits[2].changes.size(), 1U);
  const auto [first, first_break] = replayed.log->changes_after(2, "t", commits[2].changes[0].key);
  ASSERT_TRUE(first != nullptr && first_break != nullptr);
  EXPECT_EQ(std::pair(first->commit, first_break->commit), std::pair(3U, 4U));
  Payload payload;
  EXPECT_TRUE(replayed.log->read(*first_break, CommitLog::Side::kBefore, payload));
  EXPECT_TRUE(ByteView(payload.bytes).chars().ends_with("key7new"));
}

}  // namespace
}  // namespace sqlcarve::test
