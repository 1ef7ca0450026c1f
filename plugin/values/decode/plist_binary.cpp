// "bplist00": the objects, a table of their offsets, and a trailer that says how to read both.
#include <bit>

#include "plugin/values/decode/plist.h"

namespace sqlcarve::decode {
namespace {

constexpr size_t kPlistHeaderSize = 8;
constexpr size_t kPlistTrailerSize = 32;

class PlistObjectReader {
 public:
  PlistObjectReader(Input input, size_t reference_size, Tree& tree)
      : input_(input), reference_size_(reference_size), tree_(tree) {}

  size_t position() const { return at_; }

  // The high half of the first byte is the type, and the low half a size.
  PlistObject read(uint64_t offset) {
    at_ = offset;
    tree_.spend(sizeof(PlistObject));
    const auto marker = static_cast<uint8_t>(number(1));
    const size_t low = marker & 15;
    switch (marker >> 4) {
      case 0x0:
        if (low != 0 && low != 8 && low != 9) refuse();
        return {.content = low == 0 ? "null" : low == 8 ? "false" : "true"};
      case 0x1:
        return integer(low);
      case 0x2:
        return {.kind = Kind::kReal, .real = real(low)};
      case 0x3:
        return plist_date(real(low));
      case 0x4:
      case 0x5:
      case 0x6:
        return content(marker >> 4, length(low));
      case 0x8:
        return {.kind = Kind::kUid, .uid = number(low + 1)};
      case 0xA:
      case 0xC:
        return {.kind = Kind::kArray, .children = references(length(low))};
      case 0xD: {
        PlistObject dictionary{.kind = Kind::kDictionary, .keys = references(length(low))};
        dictionary.children = references(dictionary.keys.size());
        return dictionary;
      }
      default:
        refuse();
    }
  }

  uint64_t number_at(size_t offset, size_t size) {
    at_ = offset;
    return number(size);
  }

 private:
  using Kind = PlistObject::Kind;

  [[noreturn]] static void refuse() { throw Error("not a binary plist"); }

  uint64_t number(size_t size) {
    if (size == 0 || size > 8) refuse();
    if (!input_.bytes.has(at_, size)) throw InputEnded();
    uint64_t result = 0;
    for (size_t i = 0; i < size; ++i) result = result << 8 | input_.bytes[at_++];
    return result;
  }

  // Eight bytes are signed. Sixteen are used for the unsigned numbers beyond those.
  PlistObject integer(size_t power) {
    if (power != 4) return {.content = std::to_string(static_cast<int64_t>(number(1U << power)))};
    if (number(8) != 0) refuse();
    return {.content = std::to_string(number(8))};
  }

  double real(size_t power) {
    if (power == 2) return std::bit_cast<float>(static_cast<uint32_t>(number(4)));
    if (power != 3) refuse();
    return std::bit_cast<double>(number(8));
  }

  uint64_t length(size_t low) {
    if (low < 15) return low;
    const uint64_t marker = number(1);
    if (marker >> 4 != 1) refuse();
    const uint64_t count = number(size_t{1} << (marker & 15));
    if (count > INT32_MAX) refuse();
    return count;
  }

  PlistObject content(int type, uint64_t count) {
    const uint64_t size = type == 6 ? 2 * count : count;
    const Input stored{input_.bytes.clip(at_, size), !input_.bytes.has(at_, size)};
    if (stored.is_cut && !input_.is_cut) refuse();
    at_ += stored.bytes.size();
    tree_.spend(stored.bytes.size());
    if (type == 4) {
      return {.kind = Kind::kData,
              .content = std::string(stored.bytes.chars()),
              .is_cut = stored.is_cut};
    }
    const TextEncoding encoding = type == 6 ? TextEncoding::kUtf16Be : TextEncoding::kUtf8;
    const std::optional<ByteView> text = whole_characters(stored, encoding);
    if (!text && type == 5) refuse();
    // An NSString may hold half of a surrogate pair.
    return {Kind::kString, to_utf8(text.value_or(stored.bytes), encoding)};
  }

  std::vector<uint64_t> references(uint64_t count) {
    if (!input_.bytes.has(at_, count * reference_size_)) throw InputEnded();
    tree_.spend(count * sizeof(uint64_t));
    std::vector<uint64_t> indexes(count);
    for (uint64_t& index : indexes) index = number(reference_size_);
    return indexes;
  }

  const Input input_;
  const size_t reference_size_;
  Tree& tree_;
  size_t at_ = 0;
};

// Without the trailer the objects cannot be linked, but they lie end to end. The result is an array
// of their strings and data.
std::optional<Plist> read_cut_plist(ByteView bytes, size_t reference_size, Tree& tree) {
  using Kind = PlistObject::Kind;
  Plist plist{{.kind = Kind::kArray}};
  PlistObjectReader reader({bytes, true}, reference_size, tree);
  try {
    size_t second = 0;
    for (size_t at = kPlistHeaderSize; at < bytes.size(); at = reader.position()) {
      // The table of offsets begins with that of the first object, in one, two or four bytes.
      const ByteView rest = bytes.from(at);
      if (rest.size() >= 4 && (rest.be16(0) == (8 << 8 | second) || rest.be16(0) == 8 ||
                               rest.be32(0) == kPlistHeaderSize)) {
        break;
      }
      PlistObject object = reader.read(at);
      if (second == 0) second = reader.position();
      if (object.kind != Kind::kString && object.kind != Kind::kData) continue;
      plist.front().children.push_back(plist.size());
      plist.push_back(std::move(object));
    }
  } catch (const InputEnded&) {
    return plist;
  } catch (const Error&) {
    return std::nullopt;
  }
  return plist;
}

}  // namespace

bool parse_binary_plist(Input input, Tree& tree) {
  const ByteView bytes = input.bytes;
  if (!bytes.starts_with("bplist00")) return false;
  tree.add_format("bplist");
  if (input.is_cut) {
    for (const size_t reference_size : {1, 2, 4}) {
      const std::optional<Plist> plist = read_cut_plist(bytes, reference_size, tree);
      if (!plist || plist->size() == 1) continue;
      write_plist(*plist, 0, tree);
      return true;
    }
    return false;
  }
  if (bytes.size() <= kPlistHeaderSize + kPlistTrailerSize) return false;
  const size_t end = bytes.size() - kPlistTrailerSize;
  const size_t offset_size = bytes[end + 6];
  const uint64_t count = bytes.be64(end + 8);
  const uint64_t table = bytes.be64(end + 24);
  if (count > end || table > end || count * offset_size != end - table) return false;
  PlistObjectReader offsets(input, 0, tree);
  PlistObjectReader objects({bytes.sub(0, table)}, bytes[end + 7], tree);
  Plist plist;
  for (uint64_t i = 0; i < count; ++i) {
    plist.push_back(objects.read(offsets.number_at(table + i * offset_size, offset_size)));
  }
  write_plist(plist, bytes.be64(end + 16), tree);
  return true;
}

}  // namespace sqlcarve::decode
