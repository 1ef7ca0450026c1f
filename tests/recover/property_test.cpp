// SQLite writes random schemas and rows, and is the oracle for what was ever in them.
#include <cstdlib>
#include <iostream>
#include <map>
#include <random>
#include <set>

#include "tests/recover/recovered.h"

namespace sqlcarve::test {
namespace {

enum class ColumnKind {
  kFlag,
  kCount,
  kTime,
  kLarge,
  kReal,
  kWord,
  kSentence,
  kToken,
  kBlob,
  kLong,
  kKinds
};

class RandomDatabase {
 public:
  explicit RandomDatabase(uint64_t seed) : random_(seed) {
    database_.execute("PRAGMA page_size=" + pick({"512", "1024", "4096", "4096", "65536"}));
    database_.execute("PRAGMA encoding='" + pick({"UTF-8", "UTF-8", "UTF-16le", "UTF-16be"}) + "'");
    database_.execute("PRAGMA auto_vacuum=" + pick({"0", "0", "1", "2"}));
    database_.execute("PRAGMA journal_mode=" + pick({"MEMORY", "MEMORY", "WAL", "PERSIST"}));
    for (size_t count = 1 + below(3); tables_.size() < count;) create_table();
    for (int transaction = 0; transaction < 40; ++transaction) {
      database_.execute("BEGIN");
      for (int step = 0; step < 10; ++step) change_a_row(tables_[below(tables_.size())]);
      database_.execute("COMMIT");
    }
  }

  const FixtureDatabase& database() const { return database_; }
  // Every version of every row, by table.
  const std::map<std::string, std::set<TextRow>>& written() const { return written_; }

 private:
  struct RandomTable {
    std::string name;
    std::string key;
    std::vector<ColumnKind> columns;
    std::vector<std::string> keys;
  };

  size_t below(size_t limit) { return random_() % limit; }
  std::string pick(const std::vector<std::string>& options) {
    return options[below(options.size())];
  }

  std::string words(size_t count) {
    std::string text;
    while (count-- > 0)
      text += pick({"meet", "me", "at", "the", "station", "tomorrow", "größe", "завтра", "明天",
                    "🙂"}) +
              (count > 0 ? " " : "");
    return "'" + text + "'";
  }

  std::string value(ColumnKind kind) {
    using enum ColumnKind;
    if (kind == kFlag) return pick({"0", "1", "NULL"});
    if (kind == kCount) return std::to_string(below(300));
    if (kind == kTime) return std::to_string(clock_ += 1 + below(900000));
    if (kind == kLarge) return std::to_string(static_cast<int64_t>(random_()));
    if (kind == kReal) return std::to_string(below(9000000)) + "e-5";
    if (kind == kWord) return below(5) == 0 ? "NULL" : words(1);
    if (kind == kSentence) return words(1 + below(20));
    if (kind == kToken) return "'" + to_hex(random_bytes(12, random_())) + "'";
    const size_t size = kind == kLong && below(4) == 0 ? below(6000) : below(40);
    return "x'" + to_hex(random_bytes(size + 1, random_())) + "'";
  }

  void create_table() {
    const std::array<const char*, 10> types{"BOOL", "INT",  "INTEGER",  "BIGINT", "REAL",
                                            "TEXT", "TEXT", "CHAR(24)", "",       "BLOB"};
    RandomTable table{"t" + std::to_string(tables_.size()), pick({"id", "id", "rowid", "c0"})};
    std::string definition = table.key == "id" ? "id INTEGER PRIMARY KEY" : "";
    for (size_t count = 3 + below(6); table.columns.size() < count;) {
      const bool is_key = table.columns.empty() && table.key == "c0";
      const auto kind = is_key ? ColumnKind::kToken : static_cast<ColumnKind>(below(types.size()));
      definition += (definition.empty() ? "c" : ", c") + std::to_string(table.columns.size());
      definition +=
          std::string(" ") + types.at(static_cast<size_t>(kind)) + (is_key ? " PRIMARY KEY" : "");
      table.columns.push_back(kind);
    }
    database_.execute("CREATE TABLE " + table.name + "(" + definition +
                      (table.key == "c0" ? ") WITHOUT ROWID" : ")"));
    if (below(2) == 0)
      database_.execute("CREATE INDEX " + table.name + "_index ON " + table.name + "(c1)");
    tables_.push_back(std::move(table));
  }

