// SQLite itself is the judge of the files that we write without it.
#include "plugin/export/sheets/btree_file.h"

#include <gmock/gmock.h>

#include "tests/support/fixture_database.h"

namespace sqlcarve::test {
namespace {

using output::BtreeFile;
using output::integer_value;
using output::RecordList;
using output::text_value;

class WrittenFile : public testing::Test {
 protected:
  std::string answer(const std::string& sql) const {
    return query(SqliteConnection(path_.string(), SQLITE_OPEN_READONLY), sql).at(0).at(0);
  }

  ScratchFolder folder_;
  std::filesystem::path path_ = folder_ / "written.db";
};

TEST_F(WrittenFile, HoldsTablesOfAnyDepthWithValuesOfEveryLength) {
  // The counts lie around one leaf, one full interior page, and three levels.
  for (const size_t count : {0, 1, 30, 31, 240, 260, 3000}) {
    SCOPED_TRACE(count);
    BtreeFile file(path_, 512, TextEncoding::kUtf8);
    const size_t first = file.add_table("a", "CREATE TABLE a(size, body)");
    const size_t second = file.add_table("b", "CREATE TABLE b(size, body)");
    for (size_t size = 0; size < count; ++size) {
      RecordList records(TextEncoding::kUtf8);
      const std::string body(size, static_cast<char>('a' + size % 26));
      records.add(std::array{integer_value(size)}, std::array{text_value(body)});
      file.append(first, records);
      file.append(second, records);
    }
    file.finish();
    EXPECT_EQ(answer("PRAGMA integrity_check"), "'ok'");
    EXPECT_EQ(answer("SELECT count(*) FROM a JOIN b ON b.rowid = a.size + 1 WHERE a.body = b.body "
                     "AND length(a.body) = a.size AND trim(a.body, char(97 + a.size % 26)) = ''"),
              std::to_string(count));
  }
}

TEST_F(WrittenFile, KeepsIntegersAtTheEdgeOfEachSize) {
  BtreeFile file(path_, 1024, TextEncoding::kUtf8);
  RecordList records(TextEncoding::kUtf8);
  for (int bits = 0; bits < 64; ++bits) {
    const uint64_t power = uint64_t{1} << bits;
    for (const uint64_t number : {power - 1, power, ~power, ~power + 1}) {
      const std::string digits = std::to_string(static_cast<int64_t>(number));
      records.add(std::array{integer_value(number), text_value(digits)});
    }
  }
  file.append(file.add_table("t", "CREATE TABLE t(number, digits)"), records);
  file.finish();
  EXPECT_EQ(answer("SELECT count(*) FROM t WHERE quote(number) = digits"), "256");
}

TEST_F(WrittenFile, HasASchemaOfAnySize) {
  // A definition may fit page 1, only another page, or need overflow pages.
  for (const size_t tables : {1, 200}) {
    for (size_t length = 300; length < 600; length += 23) {
      SCOPED_TRACE(length);
      BtreeFile file(path_, 512, TextEncoding::kUtf16Be);
      for (size_t table = 0; table < tables; ++table) {
        const std::string name = "t" + std::to_string(table);
        file.add_table(name, "CREATE TABLE " + name + "(" + std::string(length / 3, 'c') + ")");
      }
      file.finish();
      EXPECT_EQ(answer("PRAGMA integrity_check"), "'ok'");
      EXPECT_EQ(answer("SELECT count(*) FROM sqlite_master"), std::to_string(tables));
    }
  }
}

TEST_F(WrittenFile, LeavesTheLockBytePageUnused) {
  BtreeFile file(path_, 16384, TextEncoding::kUtf8);
  const size_t table = file.add_table("t", "CREATE TABLE t(body)");
  RecordList records(TextEncoding::kUtf8);
  records.add(std::array{text_value(std::string(size_t{4} << 20, 'x'))});
  for (int row = 0; row < 257; ++row) file.append(table, records);
  file.finish();
  EXPECT_GT(file_size(path_), uint64_t{1} << 30);
  EXPECT_EQ(answer("PRAGMA integrity_check"), "'ok'");
}

}  // namespace
}  // namespace sqlcarve::test
