// Databases that were copied as if they were text.
#include <algorithm>
#include <array>
#include <map>

#include "plugin/evidence/layers/repairs/repair.h"
#include "plugin/format/header.h"

namespace sqlcarve {
namespace {

using namespace std::string_view_literals;
using Write = std::function<void(ByteView)>;

constexpr uint64_t kTransferStep = 1 << 20;
// With fewer, that each LF follows a CR may be chance.
constexpr uint64_t kFewestLineEnds = 3;

// What Windows' code pages 437 and 1252 make of the bytes from 0x80 on, where not the same number.
constexpr std::u16string_view kCodePage437 =
    u"ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐"
    u"└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00A0";
constexpr std::u16string_view kCodePage1252 =
    u"€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008DŽ\u008F\u0090‘’“”•–—˜™š›œ\u009DžŸ";

// Whether the bytes are as many as the header at their start says.
class LengthCheck {
 public:
  void add(ByteView bytes) {
    const ByteView wanted = bytes.clip(0, kDatabaseHeaderSize - start_.size());
    start_.insert(start_.end(), wanted.begin(), wanted.end());
    size_ += bytes.size();
  }

  bool is_exact() const {
    const std::optional<DatabaseHeader> header = parse_database_header(start_);
    return header && size_ % header->page_size == 0 &&
           size_ / header->page_size >= header->page_count;
  }

 private:
  Bytes start_;
  uint64_t size_ = 0;
};

// Returns how many line ends there were, or nothing if an LF stands alone.
std::optional<uint64_t> remove_carriage_returns(const Source& file, const Write& write,
                                                const Context& context) {
  uint64_t line_ends = 0;
  uint8_t previous = 0;
  Bytes plain;
  for (uint64_t offset = 0; offset < file.size(); offset += kTransferStep) {
    context.check_cancelled();
    const Bytes bytes = file.read_bytes(offset, kTransferStep + 1);
    plain.clear();
    for (size_t place = 0; place < std::min<size_t>(bytes.size(), kTransferStep); ++place) {
      const uint8_t byte = bytes[place];
      if (byte == '\n' && previous != '\r') return std::nullopt;
      line_ends += byte == '\n' ? 1 : 0;
      if (byte != '\r' || place + 1 == bytes.size() || bytes[place + 1] != '\n')
        plain.push_back(byte);
      previous = byte;
    }
    write(plain);
  }
  return line_ends;
}

// False if a character is not of the code page.
bool encode_as_bytes(const Source& file, std::u16string_view high_half, const Write& write,
                     const Context& context) {
  std::map<char16_t, uint8_t> byte_of;
  for (size_t place = 0; place < 0x80; ++place)
    byte_of[place < high_half.size() ? high_half[place] : static_cast<char16_t>(0x80 + place)] =
        static_cast<uint8_t>(0x80 + place);
  Bytes plain;
  const Bytes first = file.read_bytes(0, 1);
  const bool big_endian = ByteView(first).starts_with("\xFE");
  for (uint64_t offset = ByteView(first).starts_with("S") ? 0 : 2; offset < file.size();
       offset += kTransferStep) {
    context.check_cancelled();
    const Bytes bytes = file.read_bytes(offset, kTransferStep);
    plain.clear();
    for (size_t place = 0; place + 1 < bytes.size(); place += 2) {
      const char16_t unit = big_endian ? ByteView(bytes).be16(place) : ByteView(bytes).le16(place);
      const auto high = byte_of.find(unit);
      if (unit >= 0x80 && high == byte_of.end()) return false;
      plain.push_back(unit < 0x80 ? static_cast<uint8_t>(unit) : high->second);
    }
    write(plain);
  }
  return true;
}

}  // namespace

std::optional<Repair> find_line_end_conversion(const Source& file, const Context& context) {
  LengthCheck check;
  const std::optional<uint64_t> line_ends = remove_carriage_returns(
      file, [&](ByteView bytes) { check.add(bytes); }, context);
  if (!line_ends || *line_ends < (check.is_exact() ? 1 : kFewestLineEnds)) return std::nullopt;
  Repair repair{"line_ends", "was copied in text mode, which turned each LF into CR LF. "};
  if (!check.is_exact()) {
    repair.warning += "That cannot be undone exactly; copy it again as binary";
    return repair;
  }
  repair.warning += "That was undone";
  repair.rewrite = [context](const Source& spoilt, const Write& write) {
    remove_carriage_returns(spoilt, write, context);
  };
  return repair;
}

std::optional<Repair> find_utf16_conversion(const Source& file, const Context& context) {
  constexpr std::string_view kSignature =
      "S\0Q\0L\0i\0t\0e\0 \0f\0o\0r\0m\0a\0t\0 \0"
      "3\0\0\0"sv;
  const Bytes start = file.read_bytes(0, kSignature.size() + 2);
  const ByteView head = start;
  if (!head.starts_with(kSignature) &&
      !(head.starts_with("\xFF\xFE") && head.from(2).starts_with(kSignature)) &&
      !(head.starts_with("\xFE\xFF\0"sv) &&
        head.from(3).starts_with(kSignature.substr(0, kSignature.size() - 1))))
    return std::nullopt;
  Repair repair{"utf16",
                "is a database that a shell wrote as UTF-16 text, as PowerShell's > does. "};
  for (const std::u16string_view code_page : {u""sv, kCodePage1252, kCodePage437}) {
    LengthCheck check;
    if (!encode_as_bytes(
            file, code_page, [&](ByteView bytes) { check.add(bytes); }, context) ||
        !check.is_exact())
      continue;
    repair.warning += "That was undone";
    repair.rewrite = [context, code_page](const Source& spoilt, const Write& write) {
      encode_as_bytes(spoilt, code_page, write, context);
    };
    return repair;
  }
  repair.warning += "That cannot be undone exactly; copy it again as binary";
  return repair;
}

}  // namespace sqlcarve
