#include "plugin/carve/groups/side_file_comparison.h"

#include <algorithm>
#include <map>
#include <optional>
#include <vector>

#include "plugin/base/flat_map.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/journal.h"
#include "plugin/format/wal.h"
#include "plugin/history/identity/identity_rules.h"
#include "plugin/values/times/time_values.h"

namespace sqlcarve {
namespace {

// A side file with more pages is judged by an even sample.
constexpr size_t kMostComparedPages = 512;
// Shorter cells without a time are settings and codes, which all users of an application share.
constexpr uint32_t kShortestOwnCell = 48;

struct Version {
  uint64_t offset = 0;
  uint32_t commit = 0;
};
using Versions = std::map<uint32_t, std::vector<Version>>;  // By page, in file order.

// Of a WAL, the committed frames; where there are none, all.
Versions list_versions(const FoundFile& side, uint32_t page_size, const Context& context) {
  Versions versions;
  if (side.entry.kind == FileKind::kWal) {
    const Wal wal = read_wal(*side.content, page_size, context);
    if (wal.page_size != page_size) return {};
    for (const WalFrame& frame : wal.frames) {
      if (frame.commit != 0 || wal.database_pages == 0)
        versions[frame.page].push_back({frame.page_offset, frame.commit});
    }
  } else {
    const Journal journal = read_journal(*side.content, page_size, context);
    if (journal.page_size != page_size) return {};
    for (const JournalRecord& record : journal.records) {
      if (record.rolls_back || !journal.hot() || !journal.records.front().rolls_back)
        versions[record.page].push_back({record.page_offset});
    }
  }
  versions.erase(0);
  return versions;
}

// The cells of a leaf, or of an index's interior page.
class PageCells {
 public:
  PageCells(ByteView page, const DatabaseHeader& header) {
    const auto btree = BtreePage::parse(page.clip(0, header.usable_size()), 0);
    if (!btree || btree->type() == PageType::kTableInterior) return;
    has_rowids_ = is_table(btree->type());
    page_ = btree->bytes();
    gap_ = btree->gap();
    cells_ = btree->distinct_cells();
    if (!std::ranges::is_sorted(cells_, {}, &Cell::rowid))
      std::ranges::sort(cells_, {}, &Cell::rowid);
    offsets_.reserve(cells_.size());
    for (const Cell& cell : cells_) offsets_[history::hash_of_cell(cell)] = cell.offset;
  }

  const std::vector<Cell>& cells() const { return cells_; }
  bool has_rowids() const { return has_rowids_; }
  bool has(const Cell& cell) const { return offsets_.find(history::hash_of_cell(cell)) != nullptr; }
  // Deleting a cell leaves its pointer behind, even under secure delete, and mostly its bytes.
  bool shows_trace_of(const Cell& cell) const {
    const ByteView kept = cell.local.clip(kFreeblockHeaderSize, cell.local.size());
    return (gap_.size() >= 2 && page_.be16(gap_.begin) != 0) ||
           page_.chars().find(kept.chars()) != std::string_view::npos;
  }
  // Whether `later` is this page with cells added, and this is not `later` with cells deleted.
  bool has_grown_into(const PageCells& later) const {
    const auto is_kept = [&](const Cell& cell) {
      const uint32_t* offset = later.offsets_.find(history::hash_of_cell(cell));
      return offset != nullptr && *offset == cell.offset;
    };
    const auto is_traced = [&](const Cell& cell) { return !has(cell) && shows_trace_of(cell); };
    return !cells_.empty() && cells_.size() < later.cells_.size() &&
           std::ranges::all_of(cells_, is_kept) && std::ranges::none_of(later.cells_, is_traced);
  }
  const Cell* with_rowid(int64_t rowid) const {
    const auto found = std::ranges::lower_bound(cells_, rowid, {}, &Cell::rowid);
    return has_rowids_ && found != cells_.end() && found->rowid == rowid ? &*found : nullptr;
  }

 private:
  std::vector<Cell> cells_;  // A table's ascend.
  FlatMap<uint32_t> offsets_{std::pmr::new_delete_resource()};
  bool has_rowids_ = false;
  ByteView page_;
  Area gap_;
};

enum class Content : uint8_t { kShipped, kLong, kTimed };

// Every user of an application has its definitions, and mostly its short rows.
Content content_of(const Cell& cell, TextEncoding encoding, std::vector<Field>& fields) {
  if (!parse_record(cell.local, cell.payload_size, fields)) return Content::kShipped;
  if (holds_time(cell.local, fields)) return Content::kTimed;
  const bool is_definition = cell.overflows()
                                 ? cell.local.chars().find("CREATE ") != std::string_view::npos
                                 : parse_schema_fields(cell.local, fields, encoding).has_value();
  return cell.payload_size < kShortestOwnCell || is_definition ? Content::kShipped : Content::kLong;
}

class Comparer {
 public:
  Comparer(const Source& side, const Source& database, const DatabaseHeader& header)
      : side_(side), database_(database), header_(header), stored_(header.page_size) {}

