#include "plugin/values/decode/decode.h"

#include "plugin/values/decode/parsers.h"

namespace sqlcarve {
namespace decode {
namespace {

// The bytes of text that chance does not put into a structure that parses. The last field of a cut
// value may have any length, so far more of those parse.
constexpr size_t kTellingText = 2;
constexpr size_t kTellingTextIfCut = 10;
// One in a thousand random blobs of 8 bytes is readable.
constexpr size_t kTellingPlainText = 10;

enum class Match : uint8_t { kNone, kWeak, kWeakProtobuf, kSure };

Parser parser_by_signature(ByteView bytes) {
  switch (bytes[0]) {
    case 0x04:
      return bytes.starts_with("\x04\x22\x4D\x18") ? parse_lz4_frame : parse_typedstream;
    case 'b':
      return parse_binary_plist;
    case 'S':
      return parse_database;
    case '<':
      return parse_xml_plist;
    case '{':
    case '[':
      return parse_json;
    case 0x1F:
      return parse_deflated;
    default:
      if (bytes.starts_with("\x28\xB5\x2F\xFD")) return parse_zstandard;
      return (bytes[0] & 0x8F) == 8 ? parse_deflated : nullptr;
  }
}

Match match(Input input, Tree& tree) {
  if (input.bytes.empty()) return Match::kNone;
  const Tree::Level level(tree);
  const Tree::Mark start = tree.mark();
  const auto has_text = [&] {
    return tree.longest_text_since(start) >= (input.is_cut ? kTellingTextIfCut : kTellingText);
  };
  const Parser signed_format = parser_by_signature(input.bytes);
  if (signed_format != nullptr && attempt(signed_format, input, tree)) return Match::kSure;
  // A message whose first field is a string begins with a line feed, and may be all readable.
  if (input.bytes[0] == '\n' && !input.is_cut && attempt(parse_protobuf, input, tree)) {
    if (has_text()) return Match::kSure;
    tree.rewind(start);
  }
  if (attempt(parse_utf8, input, tree)) {
    return input.bytes.size() >= kTellingPlainText ? Match::kSure : Match::kWeak;
  }
  if (attempt(parse_utf16, input, tree)) return Match::kSure;
  if (attempt(parse_snappy, input, tree) || attempt(parse_lz4_block, input, tree))
    return Match::kSure;
  if (attempt(parse_jsonb, input, tree)) return has_text() ? Match::kSure : Match::kWeak;
  if (attempt(parse_protobuf, input, tree)) return has_text() ? Match::kSure : Match::kWeakProtobuf;
  return attempt(parse_raw_deflate, input, tree) ? Match::kSure : Match::kNone;
}

}  // namespace

bool attempt(Parser parse, Input input, Tree& tree) {
  const Tree::Mark start = tree.mark();
  bool fits = false;
  try {
    fits = parse(input, tree);
  } catch (const InputEnded&) {
    fits = input.is_cut && tree.has_value_since(start);
  } catch (const Error&) {
    fits = false;
  }
  if (fits) {
    tree.close_to(start);
  } else {
    tree.rewind(start);
  }
  return fits;
}

bool try_nested(Input input, Tree& tree, bool within_protobuf) {
  const Tree::Mark start = tree.mark();
  Match found = Match::kNone;
  try {
    found = match(input, tree);
  } catch (const DictionaryNeeded&) {
    found = Match::kNone;  // The value around it is still worth reading.
  }
  if (found == Match::kSure || (found == Match::kWeakProtobuf && within_protobuf)) return true;
  // A short text is all that a weak match with strings can be, and its container vouches for it.
  if (found == Match::kWeak && tree.longest_text_since(start) == input.bytes.size()) return true;
  tree.rewind(start);
  return false;
}

void write_nested(Input input, Tree& tree, bool within_protobuf) {
  if (!try_nested(input, tree, within_protobuf)) tree.hex(input.bytes);
}

}  // namespace decode

DecodeResult decode_value(ByteView bytes, bool is_cut, size_t size_limit) {
  decode::Tree tree(size_limit);
  try {
    const decode::Match found = decode::match({bytes, is_cut}, tree);
    if (found == decode::Match::kNone) return {};
    DecodeResult result{tree.take()};
    result.decoded->needs_column = found != decode::Match::kSure;
    return result;
  } catch (const decode::LimitExceeded&) {
    return {.exceeds_limit = true};
  } catch (const decode::DictionaryNeeded&) {
    return {.needs_dictionary = true};
  }
}

}  // namespace sqlcarve
