#include "plugin/recover/live_rows.h"

#include <fmt/format.h>

#include <unordered_set>

#include "plugin/format/payload.h"
#include "plugin/recover/records/row_builder.h"

namespace sqlcarve::recovery {
namespace {

constexpr uint64_t kLiveBatchBytes = uint64_t{128} << 10;
constexpr uint32_t kAllCells = UINT32_MAX;

// A page's cells, or one of them.
struct Step {
  uint32_t table = 0;
  uint32_t page = 0;
  uint32_t cell = kAllCells;
};

// The steps of all tables in key order, cut into batches of about equal size.
class LivePlan {
 public:
  LivePlan(const Database& database, const Context& context)
      : database_(database), steps_(context.memory) {}

  void add_table(uint32_t table) {
    const std::vector<uint32_t>& pages = database_.map().pages_of(table);
    if (pages.empty()) return;
    if (database_.map().use(pages.front()).kind == PageKind::kIndexInterior) {
      return add_index_tree(table, pages.front());
    }
    for (const uint32_t page : pages) {
      if (database_.map().use(page).kind != PageKind::kTableInterior) add_leaf(table, page);
    }
  }

  size_t batch_count() const { return starts_.size(); }
  std::span<const Step> batch(size_t number) const {
    const size_t end = number + 1 < starts_.size() ? starts_[number + 1] : steps_.size();
    return std::span(steps_).subspan(starts_[number], end - starts_[number]);
  }

 private:
  void add(Step step, uint64_t bytes) {
    if (starts_.empty() || batch_bytes_ >= kLiveBatchBytes) {
      starts_.push_back(steps_.size());
      batch_bytes_ = 0;
    }
    steps_.push_back(step);
    batch_bytes_ += bytes;
  }

  std::vector<Cell> cells_of(uint32_t page) {
    const auto btree = database_.pager().read(page, page_) ? page_.btree() : std::nullopt;
    return btree ? btree->distinct_cells() : std::vector<Cell>{};
  }

  void add_leaf(uint32_t table, uint32_t page) {
    const uint64_t bytes = (uint64_t{1} + database_.map().use(page).chain_pages) *
                           database_.pager().header().page_size;
    if (bytes <= 4 * kLiveBatchBytes) return add({table, page}, bytes);
    uint32_t number = 0;
    for (const Cell& cell : cells_of(page)) add({table, page, number++}, cell.payload_size);
  }

  // In a WITHOUT ROWID table the cells of interior pages are rows too, each after its left child.
  void add_index_tree(uint32_t table, uint32_t root) {
    std::unordered_set<uint32_t> seen;
    std::vector<std::pair<Step, uint32_t>> pending{{{table, root}, 0}};
    while (!pending.empty()) {
      const auto [step, size] = pending.back();
      pending.pop_back();
      const PageUse use = database_.map().use(step.page);
      if (step.cell != kAllCells) {
        add(step, size + database_.pager().header().page_size);
      } else if (use.tree != table || !seen.insert(step.page).second) {
        continue;
      } else if (use.kind == PageKind::kIndexLeaf) {
        add_leaf(table, step.page);
      } else if (use.kind == PageKind::kIndexInterior) {
        const std::vector<Cell> cells = cells_of(step.page);
        if (const auto btree = page_.btree()) pending.push_back({{table, btree->right_child()}, 0});
        for (auto number = static_cast<uint32_t>(cells.size()); number-- > 0;) {
          pending.push_back({{table, step.page, number}, cells[number].payload_size});
          pending.push_back({{table, cells[number].left_child}, 0});
        }
      }
    }
  }

  const Database& database_;
  std::pmr::vector<Step> steps_;
  std::vector<size_t> starts_;
  uint64_t batch_bytes_ = 0;
  Page page_;
};

// For each table, the others that have the same kinds of column. A page keeps old rows when it
// passes from one table to another, and between such tables nothing shows whose they were.
using AlikeTables = std::vector<std::vector<uint32_t>>;

AlikeTables find_alike_tables(const Schema& schema) {
  constexpr size_t kMostAlike = 64;
  std::map<std::vector<Affinity>, std::vector<uint32_t>> by_columns;
  for (uint32_t table = 1; table < schema.tables.size(); ++table) {
    std::vector<Affinity> columns;
    for (const Column& column : schema.tables[table].columns) columns.push_back(column.affinity);
    if (by_columns[columns].size() < kMostAlike) by_columns[columns].push_back(table);
  }
  AlikeTables alike(schema.tables.size());
  for (const auto& [columns, tables] : by_columns) {
    for (const uint32_t table : tables)
      std::ranges::remove_copy(tables, std::back_inserter(alike[table]), table);
  }
  return alike;
}

// One batch of live rows.
class LiveBatchReader {
 public:
  LiveBatchReader(const Database& database, const PointerMapLinks& links, const AlikeTables& alike,
                  const RecoverOptions& options, RecordStore& store, RowBatch& batch,
                  const Context& context)
      : database_(database),
        links_(links),
        alike_(alike),
        report_(options.report_live),
        seen_(store.begin_live_rows()),
        batch_(batch),
        context_(context),
        builder_(batch, database.format().encoding, options.trace_values) {}

  void read(std::span<const Step> steps) {
    for (const Step& step : steps) read_step(step);
    seen_.reset();
  }

  uint64_t unreadable() const { return unreadable_; }

