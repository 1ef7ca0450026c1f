#include "plugin/history/clocks/written_times.h"

#include "plugin/format/table_rows.h"
#include "plugin/history/clocks/core_data.h"
#include "plugin/history/clocks/table_times.h"

namespace sqlcarve::history {
namespace {

// A commit may change one byte of a long row, which is then read whole, before and after. So the
// bytes that are read are held to a multiple of the WAL's size, and some more for a small WAL.
constexpr uint64_t kBytesReadForEachByte = 8;
constexpr uint64_t kBytesReadAnyway = uint64_t{256} << 20;

class WrittenTimes {
 public:
  WrittenTimes(const CommitLog& log, TextEncoding encoding, const Context& context)
      : log_(log), encoding_(encoding), found_(context.memory) {}

  void read(const RowChange& change) {
    const Table* table = change.tree->table;
    if (!change.after || change.table_rebuilt || table == nullptr || table->columns.empty()) return;
    if (!read_row(change, CommitLog::Side::kAfter, after_)) return;
    Seen& seen = seen_of(*change.tree);
    seen.times.counted.count(after_.row.values);
    bool has_read_before = false;
    for (uint32_t column = 0; column < table->columns.size(); ++column) {
      if (times::may_lie_ahead(seen.times.counted.role(column))) continue;
      const Value& value = after_.row.values[column];
      const auto epoch = times::usual_epoch_of(times::number_in(value));
      std::optional<Moment> moment = moment_in(value, epoch);
      if (!moment) continue;
      if (change.before) {
        if (!std::exchange(has_read_before, true) &&
            !read_row(change, CommitLog::Side::kBefore, before_)) {
          return;
        }
        const std::optional<Moment> old = moment_in(before_.row.values[column], epoch);
        if (old && old->earliest == moment->earliest) continue;
      }
      const bool is_save = !change.before && CoreData::is_time_of_save(*table, column);
      if (is_save) moment = CoreData::moment_of_save(value);
      if (moment) keep_latest(seen, column, {{0, change.commit - 1, *moment, is_save}, epoch});
    }
  }

  uint64_t bytes_read() const { return bytes_read_; }

  // Only now is it known which columns hold times.
  std::pmr::vector<WrittenTime> of_time_columns() const {
    Readings readings(column_count_);
    for (const auto& [tree, seen] : seen_)
      std::ranges::copy(seen.times.counted.guess(), readings.begin() + seen.first_column);
    std::pmr::vector<WrittenTime> written(found_.get_allocator());
    for (const auto& [time, epoch] : found_) {
      if (!epoch || epoch == readings[time.column]) written.push_back(time);
    }
    return written;
  }

 private:
  struct Found {
    WrittenTime time;
    std::optional<EpochNumber> epoch;  // None for a text.
  };
  struct Seen {
    TableTimes times;
    uint32_t first_column = 0;
    std::vector<std::optional<size_t>> last_found;  // By column.
  };
  struct ReadRow {
    Payload payload;
    TableRow row;
    std::vector<std::string> texts;
  };

  bool read_row(const RowChange& change, CommitLog::Side side, ReadRow& read) {
    const bool is_whole = log_.read(change, side, read.payload);
    const ByteView bytes(read.payload.bytes);
    bytes_read_ += bytes.size();
    if (!is_whole || !parse_record(bytes, static_cast<uint32_t>(bytes.size()), fields_))
      return false;
    read.row.rowid = change.key;
    fill_values(*change.tree->table, bytes, fields_, read.row);
    read.texts.resize(read.row.values.size());
    for (size_t i = 0; i < read.texts.size(); ++i)
      read.row.values[i] = as_utf8(read.row.values[i], encoding_, read.texts[i]);
    return true;
  }

  Seen& seen_of(const LoggedTree& tree) {
    if (const auto known = seen_.find(&tree); known != seen_.end()) return known->second;
    const size_t width = tree.table->columns.size();
    Seen seen{TableTimes(*tree.table), column_count_, std::vector<std::optional<size_t>>(width)};
    column_count_ += static_cast<uint32_t>(width);
    return seen_.emplace(&tree, std::move(seen)).first->second;
  }

  void keep_latest(Seen& seen, uint32_t column, Found next) {
    next.time.column = seen.first_column + column;
    std::optional<size_t>& last = seen.last_found[column];
    if (!last || found_[*last].time.commit != next.time.commit) {
      last = found_.size();
      found_.push_back(next);
    } else if (next.time.moment.earliest > found_[*last].time.moment.earliest) {
      found_[*last] = next;
    }
  }

  const CommitLog& log_;
  const TextEncoding encoding_;
  std::map<const LoggedTree*, Seen> seen_;
  uint32_t column_count_ = 0;
  std::pmr::vector<Found> found_;
  uint64_t bytes_read_ = 0;
  ReadRow before_;
  ReadRow after_;
  std::vector<Field> fields_;
};

}  // namespace

std::pmr::vector<WrittenTime> read_written_times(const CommitLog& log,
                                                 const recovery::Database& database,
                                                 std::vector<std::string>& warnings,
                                                 const Context& context) {
  const uint64_t limit =
      kBytesReadAnyway + kBytesReadForEachByte * database.pager().part(log.part()).size();
  WrittenTimes times(log, database.pager().header().encoding, context);
  for (const LoggedCommit& commit : log.commits()) {
    for (const RowChange& change : commit.changes) {
      context.check_cancelled();
      times.read(change);
      if (times.bytes_read() <= limit) continue;
      warnings.push_back(
          "the search for times in the WAL's rows reached its limit of work in commit " +
          std::to_string(commit.number) + ", so the later commits have wide bounds");
      return times.of_time_columns();
    }
  }
  return times.of_time_columns();
}

std::optional<int64_t> latest_time_before(const CommitLog& log, const recovery::Database& database,
                                          const Context& context) {
  if (!std::ranges::all_of(log.commits(), &LoggedCommit::complete)) return std::nullopt;
  std::optional<int64_t> latest;
  const std::vector<Table>& tables = database.schema().tables;
  for (uint32_t number = 0; number < tables.size(); ++number) {
    context.check_cancelled();
    const Table& table = tables[number];
    if (table.without_rowid) continue;
    TableTimes times(table);
    sample_times(database, number, times);
    if (!times.made_column || !times.is_past[*times.made_column]) continue;
    const uint32_t column = *times.made_column;
    bool is_found = false;
    const auto take = [&](const TableRow& row) {
      if (log.changes_after(0, table.object.name, row.rowid).first != nullptr) return;
      is_found = true;
      const auto moment = moment_in(row.values.at(column), times.readings[column], log.encoding());
      if (moment) latest = std::max(latest.value_or(INT64_MIN), moment->earliest);
    };
    const std::vector<uint32_t> leaves = leaves_of(database, number);
    for (auto leaf = leaves.rbegin(); leaf != leaves.rend() && !is_found; ++leaf) {
      for_each_row_on(std::span(&*leaf, 1), database.pager(), database.schema(), database.map(),
                      number, take, Wanted::kShortValues);
    }
  }
  return latest;
}

}  // namespace sqlcarve::history