  void change_a_row(RandomTable& table) {
    const size_t choice = below(10);
    std::string key;
    if (choice < 6 || table.keys.empty()) {
      std::string values = table.key == "id" ? "NULL" : "";
      for (const ColumnKind kind : table.columns)
        values += (values.empty() ? "" : ", ") + value(kind);
      key =
          database_
              .query("INSERT INTO " + table.name + " VALUES(" + values + ") RETURNING " + table.key)
              .at(0)
              .at(0);
      table.keys.push_back(key);
    } else if (choice < 8) {
      key = table.keys[below(table.keys.size())];
      const size_t column = 1 + below(table.columns.size() - 1);
      database_.execute("UPDATE " + table.name + " SET c" + std::to_string(column) + " = " +
                        value(table.columns[column]) + " WHERE " + table.key + " = " + key);
    } else {
      std::swap(table.keys[below(table.keys.size())], table.keys.back());
      database_.execute("DELETE FROM " + table.name + " WHERE " + table.key + " = " +
                        table.keys.back());
      table.keys.pop_back();
      return;
    }
    written_[table.name].insert(
        database_.query("SELECT * FROM " + table.name + " WHERE " + table.key + " = " + key).at(0));
  }

  std::mt19937_64 random_;
  FixtureDatabase database_;
  std::vector<RandomTable> tables_;
  std::map<std::string, std::set<TextRow>> written_;
  uint64_t clock_ = 1700000000000;
};

bool agrees(const std::string& value, const std::string& real) {
  if (value.starts_with("lost(")) return value.find(real) != std::string::npos;
  // A prefix is quoted as a whole value is.
  if (value.starts_with("lost:")) return real.starts_with(value.substr(5, value.size() - 6));
  return value == real || value == "lost";
}

// Empty if some version agrees; otherwise where the row first differs from the nearest.
std::string difference(const TextRow& reported, const std::set<TextRow>& versions) {
  std::string nearest = "no version";
  std::pair<ptrdiff_t, ptrdiff_t> furthest{-1, 0};
  for (const TextRow& truth : versions) {
    const auto [value, real] = std::ranges::mismatch(reported, truth, agrees);
    if (value == reported.end() || real == truth.end()) {
      if (reported.size() == truth.size()) return "";
      continue;
    }
    const std::pair place{value - reported.begin(),
                          std::ranges::mismatch(*value, *real).in1 - value->begin()};
    if (place <= furthest) continue;
    furthest = place;
    const auto from = static_cast<size_t>(place.second);
    nearest = "column " + std::to_string(place.first) + " at " + std::to_string(from) + " of " +
              std::to_string(value->size()) + ": " + value->substr(from, 40) + " for " +
              real->substr(from, 40);
  }
  return nearest;
}

// New ones each time, so that no fault can hide behind lucky seeds. SQLCARVE_SEED repeats a run.
uint64_t first_seed() {
  const char* given = std::getenv("SQLCARVE_SEED");  // NOLINT(concurrency-mt-unsafe): one thread.
  return given != nullptr ? std::stoull(given) : std::random_device()();
}

TEST(RandomChurn, GivesTheLiveRowsOfSqliteAndHardlyADeletedOneThatWasNotWritten) {
  constexpr uint64_t kDatabases = 60;
  // The rate is under 1 in 1,000, so chance alone practically never takes it to this.
  constexpr size_t kFewestRowsForEachWrongOne = 250;
  const uint64_t first = first_seed();
  size_t reported = 0;
  std::vector<std::string> wrong;
  for (uint64_t seed = first; seed < first + kDatabases; ++seed) {
    const RandomDatabase random(seed);
    const Recovered result = recover(random.database());
    const std::vector<SeenRow> others = result.not_live();
    for (const auto& [table, versions] : random.written()) {
      const std::vector<TextRow> live =
          random.database().query("SELECT * FROM " + table + " NOT INDEXED");
      EXPECT_THAT(result.live(table), testing::ElementsAreArray(live)) << "seed " << seed;
      std::set<TextRow> gone = versions;
      for (const TextRow& row : live) gone.erase(row);
      for (const SeenRow& row : others) {
        if (row.table != table) continue;
        ++reported;
        const auto has_it = [&](const auto& other) {
          return other.first != row.table && difference(row.values, other.second).empty();
        };
        const std::string fault = difference(row.values, gone);
        if (!fault.empty() && std::ranges::none_of(random.written(), has_it)) {
          wrong.push_back("seed " + std::to_string(seed) + ", offset " +
                          std::to_string(row.place.offset) + ": " + fault);
        }
      }
    }
  }
  for (const std::string& fault : wrong) std::cout << fault << "\n";
  std::cout << "SQLCARVE_SEED=" << first << ": " << wrong.size() << " of " << reported
            << " rows were never written\n";
  EXPECT_GT(reported, 30 * kDatabases);
  EXPECT_LE(wrong.size(), reported / kFewestRowsForEachWrongOne);
}

}  // namespace
}  // namespace sqlcarve::test
