#include "plugin/history/gaps/find_gaps.h"

#include "plugin/format/table_rows.h"
#include "plugin/history/gaps/counter_rules.h"
#include "plugin/history/gaps/made_times.h"
#include "plugin/history/gaps/referrers.h"

namespace sqlcarve::history {
namespace {

// The last rowid that each table with AUTOINCREMENT gave out, by its name.
std::map<std::string, int64_t> read_sequences(const recovery::Database& database) {
  std::map<std::string, int64_t> sequences;
  const std::vector<Table>& tables = database.schema().tables;
  for (size_t table = 0; table < tables.size(); ++table) {
    if (tables[table].object.name != "sqlite_sequence" || tables[table].columns.size() != 2)
      continue;
    for_each_table_row(
        database.pager(), database.schema(), database.map(), table, [&](const TableRow& row) {
          sequences.emplace(to_utf8(row.values[0].bytes, database.pager().header().encoding),
                            row.values[1].integer);
        });
  }
  return sequences;
}

// An index entry without its row shows a lost write, after which a missing row proves nothing.
std::vector<bool> tables_behind_their_indexes(const recovery::Database& database) {
  const Schema& schema = database.schema();
  std::vector<bool> is_behind(schema.tables.size());
  for (size_t index = 0; index < schema.indexes.size(); ++index) {
    const size_t table = schema.indexes[index].table;
    if (database.map().tree_is_whole(table) && database.has_more_than_its_table(index))
      is_behind[table] = true;
  }
  return is_behind;
}

// One table's gaps.
class TableGaps {
 public:
  // `reported` is sorted, and has each rowid once.
  TableGaps(const GapSources& sources, uint32_t table, const LiveRowids& live,
            std::span<const ReportedRowid> reported)
      : sources_(sources), table_(table), live_(live), reported_(reported) {}

  // `last_given` is what a declared counter says.
  void find(std::optional<RowidCounter> declared, int64_t last_given, std::pmr::vector<Gap>& gaps) {
    gather_facts(declared, last_given);
    const std::optional<Counting> counting = counting_of(facts_);
    if (!counting) {
      if (may_have_been_emptied(facts_) && is_whole()) unlisted_ = facts_.highest - facts_.live;
      return;
    }
    if (declared && !counting->starts_at_one && is_whole()) unlisted_ = facts_.lowest - 1;
    // Growing by steps would hold the gaps of a large table twice.
    if (live_.runs.size() > gaps.capacity()) gaps.reserve(gaps.size() + live_.runs.size() + 1);
    int64_t next = counting->starts_at_one ? 1 : facts_.lowest;
    const auto add_up_to = [&](int64_t last, bool is_in_doubt, GapBasis basis) {
      const RowidRun rowids{next, last};
      if (last < next || is_in_doubt || sources_.database.map().may_have_lost(table_, {next, last}))
        return;
      if (!is_believable(rowids, facts_)) {
        unlisted_ += rowids.size();
        return;
      }
      gaps.push_back({table_, rowids, recovered_in(rowids), counting->counter});
      gaps.back().add(basis);
    };
    for (const LiveRun& run : live_.runs) {
      add_up_to(run.rowids.first - 1, run.follows_doubt,
                &run == live_.runs.data() ? GapBasis::kBeforeFirstRow : GapBasis::kBetweenRows);
      next = run.rowids.last + 1;
    }
    add_up_to(facts_.highest, live_.ends_in_doubt, basis_of_end(counting->counter));
  }

  int64_t last_rowid() const { return facts_.highest; }
  uint64_t unlisted() const { return unlisted_; }

 private:
  bool is_whole() const { return sources_.database.map().tree_is_whole(table_); }

  static GapBasis basis_of_end(RowidCounter counter) {
    if (counter == RowidCounter::kDenseRowids) return GapBasis::kRecoveredRows;
    return counter == RowidCounter::kCoreData ? GapBasis::kCoreDataMax : GapBasis::kSequence;
  }

  void gather_facts(std::optional<RowidCounter> declared, int64_t last_given) {
    facts_ = {
        .declared = declared, .highest = last_given, .has_own_marks = live_.has_rowid_below_one};
    const auto take = [&](RowidRun rowids) {
      if (facts_.lowest == 0 || rowids.first < facts_.lowest) facts_.lowest = rowids.first;
      facts_.highest = std::max(facts_.highest, rowids.last);
    };
    int64_t previous = 0;
    for (const LiveRun& run : live_.runs) {
      take(run.rowids);
      facts_.live += run.rowids.size();
      facts_.near_steps += run.rowids.size() - 1;
      if (previous > 0 && is_near_step(previous, run.rowids.first)) ++facts_.near_steps;
      previous = run.rowids.last;
    }
    if (declared) return;
    for (const ReportedRowid& record : reported_) {
      if (!record.is_deleted_row || record.rowid < 1 || live_.run_with(record.rowid) != nullptr)
        continue;
      take({record.rowid, record.rowid});
      ++facts_.recovered;
    }
  }

