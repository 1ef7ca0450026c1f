// Rows in SQLite's record format.
#pragma once

#include <span>
#include <vector>

#include "plugin/base/text.h"
#include "plugin/model/row.h"

namespace sqlcarve::output {

inline Value text_value(std::string_view text) {
  return {.kind = ValueKind::kText, .bytes = ByteView(text)};
}

template <std::integral Integer>
Value integer_value(Integer number) {
  return {.kind = ValueKind::kInteger, .integer = static_cast<int64_t>(number)};
}

class RecordList {
 public:
  explicit RecordList(TextEncoding encoding) : encoding_(encoding) {}

  // One record of both lists of values. What is lost or not stored becomes NULL.
  void add(std::span<const Value> values, std::span<const Value> more = {});

  size_t size() const { return ends_.size(); }
  ByteView operator[](size_t number) const {
    const size_t start = number == 0 ? 0 : ends_[number - 1];
    return ByteView(bytes_).sub(start, ends_[number] - start);
  }
  // Those that were not added, since SQLite would refuse to read them.
  size_t too_large() const { return too_large_; }

 private:
  void add_encoded(std::span<const Value> values, std::span<const Value> more);

  TextEncoding encoding_;
  Bytes bytes_;  // Longer than its records.
  std::vector<size_t> ends_;
  std::vector<uint64_t> serials_;
  size_t too_large_ = 0;
};

}  // namespace sqlcarve::output
