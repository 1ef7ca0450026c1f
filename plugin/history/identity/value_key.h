#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "plugin/base/byte_view.h"
#include "plugin/base/text.h"
#include "plugin/format/payload.h"
#include "plugin/format/record.h"
#include "plugin/format/schema.h"
#include "plugin/history/identity/thresholds.h"
#include "plugin/model/row.h"

namespace sqlcarve::history {

// A value as rows are compared by it: the same in every encoding and affinity.
struct ValueKey {
  enum class Kind : uint8_t {
    kUnknown,  // Lost, or not among the record's columns.
    kCut,      // Only its start survives, in `bytes`.
    kNull,
    kPlain,   // 0, 1, -1 or empty: what a column holds when it has nothing to say.
    kSmall,   // A small number or a very short string.
    kNumber,  // From here on, telling.
    kString,
    kLongString,
  };

  uint64_t hash = 0;
  Kind kind = Kind::kUnknown;
  double time = 0;  // Above 0 if it may be a time. It orders the times of one column.
  ByteView bytes;   // Of text, in UTF-8, or of a blob.

  bool is_known() const { return kind >= Kind::kNull; }
  bool is_telling() const { return kind >= Kind::kNumber; }
};

// A row or a record, with one key for each column of some table. The rowid's alias is unknown.
struct KeyedRow {
  std::optional<int64_t> rowid;
  std::vector<ValueKey> values;
};

// The keys point into the arguments.
ValueKey key_of(const Value& value);

// Keys a stored record by the columns of its table. The keys last until the next record, and point
// into the payload.
class RecordKeys {
 public:
  // Fields that `bytes` do not hold whole are unknown.
  void read(const Table& table, std::optional<int64_t> rowid, ByteView bytes,
            std::span<const Field> fields, TextEncoding encoding);
  // The same from the record's start. False if that is no record of `size` bytes.
  bool read(const Table& table, std::optional<int64_t> rowid, ByteView start, uint32_t size,
            TextEncoding encoding);
  // As it is stored, where no table is known. Null if the cell holds no record.
  const KeyedRow* read(const Cell& cell, TextEncoding encoding);
  const KeyedRow& row() const { return row_; }

  Payload payload;  // Room for a record that must be put together first.

 private:
  KeyedRow row_;
  std::vector<Field> fields_;
  std::vector<std::string> converted_;
};

// Equal for cells of one rowid and content, wherever they lie.
uint64_t hash_of_cell(const Cell& cell);

// Whether two keys cannot be of one value.
bool contradict(const ValueKey& left, const ValueKey& right);

// A hash of the given columns together. 0 if one is not known.
uint64_t hash_of_columns(const KeyedRow& row, std::span<const uint32_t> columns);

}  // namespace sqlcarve::history
