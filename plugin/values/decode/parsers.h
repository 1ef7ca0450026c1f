// Each parser writes one JSON value, if it accounts for all the bytes. To refuse them it returns
// false or throws Error, and the caller takes back what it wrote.
#pragma once

#include "plugin/base/text.h"
#include "plugin/values/decode/tree.h"

namespace sqlcarve::decode {

struct Input {
  ByteView bytes;
  bool is_cut = false;
};

// Thrown by a parser that needs more bytes than there are, which is a fault only in a whole value.
struct InputEnded {};

// Thrown for a value that was packed with a dictionary, which is not in the database.
struct DictionaryNeeded {};

using Parser = bool (*)(Input, Tree&);

bool parse_deflated(Input input, Tree& tree);
bool parse_raw_deflate(Input input, Tree& tree);
bool parse_zstandard(Input input, Tree& tree);
bool parse_lz4_frame(Input input, Tree& tree);
bool parse_lz4_block(Input input, Tree& tree);
bool parse_snappy(Input input, Tree& tree);
bool parse_binary_plist(Input input, Tree& tree);
bool parse_xml_plist(Input input, Tree& tree);
bool parse_typedstream(Input input, Tree& tree);
bool parse_database(Input input, Tree& tree);
bool parse_json(Input input, Tree& tree);
bool parse_jsonb(Input input, Tree& tree);
bool parse_protobuf(Input input, Tree& tree);
bool parse_utf8(Input input, Tree& tree);
bool parse_utf16(Input input, Tree& tree);

// Runs a parser on bytes that are not empty, and takes back what it wrote if it refuses them.
bool attempt(Parser parse, Input input, Tree& tree);
// For bytes within another format. Returns false, with nothing written, if no format fits. Within a
// protobuf message, another is likely enough to be taken without the evidence of a text.
bool try_nested(Input input, Tree& tree, bool within_protobuf = false);
// The same, in hex if no format fits.
void write_nested(Input input, Tree& tree, bool within_protobuf = false);

// Without the character that a cut has split. Nothing if the text is not valid.
std::optional<ByteView> whole_characters(Input input, TextEncoding encoding);
// Whether valid UTF-8 has no control character other than tabs and line ends.
bool is_readable(ByteView text);
void append_character(std::string& text, char32_t character);
// Resolves the escapes of JSON and JSON5. Nothing if one is wrong.
std::optional<std::string> unescaped(Input input);
bool is_json_number(std::string_view text);

}  // namespace sqlcarve::decode
