// The archives of NSArchiver. After a header come groups: a string of Objective-C type codes, and a
// value for each. Strings and objects are numbered as they first appear, and later given by number.
#include <bit>
#include <charconv>

#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {
namespace {

class Typedstream {
 public:
  Typedstream(Input input, bool is_big_endian, Tree& tree)
      : rest_(input.bytes), is_cut_(input.is_cut), is_big_endian_(is_big_endian), tree_(tree) {}

  void parse() {
    integer(head(), true);  // The version of the system.
    tree_.open('[');
    while (!rest_.empty()) group(head());
    tree_.close();
  }

 private:
  enum Tag : uint8_t {
    kInteger16 = 0x81,
    kInteger32 = 0x82,
    kReal = 0x83,
    kNew = 0x84,
    kNil = 0x85,
    kEnd = 0x86,
    kInteger64 = 0x87,
    kFirstReference = 0x92,
  };

  // A class, a C string or a string object has a text. Other objects have none.
  using Shared = std::optional<std::string_view>;

  // What was read before a fault in a cut stream still holds, since nothing refers forwards.
  [[noreturn]] void refuse() const {
    if (is_cut_) throw InputEnded();
    throw Error("not a typedstream");
  }

  ByteView take(uint64_t size) {
    if (size > rest_.size()) throw InputEnded();
    const ByteView taken = rest_.sub(0, size);
    rest_ = rest_.from(size);
    return taken;
  }

  uint8_t head() { return take(1)[0]; }

  uint64_t fixed(size_t size) {
    const ByteView bytes = take(size);
    uint64_t number = 0;
    for (size_t i = 0; i < size; ++i)
      number = number << 8 | bytes[is_big_endian_ ? i : size - 1 - i];
    return number;
  }

  int64_t integer(uint8_t first, bool is_signed) {
    if (first == kInteger64) return static_cast<int64_t>(fixed(8));
    const int size = first == kInteger16 ? 2 : first == kInteger32 ? 4 : 1;
    if (size == 1 && first >= 0x80 && first < kFirstReference) refuse();
    const auto number = static_cast<int64_t>(size == 1 ? first : fixed(size));
    return is_signed && number >> (8 * size - 1) != 0 ? number - (int64_t{1} << 8 * size) : number;
  }

  size_t reference(uint8_t first, size_t count) {
    const uint64_t index = static_cast<uint64_t>(integer(first, true)) + (0x100 - kFirstReference);
    if (index >= count) refuse();
    return index;
  }

  std::string_view shared_string(uint8_t first) {
    if (first == kNil) return {};
    if (first != kNew) return strings_[reference(first, strings_.size())];
    const ByteView text = take(integer(head(), false));
    if (!is_valid_text(text, TextEncoding::kUtf8)) refuse();
    tree_.spend(sizeof(Shared));
    return strings_.emplace_back(text.chars());
  }

  size_t add_shared(Shared text) {
    tree_.spend(sizeof text);
    objects_.push_back(text);
    return objects_.size() - 1;
  }

  // A class is followed by its ancestors, up to one that is known.
  std::string_view class_name() {
    Shared name;
    uint8_t first = head();
    for (; first == kNew; first = head()) {
      const size_t index = add_shared(shared_string(head()));
      integer(head(), true);
      if (!name) name = objects_[index];
    }
    const Shared known = first == kNil ? "" : objects_[reference(first, objects_.size())];
    if (!known) refuse();
    return name.value_or(*known);
  }

  Shared counted_string() {
    const uint64_t size = integer(head(), false);
    const Input content{rest_.clip(0, size), size > rest_.size()};
    const std::optional<ByteView> text = whole_characters(content, TextEncoding::kUtf8);
    if (text) {
      tree_.text(text->chars());
    } else {
      write_nested(content, tree_);
    }
    take(size);
    return text ? Shared(text->chars()) : std::nullopt;
  }

  // In a cut stream, a string that is not text up to its end mark was overwritten from some point.
  void end_if_overwritten() {
    if (!is_cut_) return;
    const ByteView before = rest_;
    const uint64_t size = integer(head(), false);
    const ByteView content = rest_.clip(0, size);
    const bool is_whole = size < rest_.size();
    const bool is_sound = (!is_whole || rest_[size] == kEnd) &&
                          whole_characters({content, !is_whole}, TextEncoding::kUtf8);
    rest_ = before;
    if (is_sound) return;
    const size_t valid = valid_prefix(content, TextEncoding::kUtf8);
    size_t readable = 0;
    while (readable < valid && is_readable(content.sub(readable, 1))) ++readable;
    tree_.text(content.sub(0, readable).chars());
    throw InputEnded();
  }

