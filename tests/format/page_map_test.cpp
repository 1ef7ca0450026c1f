#include "plugin/format/page_map.h"

#include <gtest/gtest.h>

#include "plugin/format/summarise_pages.h"
#include "tests/support/fixture_database.h"

namespace sqlcarve::test {
namespace {

TEST(PageMap, IsTheSameWithSummariesAsWithoutWhateverTheDamage) {
  const Bytes sound =
      FixtureDatabase("PRAGMA page_size=512; CREATE TABLE t(a, b); CREATE INDEX i ON t(a);" +
                      with_series(1, 400) +
                      " INSERT INTO t SELECT i * 7 % 400, zeroblob(iif(i % 50, 20, 1500)) FROM n")
          .bytes();
  const DatabaseHeader header = parse_database_header(sound).value();
  size_t problems = 0;
  for (size_t page = 1; page < sound.size() / 512; ++page) {
    Bytes bytes = sound;
    // Another page in its place, or a changed byte, or nothing.
    if (page % 3 == 0) std::copy_n(&sound[(page - 1) * 512], 512, &bytes[page * 512]);
    if (page % 3 == 1) ++bytes[page * 512 + page % 12];
    const MemorySource file(bytes);
    const Pager plain(file, header);
    const Pager summarised(file, header,
                           std::make_shared<PageSummaries>(summarise_pages(file, header, {})));
    const Schema schema = parse_schema(read_schema_objects(plain));
    const PageMap expected(plain, schema);
    const PageMap map(summarised, schema);
    ASSERT_EQ(map.problems(), expected.problems()) << page;
    problems += map.problem_count();
    for (const size_t tree : {1, 2}) {
      ASSERT_EQ(map.pages_of(tree), expected.pages_of(tree)) << page;
      ASSERT_EQ(map.entry_count(tree), expected.entry_count(tree)) << page;
      ASSERT_EQ(map.rowid_digest(tree), expected.rowid_digest(tree)) << page;
    }
    if (page % 3 == 2) {
      EXPECT_EQ(map.rowid_digest(1), map.rowid_digest(2));
    }
  }
  EXPECT_GT(problems, 10);
}

}  // namespace
}  // namespace sqlcarve::test