  void compare(uint32_t number, std::span<const Version> versions) {
    const Bytes last = read(versions.back());
    if (number == 1) {
      result_.header = parse_database_header(last);
      return;
    }
    const Bytes earlier = versions.size() > 1 ? read(versions.front()) : Bytes();
    const Bytes& first = versions.size() > 1 ? earlier : last;
    const PageCells first_cells(first, header_);
    if (!database_.read(uint64_t{number - 1} * header_.page_size, stored_) ||
        ByteView(stored_).all_zero())
      return;

    const PageCells stored(stored_, header_);
    std::optional<PageCells> later_cells;
    const PageCells& last_cells =
        versions.size() > 1 ? later_cells.emplace(last, header_) : first_cells;
    const bool same = stored_ == last;
    ++(same ? result_.same_pages : result_.different_pages);
    const bool is_a_version = same || std::ranges::any_of(versions, [&](Version version) {
                                return read(version) == stored_;
                              });

    const uint32_t shared_before = result_.shared_cells;
    uint32_t contradicting = 0;
    bool holds_added_cell = false;
    for (const Cell& cell : stored.cells()) {
      const bool in_first = first_cells.has(cell);
      const bool added = !in_first && later_cells && later_cells->has(cell);
      if (is_a_version || added || in_first) {
        const Content content = content_of(cell, header_.encoding, fields_);
        const bool own = content != Content::kShipped;
        ++(own ? result_.shared_cells : result_.shared_short_cells);
        result_.shared_timed_cells += content == Content::kTimed ? 1 : 0;
        holds_added_cell |= added && own && stored.has_rowids();
      } else if (const Cell* other = first_cells.with_rowid(cell.rowid)) {
        contradicting += stored.has_rowids() && are_unrelated(cell, *other) ? 1 : 0;
      }
    }
    const auto is_stored = [&](const Cell& cell) { return stored.has(cell); };
    if (!is_a_version && stored.has_rowids())
      ++(holds_added_cell && std::ranges::all_of(last_cells.cells(), is_stored)
             ? result_.later_leaves
             : result_.other_leaves);
    if (!is_a_version) note_growth(stored, first_cells, last_cells);
    if (result_.shared_cells == shared_before && result_.shared_timed_cells == 0 &&
        std::ranges::any_of(first_cells.cells(), [&](const Cell& cell) { return is_own(cell); }))
      note_strange_cells(stored, first);
    if (contradicting > 0)
      note_contradiction(contradicting, first_cells.cells(), versions.front().commit);
  }

  const SideFileComparison& result() const { return result_; }

 private:
  Bytes read(Version version) const { return side_.read_bytes(version.offset, header_.page_size); }

  bool is_own(const Cell& cell) {
    return content_of(cell, header_.encoding, fields_) != Content::kShipped;
  }

  // With fewer than two telling values, an edit of one would look the same.
  bool are_unrelated(const Cell& one, const Cell& other) {
    const auto is_telling = [](const history::KeyedRow* row) {
      return row != nullptr &&
             std::ranges::count_if(row->values, &history::ValueKey::is_telling) >= 2;
    };
    const history::KeyedRow* first = keys_[0].read(one, header_.encoding);
    const history::KeyedRow* second = keys_[1].read(other, header_.encoding);
    if (!is_telling(first) || !is_telling(second) ||
        history::is_same_row_in_any_shape(*first, *second, columns_))
      return false;
    result_.partly_equal += std::ranges::any_of(columns_, [&](uint32_t column) {
      return column != history::kNoColumn && second->values[column].is_telling();
    });
    return true;
  }

  void note_growth(const PageCells& stored, const PageCells& first, const PageCells& last) {
    result_.grown_in_side_file += stored.has_grown_into(first) ? 1 : 0;
    if (last.has_grown_into(stored)) {
      ++result_.grown_in_database;
      return;
    }
    const auto is_new = [&](const Cell& cell) { return !stored.has(cell) && is_own(cell); };
    const bool has_lost_cells = last.cells().size() < stored.cells().size();
    result_.changed_by_side_file +=
        has_lost_cells || std::ranges::any_of(last.cells(), is_new) ? 1 : 0;
  }

  void note_strange_cells(const PageCells& stored, ByteView page) {
    for (const Cell& cell : stored.cells()) {
      if (!is_own(cell)) continue;
      const bool related = std::ranges::any_of(fields_, [&](Field field) {
        const std::string_view value = cell.local.clip(field.offset, field.size()).chars();
        return value.size() >= history::thresholds::kShortestTellingString &&
               page.chars().find(value) != std::string_view::npos;
      });
      ++(related ? result_.related_cells : result_.strange_cells);
    }
  }

  void note_contradiction(uint32_t rowids, const std::vector<Cell>& cells, uint32_t commit) {
    const uint64_t span =
        static_cast<uint64_t>(cells.back().rowid) - static_cast<uint64_t>(cells.front().rowid);
    result_.looks_refilled &=
        span + 1 == cells.size() && (result_.contradicting == 0 || commit == commit_);
    result_.contradicting += rowids;
    commit_ = commit;
  }

  const Source& side_;
  const Source& database_;
  const DatabaseHeader& header_;
  Bytes stored_;
  std::vector<Field> fields_;
  std::array<history::RecordKeys, 2> keys_;
  std::vector<uint32_t> columns_;
  uint32_t commit_ = 0;
  SideFileComparison result_{.fits = true};
};

}  // namespace

SideFileComparison compare_side_file(const FoundFile& side, const Source& database,
                                     const DatabaseHeader& header, const Context& context) {
  const Versions versions = list_versions(side, header.page_size, context);
  if (versions.empty()) return {};
  Comparer comparer(*side.content, database, header);
  size_t position = 0;
  for (const auto& [page, of_page] : versions) {
    context.check_cancelled();
    if (position++ % (versions.size() / kMostComparedPages + 1) == 0)
      comparer.compare(page, of_page);
  }
  return comparer.result();
}

}  // namespace sqlcarve