  uint64_t recovered_in(RowidRun rowids) const {
    return std::ranges::upper_bound(reported_, rowids.last, {}, &ReportedRowid::rowid) -
           std::ranges::lower_bound(reported_, rowids.first, {}, &ReportedRowid::rowid);
  }

  const GapSources& sources_;
  const uint32_t table_;
  const LiveRowids& live_;
  const std::span<const ReportedRowid> reported_;
  RowidFacts facts_;
  uint64_t unlisted_ = 0;
};

void keep_each_rowid_once(std::pmr::vector<ReportedRowid>& reported) {
  std::ranges::sort(reported, {}, [](const ReportedRowid& each) {
    return std::tuple(each.table, each.rowid, !each.is_deleted_row);
  });
  const auto is_same = [](const ReportedRowid& first, const ReportedRowid& second) {
    return first.table == second.table && first.rowid == second.rowid;
  };
  reported.erase(std::unique(reported.begin(), reported.end(), is_same), reported.end());
}

// A table that may count its rowids.
struct CountingTable {
  uint32_t number = 0;
  std::optional<RowidCounter> declared;
  int64_t last_given = 0;  // By a declared counter.
  LiveRowids live;
};

std::vector<CountingTable> read_tables(const GapSources& sources, const Context& context) {
  const recovery::Database& database = sources.database;
  const std::map<std::string, int64_t> sequences = read_sequences(database);
  const std::vector<bool> is_behind = tables_behind_their_indexes(database);
  std::vector<CountingTable> tables;
  for (uint32_t number = 0; number < database.schema().tables.size(); ++number) {
    const Table& table = database.schema().tables[number];
    if (sources.is_internal.at(number) || is_behind[number] || table.without_rowid ||
        table.columns.empty()) {
      continue;
    }
    std::optional<RowidCounter> declared;
    int64_t last_given = 0;
    if (const std::optional<int64_t> most = sources.core_data.last_rowid_of(number)) {
      declared = RowidCounter::kCoreData;
      last_given = *most;
    } else if (table.autoincrement) {
      declared = RowidCounter::kAutoincrement;
      if (sequences.contains(table.object.name)) last_given = sequences.at(table.object.name);
    } else if (!has_own_rowids(table)) {
      continue;
    }
    if (auto live = read_live_rowids(database, number, sources.file.unproven_pages, context))
      tables.push_back({number, declared, last_given, std::move(*live)});
  }
  return tables;
}

// Without an alias, a rowid need not stay with its row from one copy to the next: VACUUM changes
// it.
void add_rowids_of_older_state(const recovery::Database& older, const Schema& schema,
                               std::span<const CountingTable> tables,
                               std::pmr::vector<ReportedRowid>& reported, const Context& context) {
  std::map<std::string_view, uint32_t> numbers;
  for (uint32_t number = 0; number < older.schema().tables.size(); ++number)
    numbers.emplace(older.schema().tables[number].object.name, number);
  for (const CountingTable& table : tables) {
    const auto same = numbers.find(schema.tables[table.number].object.name);
    if (same == numbers.end() || !schema.tables[table.number].rowid_alias) continue;
    const std::optional<LiveRowids> before = read_live_rowids(older, same->second, {}, context);
    if (!before) continue;
    for (const LiveRun& run : before->runs) {
      for (int64_t rowid = run.rowids.first; rowid <= run.rowids.last && may_be_counted(rowid);
           ++rowid) {
        const LiveRun* kept = table.live.run_with(rowid);
        if (kept == nullptr) reported.push_back({table.number, true, rowid});
        if (kept != nullptr && may_be_counted(kept->rowids.last)) rowid = kept->rowids.last;
      }
    }
  }
}

}  // namespace

std::pmr::vector<Gap> find_gaps(const GapSources& sources,
                                std::pmr::vector<ReportedRowid>& reported, RowidsByTable& unlisted,
                                const Context& context) {
  const recovery::Database& database = sources.database;
  std::pmr::vector<Gap> gaps(context.memory);
  if (!database.has_live_state()) return gaps;
  const std::vector<CountingTable> tables = read_tables(sources, context);
  keep_each_rowid_once(reported);
  sources.for_each_older_state([&](const recovery::Database& older) {
    add_rowids_of_older_state(older, database.schema(), tables, reported, context);
    keep_each_rowid_once(reported);
  });
  std::map<uint32_t, int64_t> last_rowids;
  for (const auto& [number, declared, last_given, live] : tables) {
    const size_t before = gaps.size();
    TableGaps found(sources, number, live,
                    {std::ranges::lower_bound(reported, number, {}, &ReportedRowid::table),
                     std::ranges::upper_bound(reported, number, {}, &ReportedRowid::table)});
    found.find(declared, last_given, gaps);
    if (found.unlisted() > 0) unlisted[number] = found.unlisted();
    if (gaps.size() == before) continue;
    last_rowids[number] = found.last_rowid();
    date_gaps(std::span(gaps).subspan(before), database, sources.times[number], live, context);
  }
  count_referrers(gaps, last_rowids, database, context);
  return gaps;
}

}  // namespace sqlcarve::history
