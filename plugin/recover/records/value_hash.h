// Rows are compared by a hash of each value, so that none has to be kept in memory.
#pragma once

#include <span>
#include <vector>

#include "plugin/base/hash.h"
#include "plugin/format/schema.h"
#include "plugin/recover/records/stored_record.h"

namespace sqlcarve::recovery {

struct ValueHash {
  uint64_t value =
      0;  // Of a cut value, the hash of its first `cut_size` bytes. 0 if none is known.
  // Of a string's size and first bytes, 0 if it is shorter. It only leads to what to compare.
  uint32_t start = 0;
  uint32_t cut_size = 0;

  bool is_known() const { return value != 0 && cut_size == 0; }
  bool operator==(const ValueHash&) const = default;
};

// What a value's hash would be if it were cut at each of some sizes, in one pass over its bytes.
class CutHasher {
 public:
  explicit CutHasher(ByteView bytes) : bytes_(bytes) {}

  // The sizes must ascend.
  uint64_t cut_at(size_t size);

 private:
  ByteView bytes_;
  size_t hashed_ = 0;
  uint64_t state_ = 0;
};

// As far as any of the field's bytes survive, with zeros in its holes.
inline ByteView held_bytes(const StoredRecord& record, size_t field) {
  return record.bytes.clip(record.fields[field].offset, record.fields[field].size());
}

// A field's share of a row's hash. Shares are summed, so any run of fields has a hash.
constexpr uint64_t share_of(size_t field, const ValueHash& hash) {
  return mix(field + 1, hash.value);
}

// Appends a hash for each field.
void append_value_hashes(const StoredRecord& record, std::vector<ValueHash>& hashes);
// Extends the hashes of a short record by those of the table's defaults.
void append_default_hashes(const Table& table, TextEncoding encoding,
                           std::vector<ValueHash>& hashes);
// The `hash` of the output, which decides nothing. It takes 48 bits of each value.
uint64_t row_hash(std::span<const ValueHash> hashes);

}  // namespace sqlcarve::recovery
