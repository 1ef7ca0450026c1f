#include "plugin/query/locate/dead_row_finder.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/model/names.h"
#include "plugin/query/locate/cell_facts.h"

namespace sqlcarve::locating {
namespace {

std::string status_of(const Row& row) {
  if (row.status == RowStatus::kUndetermined) return "undetermined: it may have been live";
  return fmt::format("{}, not live{}", name_of(row.status),
                     row.superseded.value_or(false) ? "; a live row has the same key" : "");
}

}  // namespace

bool DeadRowFinder::holds(const Piece& piece) const {
  return piece.part == part_ && piece.offset <= offset_ && offset_ - piece.offset < piece.length;
}

std::optional<uint64_t> DeadRowFinder::position_in(const Value& value) const {
  const bool by_prefix = value.pieces.empty() && value.prefix != nullptr;
  uint64_t before = 0;
  for (const Piece& piece : by_prefix ? value.prefix->pieces : value.pieces) {
    if (holds(piece)) return before + (offset_ - piece.offset);
    before += piece.length;
  }
  return std::nullopt;
}

Facts DeadRowFinder::facts_if_held(const Row& row) const {
  const auto value = std::ranges::find_if(
      row.values, [&](const Value& candidate) { return position_in(candidate).has_value(); });
  if (value == row.values.end() && !holds({row.place.part, row.place.offset, row.cell_size})) {
    return {};
  }
  const TableInfo* table = row.table ? &layout_->tables.at(*row.table) : nullptr;
  Facts facts{
      {"cell", fmt::format("on page {}, at file offset {}", row.place.page, row.place.offset)},
      {"table", table != nullptr ? table->name : "not known"},
      {"rowid", row.rowid ? std::to_string(*row.rowid) : "none, or overwritten"}};
  if (value != row.values.end()) {
    const auto column = static_cast<size_t>(value - row.values.begin());
    const bool named = table != nullptr && column < table->columns.size();
    facts.push_back({"column", named ? table->columns[column].name
                                     : fmt::format("field {} of the record", column + 1)});
    facts.push_back({"value", preview(*value)});
    facts.push_back({"value offset", std::to_string(position_in(*value).value_or(0))});
  }
  facts.push_back({"status", status_of(row)});
  return facts;
}

Commit DeadRowFinder::prepare(std::shared_ptr<const RowBatch> batch) {
  return [this, batch] {
    for (const Row& row : batch->rows) {
      if (row_.empty() && row.status != RowStatus::kLive) row_ = facts_if_held(row);
      if (!fate_.empty() || facts_if_held(row).empty()) continue;
      fate_ = {{"fate", std::string(name_of(row.fate))},
               {"fate reason",
                fmt::format("{}. {}", name_of(row.fate_reason), sentence_of(row.fate_reason))}};
    }
    for (const Remnant& remnant : batch->remnants) {
      if (!holds({remnant.place.part, remnant.place.offset, remnant.length})) continue;
      remnant_ = {
          {"remnant", preview({.kind = ValueKind::kText, .bytes = ByteView(remnant.text)})}};
    }
  };
}

}  // namespace sqlcarve::locating
