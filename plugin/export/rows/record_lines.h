// The lines of records.jsonl, remnants.jsonl, commits.jsonl and gaps.jsonl.
#pragma once

#include "plugin/export/io/text_buffer.h"
#include "plugin/export/rows/batch_blobs.h"
#include "plugin/export/rows/batch_decodings.h"
#include "plugin/model/file_entry.h"
#include "plugin/model/row_sink.h"

namespace sqlcarve::output {

// The lines of a batch. Blobs get their ids in order, later, so blanks are left for them.
struct RecordLines {
  struct Blank {
    size_t position = 0;
    size_t blob = 0;  // ExtractedBlob::index
  };

  TextBuffer records;
  std::vector<Blank> blanks;
  TextBuffer remnants;
  TextBuffer commits;
  TextBuffer gaps;

  size_t size() const { return records.size() + remnants.size() + commits.size() + gaps.size(); }
  void fill_blanks(std::span<const int64_t> blob_ids);
};

// Thread-safe.
class RecordFormatter {
 public:
  RecordFormatter(const FileGroup& group, const DatabaseLayout& layout);

  RecordLines format(const RowBatch& batch, const BatchBlobs& blobs,
                     const BatchDecodings& decodings) const;

 private:
  void append_description(TextBuffer& out, const Row& row) const;
  void append_place(TextBuffer& out, const Place& place) const;

  const FileGroup& group_;
  const DatabaseLayout& layout_;
  std::string line_start_;
  std::vector<std::string> table_fields_;
};

}  // namespace sqlcarve::output
