#include "tests/recover/recovered.h"

#include "plugin/history/versions/copy_filter.h"

namespace sqlcarve::test {
namespace {

std::string value_as_text(const Value& value) {
  switch (value.kind) {
    case ValueKind::kNull:
      return "NULL";
    case ValueKind::kInteger:
      return std::to_string(value.integer);
    case ValueKind::kReal:
      return real_as_text(value.real);
    case ValueKind::kText:
    case ValueKind::kInvalidText:
      return "'" + std::string(value.bytes.chars()) + "'";
    case ValueKind::kBlob:
      return "x'" + to_hex(value.bytes) + "'";
    case ValueKind::kNotStored:
      return "not stored";
    case ValueKind::kLost:
      break;
  }
  if (value.prefix != nullptr) return "lost:" + value_as_text(*value.prefix);
  std::string candidates;
  for (const Value& candidate : value.candidate_values()) {
    candidates += (candidates.empty() ? "(" : "|") + value_as_text(candidate);
  }
  return "lost" + candidates + (candidates.empty() ? "" : ")");
}

class CollectingSink final : public RowSink {
 public:
  explicit CollectingSink(Recovered& result) : result_(result) {}

  void begin(const DatabaseLayout& layout) override { result_.layout = layout; }
  Commit prepare(std::shared_ptr<const RowBatch> batch) override {
    return [this, batch] {
      for (const Row& row : batch->rows) add(row);
      for (const Remnant& remnant : batch->remnants) result_.remnants.emplace_back(remnant.text);
    };
  }

 private:
  void add(const Row& row) {
    const std::vector<TableInfo>& tables = result_.layout.tables;
    SeenRow seen{row.table ? tables.at(*row.table).name : "",
                 {},
                 row.status,
                 row.region,
                 row.rowid,
                 row.superseded,
                 row.place};
    if (seen.table == "sqlite_master") return;
    for (const uint32_t table : row.candidates) seen.candidates.push_back(tables.at(table).name);
    for (const Value& value : row.values) seen.values.push_back(value_as_text(value));
    result_.rows.push_back(std::move(seen));
  }

  Recovered& result_;
};

}  // namespace

std::vector<TextRow> Recovered::live(const std::string& table) const {
  std::vector<TextRow> values;
  for (const SeenRow& row : rows) {
    if (row.table == table && row.status == RowStatus::kLive) values.push_back(row.values);
  }
  return values;
}

std::vector<SeenRow> Recovered::not_live() const {
  std::vector<SeenRow> others = rows;
  std::erase_if(others, [](const SeenRow& row) { return row.status == RowStatus::kLive; });
  return others;
}

std::vector<std::string> Recovered::deleted(size_t column) const {
  std::vector<std::string> values;
  for (const SeenRow& row : not_live()) values.push_back(row.values.at(column));
  return values;
}

FoundFile file_of(FileKind kind, Bytes bytes) {
  FoundFile file{{}, std::make_shared<MemorySource>(std::move(bytes))};
  file.entry.kind = kind;
  return file;
}

Recovered recover(const FileGroup& group, const RecoverOptions& options, unsigned threads) {
  Recovered result;
  CollectingSink sink(result);
  history::CopyFilter filter(Context{threads});
  result.summary = recover_rows(group, options, filter, sink, {threads});
  return result;
}

Recovered recover(Bytes database) {
  return recover(FileGroup{file_of(FileKind::kDatabase, std::move(database))});
}

Recovered recover(const FixtureDatabase& database) {
  FileGroup group{file_of(FileKind::kDatabase, database.bytes())};
  if (Bytes wal = database.wal(); !wal.empty())
    group.push_back(file_of(FileKind::kWal, std::move(wal)));
  if (Bytes journal = database.journal(); !journal.empty())
    group.push_back(file_of(FileKind::kJournal, std::move(journal)));
  return recover(group);
}

std::string messages_sql(int count) {
  return "CREATE TABLE sms(id INTEGER PRIMARY KEY, sent INTEGER, body TEXT);" +
         with_series(1, count) +
         "INSERT INTO sms SELECT i, 1700000000 + 97 * i, 'message number ' || i || ' of this "
         "phone' FROM n;";
}

std::string message_body(int id) {
  return "'message number " + std::to_string(id) + " of this phone'";
}

std::vector<std::string> message_bodies(int first, int last, int step) {
  std::vector<std::string> bodies;
  for (int id = first; id <= last; id += step) bodies.push_back(message_body(id));
  return bodies;
}

size_t offset_of(const Bytes& file, std::string_view text) {
  const size_t offset = ByteView(file).chars().find(text);
  if (offset == std::string_view::npos) throw Error("the fixture lacks " + std::string(text));
  return offset;
}

void put_be32(Bytes& file, size_t offset, uint32_t value) {
  for (size_t byte = 0; byte < 4; ++byte)
    file.at(offset + byte) = static_cast<uint8_t>(value >> (24 - 8 * byte));
}

}  // namespace sqlcarve::test
