#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "plugin/format/payload.h"
#include "plugin/format/record.h"
#include "plugin/history/identity/value_key.h"
#include "plugin/recover/records/opened_database.h"

namespace sqlcarve::history {

using recovery::Database;

// A live cell: its page, and its place among that page's cell pointers.
struct CellAddress {
  uint32_t page = 0;
  uint32_t cell = 0;

  auto operator<=>(const CellAddress&) const = default;
};

// Reads single live rows of a database, which must outlive it. One thread at a time.
class LiveRowReader {
 public:
  explicit LiveRowReader(const Database& database) : database_(database) {}

  // How many rows the page holds.
  uint32_t row_count(uint32_t page);

  // Null if the cell cannot be read. Valid until the next call. Overflow pages are read only if
  // one of the first `wanted_fields` lies on them; values that were not read are unknown.
  const KeyedRow* read(uint32_t table, CellAddress address, size_t wanted_fields = SIZE_MAX);

  // Cells spread over the table from its first page to its last, in key order. The last rows are
  // all among them.
  std::vector<CellAddress> sample(uint32_t table);

  // Descends the table's tree. Nothing if no page that can be read has the rowid.
  std::optional<CellAddress> seek(uint32_t table, int64_t rowid);

  // Of the row that was read last.
  Place place() const { return place_; }
  ByteView payload() const { return payload_; }
  std::span<const Field> fields() const { return fields_; }

 private:
  std::optional<BtreePage> load(uint32_t number, Page& page) const;
  bool read_record(const Cell& cell, size_t wanted_fields);

  // A tree of 2^63 rows is not deeper.
  static constexpr size_t kDeepestTree = 20;

  const Database& database_;
  std::array<Page, kDeepestTree> path_;  // Of the last descent, which the next mostly repeats.
  Page page_;
  Payload spread_;
  Place place_;
  ByteView payload_;
  std::vector<Field> fields_;
  RecordKeys keys_;
};

}  // namespace sqlcarve::history
