// Text that is stored as a blob.
#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {
namespace {

constexpr size_t kShortestUtf16 = 8;
// Enough to refuse nearly every blob that is no text, without a pass over all of it.
constexpr size_t kFirstLook = 16;

bool is_control(uint32_t unit) {
  return (unit < 0x20 && unit != '\t' && unit != '\n' && unit != '\r') || unit == 0x7F;
}

// Nearly any two bytes are a character, so a text without a byte order mark must be mostly ASCII,
// or be words in one of the alphabets from Greek to Arabic.
bool looks_like_utf16(ByteView bytes, TextEncoding encoding) {
  constexpr size_t kSample = 128;
  size_t units = 0;
  size_t ascii = 0;
  size_t alphabetic = 0;
  bool has_space = false;
  for (size_t at = 0; at < kSample && bytes.has(at, 2); at += 2, ++units) {
    const uint16_t unit = encoding == TextEncoding::kUtf16Le ? bytes.le16(at) : bytes.be16(at);
    if (at == kFirstLook && ascii + alphabetic == 0) return false;
    ascii += unit < 0x7F && !is_control(unit) ? 1 : 0;
    alphabetic += unit >= 0x370 && unit < 0x700 ? 1 : 0;
    has_space |= unit == ' ';
  }
  return 3 * ascii >= 2 * units || (has_space && ascii + alphabetic == units);
}

// A C string ends with a NUL.
bool write_readable(std::string_view text, Tree& tree) {
  if (text.ends_with('\0')) text.remove_suffix(1);
  if (text.empty() || !is_readable(ByteView(text))) return false;
  tree.text(text);
  return true;
}

}  // namespace

std::optional<ByteView> whole_characters(Input input, TextEncoding encoding) {
  constexpr size_t kLongestSplit = 3;
  const size_t valid = valid_prefix(input.bytes, encoding);
  if (input.bytes.size() - valid > (input.is_cut ? kLongestSplit : 0)) return std::nullopt;
  return input.bytes.sub(0, valid);
}

bool is_readable(ByteView text) { return std::ranges::none_of(text, is_control); }

void append_character(std::string& text, char32_t character) {
  if (character > 0x10FFFF || (character >= 0xD800 && character < 0xE000)) character = 0xFFFD;
  const int more = character < 0x80 ? 0 : character < 0x800 ? 1 : character < 0x10000 ? 2 : 3;
  text += static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | character >> (6 * more));
  for (int i = more - 1; i >= 0; --i) text += static_cast<char>(0x80 | (character >> 6 * i & 0x3F));
}

bool parse_utf8(Input input, Tree& tree) {
  if (!is_readable(input.bytes.clip(0, std::min(kFirstLook, input.bytes.size() - 1)))) return false;
  const std::optional<ByteView> text = whole_characters(input, TextEncoding::kUtf8);
  if (!text || !write_readable(text->chars(), tree)) return false;
  // Within another format it is just one of its strings.
  if (tree.mark().formats == 0) tree.add_format("utf-8");
  return true;
}

bool parse_utf16(Input input, Tree& tree) {
  if (input.bytes.size() < kShortestUtf16) return false;
  if (!input.is_cut && input.bytes.size() % 2 != 0) return false;
  for (const TextEncoding encoding : {TextEncoding::kUtf16Le, TextEncoding::kUtf16Be}) {
    const bool is_marked =
        input.bytes.be16(0) == (encoding == TextEncoding::kUtf16Le ? 0xFFFE : 0xFEFF);
    if (!is_marked && !looks_like_utf16(input.bytes, encoding)) continue;
    const auto units =
        whole_characters({input.bytes.from(is_marked ? 2 : 0), input.is_cut}, encoding);
    if (!units) continue;
    tree.spend(units->size());
    const std::string text = to_utf8(*units, encoding);
    tree.add_format("utf-16");
    const bool may_be_packed = text.starts_with('{') || text.starts_with('[');
    if (may_be_packed && try_nested({ByteView(text), input.is_cut}, tree)) return true;
    return write_readable(text, tree);
  }
  return false;
}

}  // namespace sqlcarve::decode
