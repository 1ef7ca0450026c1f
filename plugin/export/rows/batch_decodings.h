// What the packed values of a batch hold.
#pragma once

#include "plugin/export/io/text_buffer.h"
#include "plugin/model/row.h"
#include "plugin/values/decode/decode.h"

namespace sqlcarve::output {

struct DecodedValue {
  size_t row = 0;  // In the batch.
  size_t column = 0;
  bool is_cut = false;
  Decoded content;
};

// The batch must outlive it.
class BatchDecodings {
 public:
  explicit BatchDecodings(const RowBatch& batch);

  // In the order of their columns. `row` is one of the batch.
  std::span<const DecodedValue> of(const Row& row) const;
  // The values that were left as they are, for their size or depth.
  size_t beyond_limits() const { return beyond_limits_; }
  size_t needing_dictionary() const { return needing_dictionary_; }

 private:
  const Row* first_row_;
  std::vector<DecodedValue> values_;
  size_t beyond_limits_ = 0;
  size_t needing_dictionary_ = 0;
};

// The `decoded` object of a record.
void append_decoded(TextBuffer& out, std::span<const DecodedValue> values);
// Every string, a line each.
void append_decoded_text(TextBuffer& out, std::span<const DecodedValue> values);

}  // namespace sqlcarve::output
