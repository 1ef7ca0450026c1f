#include "plugin/evidence/layers/archives/zip_entry.h"

#include "plugin/base/text.h"

namespace sqlcarve::archives {
namespace {

constexpr uint16_t kZip64Field = 0x0001;
constexpr uint16_t kUnicodePathField = 0x7075;
constexpr uint16_t kAesField = 0x9901;

// Empty if there is none.
ByteView extra_field(ByteView extra, uint16_t id) {
  for (size_t at = 0; extra.has(at, 4); at += size_t{4} + extra.le16(at + 2)) {
    if (extra.le16(at) == id) return extra.clip(at + 4, extra.le16(at + 2));
  }
  return {};
}

// The format's own encoding is IBM code page 437, but most tools write UTF-8 without saying so.
std::string decode_zip_name(ByteView name, ByteView extra) {
  constexpr size_t kVersionAndChecksum = 5;
  constexpr std::u16string_view kUpperHalf =
      u"ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐"
      u"└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0";
  static_assert(kUpperHalf.size() == 128);
  const ByteView unicode =
      extra_field(extra, kUnicodePathField).clip(kVersionAndChecksum, SIZE_MAX);
  if (!unicode.empty()) name = unicode;
  if (is_valid_text(name, TextEncoding::kUtf8)) return std::string(name.chars());
  Bytes units;
  for (const uint8_t byte : name) {
    const char16_t unit = byte < 0x80 ? byte : kUpperHalf[byte - 0x80];
    units.push_back(static_cast<uint8_t>(unit >> 8));
    units.push_back(static_cast<uint8_t>(unit));
  }
  return to_utf8(units, TextEncoding::kUtf16Be);
}

// `common` begins at the flags, from where both headers agree up to the length of the extra field.
ZipEntry parse_common(ByteView common, ByteView name_and_extra, uint64_t header_offset,
                      bool central) {
  const ByteView extra = name_and_extra.sub(common.le16(20), common.le16(22));
  ByteView wide = extra_field(extra, kZip64Field);
  const auto widen = [&](uint64_t value) {
    if (value != UINT32_MAX || !wide.has(0, 8)) return value;
    value = wide.le64(0);
    wide = wide.from(8);
    return value;
  };
  ZipEntry entry{.name = decode_zip_name(name_and_extra.sub(0, common.le16(20)), extra),
                 .flags = common.le16(0),
                 .method = common.le16(2),
                 .crc = common.le32(8)};
  entry.size = widen(common.le32(16));
  entry.packed_size = widen(common.le32(12));
  entry.header_offset = central ? widen(header_offset) : header_offset;
  entry.time = common.le16(4);
  if (const ByteView aes = extra_field(extra, kAesField); aes.size() >= 7 && entry.encrypted()) {
    entry.aes_strength = aes[4];
    entry.method = aes.le16(5);
  }
  // Some Windows tools write their own separator.
  if (entry.name.find('/') == std::string::npos) std::ranges::replace(entry.name, '\\', '/');
  return entry;
}

}  // namespace

std::optional<size_t> local_header_size(ByteView fixed) {
  if (fixed.size() < kLocalHeaderSize || !fixed.starts_with(kLocalMagic)) return std::nullopt;
  return kLocalHeaderSize + fixed.le16(26) + fixed.le16(28);
}

std::optional<size_t> central_header_size(ByteView fixed) {
  if (fixed.size() < kCentralHeaderSize || !fixed.starts_with(kCentralMagic)) return std::nullopt;
  return kCentralHeaderSize + fixed.le16(28) + fixed.le16(30) + fixed.le16(32);
}

ZipEntry parse_local_header(ByteView header, uint64_t offset) {
  return parse_common(header.from(6), header.from(kLocalHeaderSize), offset, false);
}

ZipEntry parse_central_header(ByteView header) {
  ZipEntry entry =
      parse_common(header.from(8), header.from(kCentralHeaderSize), header.le32(42), true);
  entry.part = header.le16(34);
  return entry;
}

}  // namespace sqlcarve::archives