  void known_object(uint8_t first) {
    if (first == kNil) return tree_.literal("null");
    const size_t index = reference(first, objects_.size());
    if (objects_[index]) return tree_.label(*objects_[index]);
    tree_.open('{');
    tree_.key("$ref");
    tree_.integer(static_cast<int64_t>(index));
    tree_.close();
  }

  void object() {
    if (const uint8_t first = head(); first != kNew) return known_object(first);
    const size_t index = add_shared(std::nullopt);
    const std::string_view name = class_name();
    if (name == "NSString" || name == "NSMutableString") {
      if (shared_string(head()) != "+") refuse();
      end_if_overwritten();
      objects_[index] = counted_string();
      if (head() != kEnd) refuse();
      return;
    }
    tree_.open('{');
    tree_.key("$class");
    tree_.label(name);
    tree_.key("$id");
    tree_.integer(static_cast<int64_t>(index));
    tree_.key("values");
    tree_.open('[');
    for (uint8_t first = head(); first != kEnd; first = head()) group(first);
    tree_.close();
    tree_.close();
  }

  void real(bool is_double) {
    if (const uint8_t first = head(); first != kReal) return tree_.integer(integer(first, true));
    tree_.real(is_double ? std::bit_cast<double>(fixed(8))
                         : std::bit_cast<float>(static_cast<uint32_t>(fixed(4))));
  }

  // "[12c]" is twelve bytes.
  void array(std::string_view& types) {
    uint32_t count = 0;
    const char* end = std::from_chars(types.data(), types.data() + types.size(), count).ptr;
    types.remove_prefix(end - types.data());
    if (types.starts_with("c]") || types.starts_with("C]")) {
      write_nested({rest_.clip(0, count), count > rest_.size()}, tree_);
      take(count);
      types.remove_prefix(2);
      return;
    }
    const std::string_view element = types;
    tree_.open('[');
    for (uint32_t i = 0; i < count; ++i) value(types = element);
    tree_.close();
    if (!types.starts_with(']')) refuse();
    types.remove_prefix(1);
  }

  // "{name=ii}", where the name may be absent.
  void structure(std::string_view& types) {
    const size_t mark = types.find_first_of("={}");
    if (mark == std::string_view::npos) refuse();
    tree_.spend(mark);
    if (types[mark] == '=') types.remove_prefix(mark + 1);
    tree_.open('[');
    while (!types.starts_with('}')) value(types);
    tree_.close();
    types.remove_prefix(1);
  }

  void value(std::string_view& types) {
    const Tree::Level level(tree_);
    if (types.empty()) refuse();
    const char type = types.front();
    types.remove_prefix(1);
    const auto is_among = [&](std::string_view codes) { return codes.find(type) != codes.npos; };
    if (type == '@') return object();
    if (type == '[') return array(types);
    if (type == '{') return structure(types);
    if (type == '#') return tree_.label(class_name());
    if (type == 'c') return tree_.integer(static_cast<int8_t>(head()));
    if (is_among("CB")) return tree_.integer(head());
    if (is_among("silqSILQ")) return tree_.integer(integer(head(), type >= 'a'));
    if (is_among("fd")) return real(type == 'd');
    if (is_among("%:")) return tree_.label(shared_string(head()));
    if (type == '+') return static_cast<void>(counted_string());
    if (type != '*') refuse();
    if (const uint8_t first = head(); first != kNew) return known_object(first);
    const std::string_view text = shared_string(head());
    add_shared(text);
    tree_.label(text);
  }

  void group(uint8_t first) {
    std::string_view types = shared_string(first);
    do {
      value(types);
    } while (!types.empty());
  }

  ByteView rest_;
  const bool is_cut_;
  const bool is_big_endian_;
  Tree& tree_;
  std::vector<std::string_view> strings_;
  std::vector<Shared> objects_;
};

}  // namespace

bool parse_typedstream(Input input, Tree& tree) {
  constexpr size_t kSignatureSize = 13;
  if (!is_typedstream(input.bytes)) return false;
  const bool is_big_endian = input.bytes[2] == 't';
  tree.add_format("typedstream");
  Typedstream({input.bytes.from(kSignatureSize), input.is_cut}, is_big_endian, tree).parse();
  return true;
}

}  // namespace sqlcarve::decode

bool sqlcarve::is_typedstream(ByteView bytes) {
  return bytes.starts_with("\x04\x0Btypedstream") || bytes.starts_with("\x04\x0Bstreamtyped");
}
