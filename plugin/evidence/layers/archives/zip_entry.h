// The two headers that describe a member of a ZIP, as in PKWARE's APPNOTE 4.3.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "plugin/base/source.h"

namespace sqlcarve::archives {

inline constexpr std::string_view kLocalMagic = "PK\x03\x04";
inline constexpr std::string_view kCentralMagic = "PK\x01\x02";
inline constexpr std::string_view kEndMagic = "PK\x05\x06";
inline constexpr size_t kLocalHeaderSize = 30;
inline constexpr size_t kCentralHeaderSize = 46;
inline constexpr size_t kEndRecordSize = 22;

inline constexpr uint16_t kStored = 0;
inline constexpr uint16_t kDeflated = 8;
inline constexpr uint16_t kDeflated64 = 9;

struct ZipEntry {
  std::string name;  // UTF-8.
  uint16_t flags = 0;
  uint16_t method = 0;
  std::optional<uint32_t> crc;  // These two are unknown where a streamed member is cut.
  std::optional<uint64_t> size;
  uint64_t packed_size = 0;
  uint64_t header_offset = 0;  // Of the local header.
  uint16_t part = 0;           // Of a split ZIP: the one that holds the local header, from 0.
  uint16_t time = 0;
  uint8_t aes_strength = 0;  // 1 to 3 with WinZip's AES. `method` is then that of the plain bytes.

  bool encrypted() const { return (flags & 1) != 0; }
  // The checksum and the sizes follow the data.
  bool streamed() const { return (flags & 8) != 0; }
};

using ZipVisitor = std::function<void(ZipEntry)>;

// The size of the whole header that begins with these fixed bytes. Nothing if they are none.
std::optional<size_t> local_header_size(ByteView fixed);
std::optional<size_t> central_header_size(ByteView fixed);

// Each takes a whole header.
ZipEntry parse_local_header(ByteView header, uint64_t offset);
ZipEntry parse_central_header(ByteView header);

}  // namespace sqlcarve::archives