 private:
  void read_step(const Step& step) {
    const auto btree = database_.pager().read(step.page, page_) ? page_.btree() : std::nullopt;
    if (!btree) return;
    kind_ = is_table(btree->type()) ? BtreeKind::kTable : BtreeKind::kIndex;
    const std::vector<Cell> cells = btree->distinct_cells();
    kept_page_ = report_ ? builder_.keep(page_.usable()) : page_.usable();
    if (step.cell == kAllCells || step.cell == 0) unreadable_ += btree->cell_count() - cells.size();
    for (uint32_t number = 0; number < cells.size(); ++number) {
      if (step.cell == kAllCells || step.cell == number) read_cell(step.table, cells[number]);
    }
  }

  void read_cell(uint32_t table, const Cell& cell) {
    const uint32_t intact_end = cell.offset + page_.surviving(cell.offset, cell.size);
    const Piece piece{page_.place.part, page_.place.offset + cell.local_offset, cell.local.size()};
    StoredRecord record;
    if (cell.overflows()) {
      gather_payload(cell, intact_end);
      record = payload_.record({});
      if (report_) record.bytes = builder_.keep(record.bytes);
    } else {
      record.bytes = kept_page_.sub(0, intact_end).clip(cell.local_offset, cell.local.size());
      record.pieces = {&piece, 1};
    }
    if (!parse_record(record.surviving(0, cell.payload_size), cell.payload_size, fields_)) {
      ++unreadable_;
      return;
    }
    record.fields = fields_;
    add_row(table, cell, record, intact_end);
  }

  // Where a page of the chain is lost, the pointer map can give the next.
  void gather_payload(const Cell& cell, uint32_t intact_end) {
    const auto local_end = static_cast<uint32_t>(cell.local_offset + cell.local.size());
    payload_.begin(page_, cell.local_offset, local_end, intact_end, cell.payload_size);
    uint32_t previous = page_.place.page;
    bool bridged = intact_end < local_end + 4;
    uint32_t number =
        bridged ? links_.chain_from(previous, overflow_page_count(cell, page_.usable_size))
                : cell.overflow_page;
    while (number != 0 && !payload_.is_complete()) {
      context_.check_cancelled();
      const PageUse use = database_.map().use(number);
      if (!bridged && (use.kind != PageKind::kOverflow || use.parent != previous)) return;
      const bool present = database_.pager().read(number, overflow_);
      if (present) {
        payload_.add_page(overflow_);
      } else {
        payload_.skip_page();
      }
      bridged |= !present || overflow_.surviving(0, 4) < 4;
      previous = number;
      number = bridged ? links_.successor(number) : overflow_.usable().be32(0);
    }
  }

  void add_row(uint32_t number, const Cell& cell, const StoredRecord& record, uint32_t intact_end) {
    const Table& table = database_.schema().tables[number];
    const auto rowid = kind_ == BtreeKind::kTable ? std::optional(cell.rowid) : std::nullopt;
    hashes_.clear();
    append_value_hashes(record, hashes_);
    append_default_hashes(table, database_.pager().header().encoding, hashes_);
    seen_->see(RecordStore::kFirstTable + number, record, hashes_, rowid);
    // Shorter rows of two tables can be equal by chance.
    constexpr uint32_t kShortestTelling = 32;
    if (cell.payload_size >= kShortestTelling) {
      for (const uint32_t other : alike_[number])
        seen_->see_in_alike_table(RecordStore::kFirstTable + other, hashes_, rowid);
    }
    if (!report_) return;
    Row& row = batch_.rows.emplace_back();
    row.table = number;
    row.values = builder_.as_row(record, table, rowid);
    row.status = builder_.lost_a_value() ? RowStatus::kPartial : RowStatus::kLive;
    row.btree = kind_;
    row.rowid = rowid;
    row.superseded = false;
    row.place = page_.place;
    row.place.offset += cell.offset;
    row.cell_size = intact_end - cell.offset;
    row.hash = row_hash(hashes_);
  }

  const Database& database_;
  const PointerMapLinks& links_;
  const AlikeTables& alike_;
  bool report_;
  std::unique_ptr<RecordStore::LiveRows> seen_;
  RowBatch& batch_;
  const Context& context_;
  RowBuilder builder_;
  Page page_;
  Page overflow_;
  ByteView kept_page_;
  BtreeKind kind_ = BtreeKind::kTable;
  SpreadPayload payload_;
  std::vector<Field> fields_;
  std::vector<ValueHash> hashes_;
  uint64_t unreadable_ = 0;
};

}  // namespace

void read_live_rows(const Database& database, const RecoverOptions& options, RecordStore& store,
                    RowSink& sink, DatabaseSummary& summary, const Context& context) {
  const AlikeTables alike = find_alike_tables(database.schema());
  LivePlan plan(database, context);
  for (uint32_t table = 0; table < database.schema().tables.size(); ++table) {
    if (options.report_live || !alike[table].empty() ||
        store.wants_live_rows_of(RecordStore::kFirstTable + table))
      plan.add_table(table);
  }
  const PointerMapLinks links(database, context);
  uint64_t unreadable = 0;
  run_ordered(context, plan.batch_count(), [&](size_t number, unsigned /*worker*/) -> Commit {
    auto batch = std::make_shared<RowBatch>();
    LiveBatchReader reader(database, links, alike, options, store, *batch, context);
    reader.read(plan.batch(number));
    return [&unreadable, missed = reader.unreadable(),
            commit = hand_over(std::move(batch), sink, summary)] {
      unreadable += missed;
      commit();
    };
  });
  if (unreadable > 0) {
    summary.warnings.push_back(
        fmt::format("live rows that are lost or cannot be read: {}", unreadable));
  }
}

}  // namespace sqlcarve::recovery
