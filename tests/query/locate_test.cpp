#include "plugin/base/text.h"
#include "tests/cli/tool_test.h"

namespace sqlcarve::test {
namespace {

using ::testing::IsSupersetOf;
using ::testing::StartsWith;
using Facts = std::map<std::string, std::string>;

constexpr uint64_t kPictureOffset = 4'583'317;

// With 1,024-byte pages. Leaf 4462 has cells at 608, 497 and 235. The last, rowid 273, holds blobs
// of 1,764, 1,433 and 3,167 bytes, and goes on in pages 4474 to 4479.
Bytes safari_cache(bool pointer_maps) {
  const int padding_pages = pointer_maps ? 4435 : 4457;
  return FixtureDatabase(
             std::string("PRAGMA page_size=1024; PRAGMA auto_vacuum=") +
             (pointer_maps ? "2" : "0") +
             "; CREATE TABLE cfurl_cache_blob_data(entry_ID INTEGER PRIMARY KEY, response_object "
             "BLOB, request_object BLOB, receiver_data BLOB, proto_props BLOB, user_info BLOB);"
             "CREATE TABLE padding(data); INSERT INTO padding VALUES(zeroblob(500 + 1020 * " +
             std::to_string(padding_pages) +
             ")); INSERT INTO cfurl_cache_blob_data(entry_ID, response_object) "
             "VALUES(270, zeroblob(900)), (271, zeroblob(404)), (272, zeroblob(11294));"
             "INSERT INTO cfurl_cache_blob_data VALUES(273, zeroblob(1764), zeroblob(1433), "
             "CAST(x'ffd8ffe0' || printf('%.3163c', 'j') AS BLOB), NULL, NULL);")
      .bytes();
}

class Locate : public ToolTest {
 protected:
  static Facts locate(const std::string& path, uint64_t offset) {
    const ProcessResult result = run_tool({"--locate", std::to_string(offset), path});
    EXPECT_EQ(result.status, 0) << result.err;
    Facts facts;
    std::istringstream lines(result.out);
    for (std::string name, value; std::getline(std::getline(lines, name, ':') >> std::ws, value);) {
      EXPECT_TRUE(facts.emplace(name, value).second) << name << " is said twice";
    }
    return facts;
  }

  Facts locate_text(const Bytes& database, std::string_view text) const {
    return locate(put("evidence", database), position_of(text, database));
  }

