#include "plugin/history/commits/commit_log.h"

#include <algorithm>

#include "plugin/base/hash.h"
#include "plugin/history/commits/replay.h"

namespace sqlcarve::history {
namespace {

auto order_of(const CommitLog::Later& entry) {
  return std::tuple(entry.first->tree->name, entry.first->key, entry.first->commit);
}

}  // namespace

int64_t logged_key_of(const Cell& cell, const Table& table) {
  std::vector<Field> fields;
  if (!table.without_rowid || !parse_record(cell.local, cell.payload_size, fields))
    return cell.rowid;
  uint64_t key = 0;
  for (const Field field : std::span(fields).first(std::min(fields.size(), table.key_fields)))
    key = fingerprint(cell.local.clip(field.offset, field.size()), mix(key, field.serial));
  return static_cast<int64_t>(key);
}

bool is_applied(const recovery::Database& database, const recovery::SideFile& wal) {
  return wal.wal && std::ranges::any_of(database.pager().overlay(), [&](const auto& page) {
           return page.second.part == wal.part;
         });
}

CommitLog::CommitLog(const recovery::Database& database, const recovery::SideFile& wal,
                     const Context& context)
    : database_(database),
      part_(wal.part),
      pages_(database),
      changes_(context.memory),
      by_key_(context.memory) {
  if (!wal.wal) return;
  for (const WalFrame& frame : wal.wal->frames) {
    if (frame.commit != 0 && frame.ends_transaction)
      commits_.push_back({frame.commit, frame.number});
  }
  if (commits_.empty() || !is_applied(database, wal)) return;
  Replay(*this, wal.wal->frames, context).run();
  index_changes();
}

void CommitLog::index_changes() {
  for (size_t first = 0, end = 0; first < changes_.size(); first = end) {
    while (end < changes_.size() && changes_[end].commit == changes_[first].commit) ++end;
    commits_[changes_[first].commit - 1].changes = std::span(changes_).subspan(first, end - first);
  }
  by_key_.reserve(changes_.size());
  for (const RowChange& change : changes_) by_key_.push_back({&change});
  std::ranges::sort(by_key_, {}, order_of);
  for (size_t place = by_key_.size(); place-- > 0;) {
    const RowChange& change = *by_key_[place].first;
    const RowChange* next = place + 1 < by_key_.size() ? by_key_[place + 1].first : nullptr;
    if (!change.before || !change.after || change.table_rebuilt) {
      by_key_[place].first_break = &change;
    } else if (next != nullptr && next->key == change.key &&
               next->tree->name == change.tree->name) {
      by_key_[place].first_break = by_key_[place + 1].first_break;
    }
  }
}

CommitLog::Later CommitLog::changes_after(uint32_t commit, std::string_view table,
                                          int64_t key) const {
  const auto name = names_.find(table);
  if (name == names_.end()) return {};
  const auto next =
      std::ranges::upper_bound(by_key_, std::tuple(name->second, key, commit), {}, order_of);
  const bool found =
      next != by_key_.end() && next->first->key == key && next->first->tree->name == name->second;
  return found ? *next : Later{};
}

const LoggedTree* CommitLog::owner_of(const Place& page) const {
  if (page.frame != 0) {
    return page.part == part_ && page.frame <= frame_owners_.size() ? frame_owners_[page.frame - 1]
                                                                    : nullptr;
  }
  const auto found = file_owners_.find(page.page);
  return page.part != 0 || found == file_owners_.end() ? nullptr : found->second;
}

bool CommitLog::read_page(uint32_t number, uint32_t commit, Page& page) const {
  const std::optional<Place> place =
      pages_.after_frame(number, part_, commit == 0 ? 0 : commits_[commit - 1].frame);
  return place && database_.pager().read_at(*place, page) && page.lost.empty();
}

bool CommitLog::read(const RowChange& change, Side side, Payload& payload) const {
  const LoggedCell place = side == Side::kBefore ? change.before : change.after;
  const uint32_t commit = side == Side::kBefore ? change.commit - 1 : change.commit;
  payload.clear();
  Page page;
  const auto btree = place && read_page(place.page, commit, page) ? page.btree() : std::nullopt;
  const auto cell = btree ? parse_cell(btree->bytes(), place.offset, btree->type()) : std::nullopt;
  if (!cell) return false;
  read_payload(
      page, *cell, [&](uint32_t number, Page& next) { return read_page(number, commit, next); },
      payload);
  return payload.bytes.size() == cell->payload_size;
}

}  // namespace sqlcarve::history
