#include "plugin/query/search/query.h"

#include <charconv>

#include "plugin/base/error.h"
#include "plugin/base/text.h"

namespace sqlcarve::search {
namespace {

// Shorter runs of hex digits are words and numbers, and occur in most blobs by chance.
constexpr size_t kFewestHexDigits = 8;
constexpr size_t kCharactersBeforeMatch = 60;
constexpr size_t kCharactersAfterMatch = 140;

std::locale unicode_locale() {
  try {
    return std::locale("C.UTF-8");
  } catch (const std::runtime_error&) {
    return std::locale::classic();
  }
}

bool consists_of(std::string_view text, std::string_view characters) {
  return text.find_first_not_of(characters) == std::string_view::npos;
}

bool starts_character(char byte) { return (static_cast<uint8_t>(byte) & 0xC0) != 0x80; }

size_t characters_in(std::string_view text) {
  return static_cast<size_t>(std::ranges::count_if(text, starts_character));
}

size_t offset_of_character(std::string_view text, size_t number) {
  for (size_t offset = 0; offset < text.size(); ++offset) {
    if (starts_character(text[offset]) && number-- == 0) return offset;
  }
  return text.size();
}

void append_character(std::string& out, uint32_t code) {
  const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>((more == 0 ? 0 : 0xFF80U >> more) | code >> (6 * more));
  for (int i = more - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> (6 * i) & 0x3F));
}

std::optional<uint64_t> offset_in(std::string word) {
  if (!consists_of(word, "0123456789,") || word.front() == ',') return std::nullopt;
  std::erase(word, ',');
  uint64_t offset = 0;
  const bool fits =
      std::from_chars(word.data(), word.data() + word.size(), offset).ec == std::errc();
  return fits ? std::optional(offset) : std::nullopt;
}

}  // namespace

Query::Query(std::string_view word) : locale_(unicode_locale()) {
  constexpr std::string_view kBlanks = " \t\r\n";
  if (consists_of(word, kBlanks)) throw Error("there is nothing to search for");
  if (!is_valid_text(ByteView(word), TextEncoding::kUtf8)) {
    throw Error("the text to search for is not UTF-8");
  }
  word = word.substr(0, word.find_last_not_of(kBlanks) + 1).substr(word.find_first_not_of(kBlanks));
  word_ = folded(word);
  may_be_number_ = consists_of(word_, "0123456789-+.e");
  may_be_hex_ = word_.size() >= kFewestHexDigits && consists_of(word_, "0123456789abcdef");
  // C2 begins the C1 controls, among others.
  is_escaped_in_json_ = std::ranges::any_of(word_, [](uint8_t byte) {
    return byte < ' ' || byte == '"' || byte == '\\' || byte == 0x7F || byte == 0xC2;
  });
  ignores_case_ = is_ascii(ByteView(word)) || locale_ != std::locale::classic();
  offset_ = offset_in(word_);
}

// One character for each of the text's, so that a match can be found again in the original.
std::string Query::folded(std::string_view text) const {
  if (is_ascii(ByteView(text))) {
    std::string lower(text);
    for (char& letter : lower) letter += letter >= 'A' && letter <= 'Z' ? 'a' - 'A' : 0;
    return lower;
  }
  const auto& letters = std::use_facet<std::ctype<wchar_t>>(locale_);
  std::string lower;
  for (size_t offset = 0; offset < text.size();) {
    const CodePoint point = decode_code_point(ByteView(text), offset, TextEncoding::kUtf8);
    offset += std::max<size_t>(1, point.size);
    // Unicode's folding keeps the Turkish dotted and dotless i apart from the Latin one.
    const bool stays = point.value > static_cast<char32_t>(WCHAR_MAX) || point.value == U'\u0130' ||
                       point.value == U'\u0131';
    append_character(lower, stays ? static_cast<uint32_t>(point.value)
                                  : static_cast<uint32_t>(letters.tolower(
                                        letters.toupper(static_cast<wchar_t>(point.value)))));
  }
  return lower;
}

std::optional<std::string> Query::excerpt_of(std::string_view text) const {
  const std::string lower = folded(text);
  const size_t found = lower.find(word_);
  if (found == std::string::npos) return std::nullopt;
  const size_t first = characters_in(std::string_view(lower).substr(0, found));
  const size_t from = offset_of_character(text, first - std::min(first, kCharactersBeforeMatch));
  const size_t to = offset_of_character(text, first + characters_in(word_) + kCharactersAfterMatch);
  return (from > 0 ? "..." : "") + std::string(text.substr(from, to - from)) +
         (to < text.size() ? "..." : "");
}

bool Query::may_match_json(std::string_view line) const {
  if (is_escaped_in_json_) return true;
  if (offset_ && line.find(std::to_string(*offset_)) != std::string_view::npos) return true;
  return folded(line).find(word_) != std::string::npos;
}

}  // namespace sqlcarve::search
