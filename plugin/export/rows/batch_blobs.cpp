#include "plugin/export/rows/batch_blobs.h"

#include <fmt/format.h>

#include "plugin/base/hash.h"
#include "plugin/values/decode/file_type.h"

namespace sqlcarve::output {
namespace {

constexpr size_t kLargeBlob = size_t{16} << 10;
constexpr FileType kUnknownType = {"bin", "application/octet-stream"};

}  // namespace

BatchBlobs::BatchBlobs(const RowBatch& batch) {
  for (const Row& row : batch.rows) {
    for (size_t column = 0; column < row.values.size(); ++column) {
      const Value& value = row.values[column];
      const Value& known = value.with_holes != nullptr ? *value.with_holes
                           : value.prefix != nullptr   ? *value.prefix
                                                       : value;
      if (known.kind == ValueKind::kBlob && !known.pieces.empty()) consider(row, column, known);
    }
  }
}

void BatchBlobs::consider(const Row& row, size_t column, const Value& value) {
  const std::optional<FileType> recognised = recognise_file(value.bytes);
  if (!recognised && value.bytes.size() < kLargeBlob) return;
  if (!by_pieces_.emplace(value.pieces.data(), blobs_.size()).second) return;
  const FileType type = recognised.value_or(kUnknownType);
  const std::string sha256 = hash_hex(HashKind::kSha256, value.bytes);
  blobs_.push_back({&row, column, &value, type.mime_type, hash_hex(HashKind::kMd5, value.bytes),
                    sha256, fmt::format("blobs/{:.2}/{}.{}", sha256, sha256, type.extension),
                    blobs_.size()});
}

const ExtractedBlob* BatchBlobs::find(const Value& value) const {
  if (value.kind != ValueKind::kBlob) return nullptr;
  const auto found = by_pieces_.find(value.pieces.data());
  if (found == by_pieces_.end()) return nullptr;
  const ExtractedBlob& blob = blobs_[found->second];
  return blob.value->bytes == value.bytes ? &blob : nullptr;
}

}  // namespace sqlcarve::output
