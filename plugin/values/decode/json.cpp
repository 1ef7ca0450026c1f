// JSON (RFC 8259), and SQLite's binary form of it (sqlite.org/jsonb.html).
#include <charconv>

#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {
namespace {

std::optional<uint32_t> hex_digits_at(std::string_view text, size_t offset, size_t count) {
  if (offset > text.size() || text.size() - offset < count) return std::nullopt;
  uint32_t number = 0;
  const char* end = text.data() + offset + count;
  if (std::from_chars(end - count, end, number, 16).ptr != end) return std::nullopt;
  return number;
}

class JsonParser {
 public:
  JsonParser(Input input, Tree& tree) : rest_(input.bytes.chars()), tree_(tree) {}

  bool parse() { return value() && rest_.find_first_not_of(kBlanks) == std::string_view::npos; }

 private:
  static constexpr std::string_view kBlanks = " \t\r\n";

  char peek() {
    rest_.remove_prefix(std::min(rest_.find_first_not_of(kBlanks), rest_.size()));
    if (rest_.empty()) throw InputEnded();
    return rest_.front();
  }

  bool take(char wanted) {
    if (peek() != wanted) return false;
    rest_.remove_prefix(1);
    return true;
  }

  bool string(bool is_key) {
    if (!take('"')) return false;
    size_t end = 0;
    while (end < rest_.size() && rest_[end] != '"') end += rest_[end] == '\\' ? 2 : 1;
    const bool is_cut = end >= rest_.size();
    const std::optional<std::string> text = unescaped({ByteView(rest_.substr(0, end)), is_cut});
    if (!text) return false;
    if (!is_key) tree_.text(*text);
    if (is_cut) throw InputEnded();
    if (is_key) tree_.key(*text);
    rest_.remove_prefix(end + 1);
    return true;
  }

  bool container(char opener, char closer) {
    const Tree::Level level(tree_);
    tree_.open(opener);
    if (!take(closer)) {
      do {
        if (opener == '{' && !(string(true) && take(':'))) return false;
        if (!value()) return false;
      } while (take(','));
      if (!take(closer)) return false;
    }
    tree_.close();
    return true;
  }

  bool value() {
    if (take('{')) return container('{', '}');
    if (take('[')) return container('[', ']');
    if (peek() == '"') return string(false);
    const size_t end = rest_.find_first_not_of("0123456789+-.Eaeflnrstu");
    if (end == std::string_view::npos) throw InputEnded();
    const std::string_view word = rest_.substr(0, end);
    if (word == "true" || word == "false" || word == "null") {
      tree_.literal(word);
    } else if (is_json_number(word)) {
      tree_.number(word);
    } else {
      return false;
    }
    rest_.remove_prefix(end);
    return true;
  }

  std::string_view rest_;
  Tree& tree_;
};

enum JsonbType : uint8_t {
  kJsonbFalse = 2,
  kJsonbInt = 3,
  kJsonbFloat = 5,
  kJsonbFloat5 = 6,
  kJsonbText = 7,
  kJsonbTextRaw = 10,
  kJsonbArray = 11,
  kJsonbObject = 12,
};

struct JsonbElement {
  uint8_t type = 0;
  Input payload;
};

// The high half of the first byte is the size, or from 12 on says how many bytes hold it.
std::optional<JsonbElement> take_element(Input& input) {
  const ByteView bytes = input.bytes;
  uint64_t size = bytes[0] >> 4;
  const size_t header = size < 12 ? 1 : 1 + (size_t{1} << (size - 12));
  if (bytes.size() < header) return std::nullopt;
  if (header > 1) size = 0;
  for (size_t i = 1; i < header; ++i) size = size << 8 | bytes[i];
  const bool is_cut = !bytes.has(header, size);
  if (is_cut && (!input.is_cut || size > INT32_MAX)) return std::nullopt;
  const ByteView payload = bytes.clip(header, size);
  input.bytes = bytes.from(header + payload.size());
  return JsonbElement{static_cast<uint8_t>(bytes[0] & 15), {payload, is_cut}};
}

std::optional<std::string> jsonb_text(const JsonbElement& element) {
  if (element.type < kJsonbText || element.type > kJsonbTextRaw) return std::nullopt;
  if (element.type != kJsonbText && element.type != kJsonbTextRaw) {
    return unescaped(element.payload);
  }
  const std::optional<ByteView> text = whole_characters(element.payload, TextEncoding::kUtf8);
  if (!text || (element.type == kJsonbText && !is_readable(*text))) return std::nullopt;
  return std::string(text->chars());
}

bool write_jsonb_scalar(const JsonbElement& element, Tree& tree) {
  const std::string_view payload = element.payload.bytes.chars();
  if (element.type <= kJsonbFalse) {
    tree.literal(element.type == 0 ? "null" : element.type == 1 ? "true" : "false");
    return payload.empty() && !element.payload.is_cut;
  }
  if (element.type > kJsonbFloat5) {
    const std::optional<std::string> text = jsonb_text(element);
    if (text) tree.text(*text);
    return text.has_value();
  }
  if (element.payload.is_cut) return true;
  if (element.type == kJsonbInt || element.type == kJsonbFloat) {
    if (!is_json_number(payload)) return false;
    tree.number(payload);
    return true;
  }
  // A number in a notation of JSON5, such as 0x1F or .5, is given as it was written.
  if (payload.empty() || payload.find_first_not_of("0123456789abcdefABCDEFxX+-.") != payload.npos) {
    return false;
  }
  tree.label(payload);
  return true;
}

bool write_jsonb(const JsonbElement& element, Tree& tree) {
  constexpr size_t kLongestHeader = 9;
  if (element.type < kJsonbArray) return write_jsonb_scalar(element, tree);
  if (element.type > kJsonbObject) return false;
  const Tree::Level level(tree);
  tree.open(element.type == kJsonbArray ? '[' : '{');
  bool wants_key = element.type == kJsonbObject;
  for (Input rest = element.payload; !rest.bytes.empty();) {
    const std::optional<JsonbElement> child = take_element(rest);
    if (!child) return rest.is_cut && rest.bytes.size() < kLongestHeader;
    if (wants_key) {
      const std::optional<std::string> key = jsonb_text(*child);
      if (!key) return false;
      if (!child->payload.is_cut) tree.key(*key);
    } else if (!write_jsonb(*child, tree)) {
      return false;
    }
    wants_key = element.type == kJsonbObject && !wants_key;
  }
  if (element.payload.is_cut) return true;
  tree.close();
  return element.type == kJsonbArray || wants_key;
}

}  // namespace

