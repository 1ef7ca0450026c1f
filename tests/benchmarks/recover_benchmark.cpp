// The inner loops of reading rows, on a table of messages that SQLite wrote.
#include <benchmark/benchmark.h>

#include "plugin/format/btree_page.h"
#include "plugin/format/record.h"
#include "plugin/history/versions/copy_filter.h"
#include "plugin/recover/recover.h"
#include "tests/support/fixture_database.h"

namespace sqlcarve::test {
namespace {

constexpr size_t kMessagePageSize = 4096;

Bytes messages_after(const std::string& sql) {
  return FixtureDatabase(
             "PRAGMA page_size=4096;"
             "CREATE TABLE sms(id INTEGER PRIMARY KEY, sent INTEGER, address TEXT, body TEXT);" +
             with_series(1, 20000) +
             "INSERT INTO sms SELECT i, 1700000000 + 97 * i, '+1555' || (i * 7919 % 1000000), "
             "replace(hex(zeroblob(2 + i * 31 % 30)), '00', 'word ') || i FROM n;" +
             sql)
      .bytes();
}

class DroppingSink final : public RowSink {
 public:
  void begin(const DatabaseLayout& /*layout*/) override {}
  Commit prepare(std::shared_ptr<const RowBatch> /*batch*/) override { return {}; }
};

void parse_cells_and_records(benchmark::State& state) {
  const Bytes file = messages_after("");
  std::vector<Field> fields;
  for ([[maybe_unused]] auto round : state) {
    for (size_t start = kMessagePageSize; start < file.size(); start += kMessagePageSize) {
      const auto page = BtreePage::parse(ByteView(file).sub(start, kMessagePageSize), 0);
      if (!page) continue;
      for (const Cell& cell : page->distinct_cells()) {
        benchmark::DoNotOptimize(parse_record(cell.local, cell.payload_size, fields));
      }
    }
  }
  state.SetBytesProcessed(state.iterations() * static_cast<int64_t>(file.size()));
}

void recover_after(benchmark::State& state, const char* sql) {
  const FileGroup group{{{}, std::make_shared<MemorySource>(messages_after(sql))}};
  DroppingSink sink;
  for ([[maybe_unused]] auto round : state) {
    history::CopyFilter filter(Context{});
    benchmark::DoNotOptimize(recover_rows(group, {}, filter, sink, {}));
  }
  state.SetBytesProcessed(state.iterations() * static_cast<int64_t>(group[0].content->size()));
}

BENCHMARK(parse_cells_and_records);
BENCHMARK_CAPTURE(recover_after, nothing_deleted, "");
BENCHMARK_CAPTURE(recover_after, freeblocks, "DELETE FROM sms WHERE id % 5 = 0");
BENCHMARK_CAPTURE(recover_after, free_pages, "DELETE FROM sms");

}  // namespace
}  // namespace sqlcarve::test
