// The XML of Apple's PropertyList-1.0.dtd. Entities that a document declares are never expanded.
#include <charconv>

#include "plugin/values/decode/plist.h"

namespace sqlcarve::decode {
namespace {

template <typename Number, typename... Base>
bool is_number_of(std::string_view text, Number& number, Base... base) {
  const auto [end, error] =
      std::from_chars(text.data(), text.data() + text.size(), number, base...);
  return error == std::errc() && end == text.data() + text.size();
}

class XmlPlistReader {
 public:
  XmlPlistReader(ByteView text, Tree& tree) : rest_(text.chars()), tree_(tree) {}

  // The first object is an array that holds the root. After InputEnded, it holds what was read.
  Plist plist{{.kind = PlistObject::Kind::kArray}};

  bool read() {
    if (tag() != "plist") return false;
    element(tag(), 0);
    return tag() == "/plist" && rest_.find_first_not_of(kBlanks) == std::string_view::npos;
  }

 private:
  using Kind = PlistObject::Kind;
  static constexpr std::string_view kBlanks = " \t\r\n";

  [[noreturn]] static void refuse() { throw Error("not an XML plist"); }

  std::string_view up_to(std::string_view end) {
    const size_t at = rest_.find(end);
    if (at == std::string_view::npos) throw InputEnded();
    const std::string_view before = rest_.substr(0, at);
    rest_.remove_prefix(at + end.size());
    return before;
  }

  std::string_view tag() {
    for (;;) {
      if (up_to("<").find_first_not_of(kBlanks) != std::string_view::npos) refuse();
      const std::string_view inside = up_to(rest_.starts_with("!--") ? "-->" : ">");
      if (inside.starts_with('?') || inside.starts_with('!')) continue;
      is_empty_ = inside.ends_with('/');
      return inside.substr(0, inside.find_first_of(" \t\r\n/", 1));
    }
  }

  void entity(std::string& text) {
    const std::string_view name = up_to(";");
    for (const auto& [known, character] :
         {std::pair("&lt", '<'), {"&gt", '>'}, {"&amp", '&'}, {"&quot", '"'}, {"&apos", '\''}}) {
      if (name == known) return text.push_back(character);
    }
    uint32_t code = 0;
    const bool is_hex = name.starts_with("&#x");
    if (!name.starts_with("&#") ||
        !is_number_of(name.substr(is_hex ? 3 : 2), code, is_hex ? 16 : 10)) {
      refuse();
    }
    append_character(text, code);
  }

  void characters(std::string_view name, std::string& text) {
    constexpr std::string_view kSection = "<![CDATA[";
    text.clear();
    if (is_empty_) return;
    for (;;) {
      const size_t end = std::min(rest_.find_first_of("<&"), rest_.size());
      tree_.spend(end);
      text += rest_.substr(0, end);
      rest_.remove_prefix(end);
      if (rest_.starts_with('&')) {
        entity(text);
      } else if (rest_.starts_with(kSection)) {
        text += up_to("]]>").substr(kSection.size());
      } else {
        return close(tag(), name);
      }
    }
  }

  static void close(std::string_view found, std::string_view name) {
    if (!found.starts_with('/') || found.substr(1) != name) refuse();
  }

  static std::string from_base64(std::string_view text) {
    constexpr std::string_view kDigits =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    std::string bytes;
    uint32_t bits = 0;
    int count = 0;
    for (const char digit : text) {
      if (digit == '=' || kBlanks.find(digit) != std::string_view::npos) continue;
      const size_t number = kDigits.find(digit);
      if (number == std::string_view::npos) refuse();
      bits = bits << 6 | static_cast<uint32_t>(number);
      count += 6;
      if (count >= 8) bytes += static_cast<char>(bits >> (count -= 8));
    }
    return bytes;
  }

  PlistObject scalar(std::string_view name) {
    PlistObject object;
    characters(name, object.content);
    if (name == "true" || name == "false") return {.content = std::string(name)};
    if (name == "date") return {Kind::kDate, object.content};
    if (name == "data") return {Kind::kData, from_base64(object.content)};
    if (name == "integer" && is_json_number(object.content) &&
        is_number_of(object.content, object.real))
      return object;
    // Core Foundation writes +infinity.
    const std::string_view number =
        std::string_view(object.content).substr(object.content.starts_with('+') ? 1 : 0);
    if (name != "real" || !is_number_of(number, object.real)) refuse();
    object.kind = Kind::kReal;
    return object;
  }

  size_t add(PlistObject object) {
    tree_.spend(sizeof object);
    plist.push_back(std::move(object));
    return plist.size() - 1;
  }

  void container(std::string_view name, size_t index) {
    const Tree::Level level(tree_);
    plist[index].kind = name == "dict" ? Kind::kDictionary : Kind::kArray;
    if (is_empty_) return;
    plist[index].is_cut = true;
    std::string_view next = tag();
    for (; !next.starts_with('/'); next = tag()) {
      std::optional<size_t> key;
      if (name == "dict") {
        if (next != "key") refuse();
        key = add({.kind = Kind::kString});
        characters(next, plist[*key].content);
        next = tag();
      }
      element(next, index, key);
    }
    close(next, name);
    PlistObject& object = plist[index];
    object.is_cut = false;
    if (object.keys.size() == 1 && plist[object.keys[0]].content == "CF$UID" &&
        is_number_of(plist[object.children[0]].content, object.uid)) {
      object.kind = Kind::kUid;
    }
  }

  // The object joins its parent before it is read, so that a cut keeps its start.
  void element(std::string_view name, size_t parent, std::optional<size_t> key = std::nullopt) {
    const size_t index = add({});
    if (key) plist[parent].keys.push_back(*key);
    plist[parent].children.push_back(index);
    if (name == "dict" || name == "array") return container(name, index);
    if (name == "string") {
      plist[index].kind = Kind::kString;
      return characters(name, plist[index].content);
    }
    plist[index] = scalar(name);
  }

  std::string_view rest_;
  Tree& tree_;
  bool is_empty_ = false;  // The last tag was one like <true/>.
};

}  // namespace

bool parse_xml_plist(Input input, Tree& tree) {
  constexpr size_t kLongestProlog = 512;
  if (input.bytes.chars().substr(0, kLongestProlog).find("<plist") == std::string_view::npos) {
    return false;
  }
  const std::optional<ByteView> text = whole_characters(input, TextEncoding::kUtf8);
  if (!text) return false;
  XmlPlistReader reader(*text, tree);
  try {
    if (!reader.read()) return false;
  } catch (const InputEnded&) {
    if (!input.is_cut) return false;
  }
  tree.add_format("xml-plist");
  write_plist(reader.plist, 1, tree);
  return true;
}

}  // namespace sqlcarve::decode