  static void expect_facts(const Facts& found, const Facts& wanted) {
    EXPECT_THAT(found, IsSupersetOf(wanted));
  }
};

TEST_F(Locate, FindsTheOwnerOfAnOverflowPageInASafariCache) {
  for (const bool pointer_maps : {true, false}) {
    const Bytes cache = safari_cache(pointer_maps);
    ASSERT_EQ(to_hex(ByteView(cache).sub(4461 * 1024 + 235, 14)), "b16682110a009b54963eb14a0000");
    expect_facts(locate(put("Cache.db", cache), kPictureOffset),
                 {{"page", "4476"},
                  {"page kind", "overflow"},
                  {"chain", "pages 4474-4479; this is number 3 of 6"},
                  {"owner found by", pointer_maps ? "pointer map" : "walking the trees"},
                  {"cell", "on page 4462, at file offset 4568299 (page offset 235)"},
                  {"table", "cfurl_cache_blob_data"},
                  {"rowid", "273"},
                  {"column", "receiver_data"},
                  {"value", "blob of 3167 bytes: ffd8ffe06a6a6a6a6a6a6a6a6a6a6a6a..."},
                  {"value offset", "0"},
                  {"status", "live"}});
  }
}

TEST_F(Locate, ThePointerMapServesWhereTheTreeIsBrokenAndTheTreeWhereTheMapIs) {
  const Bytes cache = safari_cache(true);
  Bytes no_root = cache;
  std::fill_n(no_root.begin() + 2 * 1024L, 1024, 0);
  const Facts by_map = locate(put("a.db", no_root), kPictureOffset - 1);
  expect_facts(by_map, {{"column", "request_object"}, {"value offset", "1432"}});
  EXPECT_THAT(by_map.at("status"), StartsWith("undetermined"));

  // Page 4476 now names itself as its parent.
  Bytes looping_map = cache;
  looping_map.at(4306 * 1024 + 5 * (4476 - 4308) + 4) = 0x7C;
  expect_facts(locate(put("b.db", looping_map), kPictureOffset),
               {{"owner found by", "walking the trees"}, {"rowid", "273"}});
}

TEST_F(Locate, TellsALiveRowFromADeletedOne) {
  const Bytes database = messages_database(20);
  expect_facts(locate_text(database, "number 12 of"), {{"page kind", "table_leaf"},
                                                       {"table", "message"},
                                                       {"rowid", "12"},
                                                       {"column", "body"},
                                                       {"value offset", "19"},
                                                       {"status", "live"}});
  expect_facts(locate_text(database, "number 13 of"),
               {{"area", "freeblock"},
                {"table", "message"},
                {"column", "body"},
                {"value", "\"Ada writes message number 13 of this conversation\""},
                {"value offset", "19"},
                {"status", "recovered, not live"}});
}

TEST_F(Locate, FindsADeletedRowFromItsOverflowPage) {
  const FixtureDatabase database(
      "CREATE TABLE mail(id INTEGER PRIMARY KEY, body TEXT); INSERT INTO mail VALUES(1, 'kept'),"
      "(2, printf('%.12000c needle %.6000c', 'a', 'b')), (3, 'kept too');"
      "CREATE TABLE scrap(a); DROP TABLE scrap; DELETE FROM mail WHERE id = 2;");
  const Facts facts = locate_text(database.bytes(), "needle");
  expect_facts(facts, {{"page kind", "freelist_leaf"},
                       {"table", "mail"},
                       {"column", "body"},
                       {"value offset", "12001"}});
  EXPECT_THAT(facts.at("status"), HasSubstr("not live"));
}

TEST_F(Locate, NamesTheRowOfAnIndexEntryAndTheKeyOfATableWithoutRowids) {
  const FixtureDatabase database(
      "CREATE TABLE person(name TEXT); CREATE INDEX by_name ON person(upper(name), name);"
      "INSERT INTO person(rowid, name) VALUES(77, 'grace');"
      "CREATE TABLE setting(value TEXT, name TEXT PRIMARY KEY) WITHOUT ROWID;"
      "INSERT INTO setting VALUES('midnight', 'theme');");
  expect_facts(locate_text(database.bytes(), "graceM"),
               {{"table", "person"}, {"index", "by_name"}, {"rowid", "77"}, {"column", "name"}});
  expect_facts(locate_text(database.bytes(), "midnight"),
               {{"table", "setting"}, {"key", "name = \"theme\""}, {"column", "value"}});
}

TEST_F(Locate, NamesTheAreasThatHoldNoRow) {
  const std::string path = put("sms.db", messages_database(5));
  for (const auto& [offset, area] : {std::pair(20, "database header"),
                                     {100, "page header"},
                                     {4096 + 8, "cell pointers"},
                                     {4096 + 1000, "gap"}}) {
    const Facts facts = locate(path, offset);
    EXPECT_EQ(facts.at("area"), area);
    EXPECT_FALSE(facts.contains("rowid"));
  }
}

TEST_F(Locate, ARowThatTheWalDeletesIsNotLive) {
  const FixtureDatabase database(messages_sql(20) +
                                 "PRAGMA journal_mode=WAL; DELETE FROM message WHERE id = 7;");
  put("evidence-wal", database.wal());
  const Facts deleted = locate_text(database.bytes(), "number 7 of");
  EXPECT_THAT(deleted.at("page version"), HasSubstr("replaced"));
  expect_facts(deleted, {{"rowid", "7"}, {"status", "recovered, not live"}});
  const Facts copy = locate_text(database.bytes(), "number 6 of");
  EXPECT_EQ(copy.at("rowid"), "6");
  EXPECT_THAT(copy.at("status"), StartsWith("stale copy"));
  // Given the WAL, the offset is one of the WAL, and the database beside it still counts.
  expect_facts(
      locate(evidence_ / "evidence-wal", position_of("number 6 of", database.wal())),
      {{"page version", "WAL frame 1, of commit 1"}, {"column", "body"}, {"status", "live"}});
}

TEST_F(Locate, FindsTheFileInAnImage) {
  const PlantedBlob blob({messages_database(30), messages_database(300, "Grace")});
  const std::string image = acquire_e01(put("disk.raw", blob.bytes));
  const uint64_t hit = position_of("Grace writes message number 250 ", blob.bytes);
  expect_facts(locate(image, hit),
               {{"file", "without a name, from image offset " + std::to_string(blob.offsets[1])},
                {"file offset", std::to_string(hit - blob.offsets[1])},
                {"rowid", "250"},
                {"column", "body"},
                {"status", "live"}});
  EXPECT_THAT(locate(image, 5000).at("file"), StartsWith("none"));
}

TEST_F(Locate, ClaimsNothingOfAByteThatCannotBeRead) {
  const PlantedBlob blob({messages_database(300, "Grace")});
  const std::string image = acquire_e01(put("disk.raw", blob.bytes));
  const std::string text = "Grace writes message number 250 ";
  Bytes container = read_file(image);
  container[position_of(text, container)] ^= 1;
  write_file(image, container);
  const ProcessResult result =
      run_tool({"--locate", std::to_string(position_of(text, blob.bytes)), image});
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.out, AllOf(HasSubstr("cannot be read"), Not(HasSubstr("no SQLite"))));
}

TEST_F(Locate, RefusesAnOffsetPastTheEndAndAFolder) {
  const std::string path = put("sms.db", messages_database(5));
  const ProcessResult past = run_tool({"--locate", "0x2000", path});
  EXPECT_EQ(past.status, 1);
  EXPECT_THAT(past.err, HasSubstr("offset 8192 is past the end"));
  EXPECT_EQ(run_tool({"--locate", "0", evidence_.path()}).status, 1);
}

}  // namespace
}  // namespace sqlcarve::test