bool is_json_number(std::string_view text) {
  const auto skip = [&](std::string_view any) {
    const bool found = !text.empty() && any.find(text.front()) != std::string_view::npos;
    if (found) text.remove_prefix(1);
    return found;
  };
  const auto digits = [&] {
    const size_t before = text.size();
    while (!text.empty() && text.front() >= '0' && text.front() <= '9') text.remove_prefix(1);
    return text.size() < before;
  };
  skip("-");
  if ((!skip("0") && !digits()) || (skip(".") && !digits())) return false;
  if (!skip("eE")) return text.empty();
  skip("+-");
  return digits() && text.empty();
}

std::optional<std::string> unescaped(Input input) {
  constexpr std::string_view kLetters = "\"\\/'bfnrtv0";
  constexpr std::string_view kMeanings("\"\\/'\b\f\n\r\t\v\0", kLetters.size());
  constexpr size_t kPairSize = 12;
  const std::optional<ByteView> valid = whole_characters(input, TextEncoding::kUtf8);
  if (!valid) return std::nullopt;
  std::string_view rest = valid->chars();
  std::string text;
  for (size_t at = rest.find('\\'); at != std::string_view::npos; at = rest.find('\\')) {
    text += rest.substr(0, at);
    rest.remove_prefix(at);
    const char letter = rest.size() > 1 ? rest[1] : 'u';
    size_t size = letter == 'u' ? 6 : letter == 'x' ? 4 : 2;
    if (input.is_cut && rest.size() < size) return text;
    if (size > 2) {
      std::optional<uint32_t> code = hex_digits_at(rest, 2, size - 2);
      if (!code) return std::nullopt;
      if (*code >> 10 == 0xD800 >> 10) {
        if (input.is_cut && rest.size() < kPairSize) return text;
        const uint32_t low = hex_digits_at(rest, 8, 4).value_or(0);
        if (low >> 10 == 0xDC00 >> 10 && rest.substr(6, 2) == "\\u") {
          code = 0x10000 + ((*code & 0x3FF) << 10 | (low & 0x3FF));
          size = kPairSize;
        }
      }
      append_character(text, *code);
    } else if (const size_t known = kLetters.find(letter); known != std::string_view::npos) {
      text += kMeanings[known];
    } else if (letter != '\n') {
      return std::nullopt;
    }
    rest.remove_prefix(size);
  }
  return text += rest;
}

bool parse_json(Input input, Tree& tree) {
  tree.add_format("json");
  return JsonParser(input, tree).parse();
}

// A lone number or string has too little structure to be told from chance.
bool parse_jsonb(Input input, Tree& tree) {
  const int type = input.bytes[0] & 15;
  if (type != kJsonbArray && type != kJsonbObject) return false;
  const std::optional<JsonbElement> root = take_element(input);
  if (!root || !input.bytes.empty()) return false;
  tree.add_format("jsonb");
  return write_jsonb(*root, tree);
}

}  // namespace sqlcarve::decode
