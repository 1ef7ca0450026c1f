#include "plugin/recover/salvage/overwrite_signs.h"

#include <cmath>

#include "plugin/format/record.h"
#include "plugin/recover/salvage/unicode_script.h"

namespace sqlcarve::recovery {
namespace {

// Skips printable ASCII, eight bytes at a time.
size_t skip_plain_ascii(ByteView text, size_t offset) {
  while (text.has(offset, 8) && is_printable_ascii(text.le64(offset))) offset += 8;
  if (offset >= 8 && !text.has(offset, 8) && is_printable_ascii(text.le64(text.size() - 8)))
    return text.size();
  return offset;
}

// Of the control characters, text has tabs, line ends, and the four that separate fields.
bool is_foreign_to_text(char32_t value) {
  constexpr char32_t kFirstSeparator = 0x1C;
  return value < kFirstSeparator && value != '\t' && value != '\n' && value != '\r';
}

// UTF-16 units of one script after another.
std::optional<size_t> find_mixed_scripts(ByteView text, TextEncoding encoding) {
  constexpr size_t kChangesOfScript = 4;
  if (encoding == TextEncoding::kUtf8) return std::nullopt;
  size_t changes = 0;
  char32_t previous = 0;
  for (size_t offset = 0; text.has(offset, 2); offset += 2) {
    const char32_t value = decode_code_point(text, offset, encoding).value;
    const char32_t script = is_common_to_scripts(value) ? 0 : script_of(value);
    changes = script != 0 && previous != 0 && script != previous ? changes + 1 : 0;
    if (changes == kChangesOfScript) return offset - 2 * changes;
    previous = script;
  }
  return std::nullopt;
}

// SQLite stores an integer in the fewest bytes that hold it.
bool is_shortest_integer(uint32_t serial, ByteView bytes, const RecordFormat& format) {
  const int64_t value = decode_integer(serial, bytes);
  if (serial == 1) return !format.has_constants || (value != 0 && value != 1);
  const auto magnitude = static_cast<uint64_t>(value < 0 ? ~value : value);
  return magnitude >> (8 * serial_size(serial - 1) - 1) != 0;
}

}  // namespace

// A cell written over text leaves several small or invalid bytes, or one at the very end. One
// alone in the middle is taken for the text's own.
std::optional<size_t> find_binary_in_text(ByteView text, bool whole, TextEncoding encoding) {
  constexpr size_t kLongestCharacter = 4;
  const size_t unit = encoding == TextEncoding::kUtf8 ? 1 : 2;
  std::optional<size_t> first;
  for (size_t offset = 0; offset < text.size();) {
    if (unit == 1 && (offset = skip_plain_ascii(text, offset)) == text.size()) break;
    const CodePoint character = decode_code_point(text, offset, encoding);
    const char32_t value = character.value;
    const bool at_end = !text.has(offset, kLongestCharacter);
    if (character.size == 0 && at_end && !whole) break;
    if (character.size == 0 || is_foreign_to_text(value)) {
      // Few units of UTF-16 are invalid, so one stands for many bytes that are not text.
      const bool telling = character.size > 0 ? value == 0 : unit == 2;
      if (first || at_end || telling) return first.value_or(offset);
      first = offset;
    }
    offset += character.size > 0 ? character.size : unit;
  }
  return std::nullopt;
}

std::optional<size_t> find_zeros(ByteView blob, size_t count) {
  const size_t found = blob.chars().find(std::string_view("\0\0\0\0", 4).substr(0, count));
  return found == std::string_view::npos ? std::nullopt : std::optional(found);
}

std::optional<size_t> find_overwrite(uint32_t serial, ByteView bytes, ColumnHabits habits,
                                     const RecordFormat& format) {
  const bool whole = bytes.size() == serial_size(serial);
  const StorageClass storage = storage_class(serial);
  if (storage == StorageClass::kText) {
    if (habits.binary_text) return std::nullopt;
    const std::optional<size_t> binary = find_binary_in_text(bytes, whole, format.encoding);
    const std::optional<size_t> mixed =
        find_mixed_scripts(bytes.clip(0, binary.value_or(bytes.size())), format.encoding);
    return mixed ? mixed : binary;
  }
  if (storage == StorageClass::kBlob)
    return habits.blobs_lack_zeros ? find_zeros(bytes, 3) : std::nullopt;
  if (bytes.empty() || !whole) return std::nullopt;
  // Cell pointers that were moved along the page repeat every two bytes.
  if (bytes.size() >= 6 && bytes[0] != bytes[1] && bytes.sub(0, 4) == bytes.sub(2, 4)) return 0;
  // SQLite stores NaN as NULL.
  const bool sound =
      storage == StorageClass::kReal
          ? !std::isnan(decode_real(bytes))
          : (serial == 1 && habits.flags_in_a_byte) || is_shortest_integer(serial, bytes, format);
  return sound ? std::nullopt : std::optional<size_t>(0);
}

}  // namespace sqlcarve::recovery
