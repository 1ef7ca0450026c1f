#include "plugin/export/rows/batch_decodings.h"

#include <map>
#include <set>

#include "plugin/export/io/json.h"

namespace sqlcarve::output {
namespace {

// A batch is held in memory, so all its values cannot have the full limit. Once they have used this
// much, each may only grow as far as ordinary data does.
constexpr size_t kBatchDecodingRoom = 2 * kLargestDecoding;
constexpr size_t kOrdinaryGrowth = 64;

// A column vouches for a format if nine in ten of its blobs have it, and this many of those differ.
constexpr size_t kFewestWitnesses = 4;

struct ColumnVotes {
  size_t blobs = 0;
  std::map<std::string_view, size_t> formats;
  std::set<std::string_view> witnesses;

  bool vouch_for(std::string_view format) {
    return witnesses.size() >= kFewestWitnesses && 10 * formats[format] >= 9 * blobs;
  }
};

}  // namespace

BatchDecodings::BatchDecodings(const RowBatch& batch) : first_row_(batch.rows.data()) {
  std::map<std::optional<uint32_t>, std::vector<ColumnVotes>> tables;
  size_t used = 0;
  for (size_t number = 0; number < batch.rows.size(); ++number) {
    const Row& row = batch.rows[number];
    for (size_t column = 0; column < row.values.size(); ++column) {
      bool is_cut = row.values[column].prefix != nullptr;
      const Value& value = is_cut ? *row.values[column].prefix : row.values[column];
      if (value.kind != ValueKind::kBlob && value.kind != ValueKind::kInvalidText) continue;
      if (value.bytes.empty()) continue;
      const size_t limit = used < kBatchDecodingRoom
                               ? kLargestDecoding
                               : std::min(kLargestDecoding, kOrdinaryGrowth * value.bytes.size());
      DecodeResult result = decode_value(value.bytes, is_cut, limit);
      // The end of a recovered value may be overwritten in a way that only its format shows.
      if (!result.decoded && !result.exceeds_limit && !is_live(row) &&
          is_typedstream(value.bytes)) {
        is_cut = true;
        result = decode_value(value.bytes, is_cut, limit);
      }
      needing_dictionary_ += result.needs_dictionary ? 1 : 0;
      if (result.exceeds_limit) {
        ++beyond_limits_;
        used += limit;
      }
      std::vector<ColumnVotes>& columns = tables[row.table];
      if (columns.size() <= column) columns.resize(column + 1);
      ColumnVotes& votes = columns[column];
      ++votes.blobs;
      if (!result.decoded) continue;
      ++votes.formats[result.decoded->formats.front()];
      if (votes.witnesses.size() < kFewestWitnesses) votes.witnesses.insert(value.bytes.chars());
      used += result.decoded->value.size();
      values_.push_back({number, column, is_cut, std::move(*result.decoded)});
    }
  }
  std::erase_if(values_, [&](const DecodedValue& value) {
    if (!value.content.needs_column) return false;
    const std::optional<uint32_t> table = batch.rows[value.row].table;
    return !table || !tables[table][value.column].vouch_for(value.content.formats.front());
  });
}

std::span<const DecodedValue> BatchDecodings::of(const Row& row) const {
  const auto number = static_cast<size_t>(&row - first_row_);
  return {std::ranges::lower_bound(values_, number, {}, &DecodedValue::row),
          std::ranges::upper_bound(values_, number, {}, &DecodedValue::row)};
}

void append_decoded(TextBuffer& out, std::span<const DecodedValue> values) {
  JsonWriter json(out);
  json.open('{');
  for (const DecodedValue& value : values) {
    json.key(std::to_string(value.column)).open('{');
    json.field("formats", value.content.formats).field("text", value.content.text);
    json.key("value").raw(value.content.value);
    if (value.is_cut) json.field("cut", true);
    json.close('}');
  }
  json.close('}');
}

void append_decoded_text(TextBuffer& out, std::span<const DecodedValue> values) {
  std::string_view separator;
  for (const DecodedValue& value : values) {
    for (const std::string& text : value.content.text) {
      out << separator << text;
      separator = "\n";
    }
  }
}

}  // namespace sqlcarve::output
