#include "plugin/evidence/layers/archives/archive.h"

#include <array>

#include "plugin/evidence/layers/archives/entry_reader.h"
#include "plugin/evidence/layers/archives/member_reader.h"
#include "plugin/evidence/layers/archives/sequential.h"
#include "plugin/evidence/layers/archives/unpacker.h"
#include "plugin/evidence/layers/archives/zip.h"
#include "plugin/evidence/layers/archives/zip_directory.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "plugin/format/header.h"

namespace sqlcarve::archives {
namespace {

using namespace std::string_view_literals;

constexpr std::array<std::pair<std::string_view, ArchiveKind>, 7> kMagics{{
    {"PK\x03\x04", ArchiveKind::kZip},
    {"PK\x07\x08PK\x03\x04", ArchiveKind::kZip},  // The first part of a spanned one.
    {"7z\xbc\xaf\x27\x1c", ArchiveKind::kSevenZip},
    {"\x1f\x8b\x08", ArchiveKind::kGzip},
    {"\xfd\x37zXZ\0"sv, ArchiveKind::kXz},
    {"\x28\xb5\x2f\xfd", ArchiveKind::kZstd},
    {"\x04\x22\x4d\x18", ArchiveKind::kLz4},
}};

// Tapes and some transfers fill the last block with zeros.
bool is_padding(const Source& source, const RangeSet& ranges) {
  constexpr uint64_t kMostPadding = uint64_t{1} << 20;
  return ranges.total() <= kMostPadding && std::ranges::all_of(ranges, [&](Range range) {
           return ByteView(source.read_bytes(range.offset, range.length)).all_zero();
         });
}

// zlib's two bytes are no signature, and a system has countless such files. So its content must
// show that it matters.
bool is_zlib_of_database_or_archive(const Source& source, ByteView head) {
  constexpr uint8_t kDeflateMask = 0x8F;
  if (head.size() < 2 || (head[0] & kDeflateMask) != 8 || head.be16(0) % 31 != 0) return false;
  const Context context;
  Bytes start(kTarBlockSize);
  Inflater(source, {0, source.size()}, Inflater::Wrapping::kZlib, context).read(start);
  const ByteView content = start;
  return content.starts_with(kDatabaseSignature) || content.starts_with("\x37\x7f\x06") ||
         content.starts_with(kLocalMagic) || is_tar_header(content);
}

// pzstd, for one, writes the size of each frame in a frame of its own.
Bytes start_of_first_frame(const Source& source, Bytes start) {
  constexpr int kMostSkipped = 16;
  uint64_t offset = 0;
  for (int skipped = 0; skipped < kMostSkipped && is_skippable_frame(start); ++skipped) {
    offset += uint64_t{8} + ByteView(start).le32(4);
    start = source.read_bytes(offset, 8);
  }
  return start;
}

}  // namespace

std::string_view name_of(ArchiveKind kind) {
  constexpr std::array kNames{"zip", "tar", "7z", "gzip", "xz", "bzip2", "zstd", "android_backup",
                              "lz4", "zlib"};
  return kNames.at(static_cast<size_t>(kind));
}

std::optional<ArchiveKind> recognise_archive(const Source& source) {
  const Bytes bytes =
      start_of_first_frame(source, source.read_bytes(0, kLongestPreamble + kTarBlockSize));
  const ByteView head = bytes;
  if (is_tar_header(head)) return ArchiveKind::kTar;
  // Three bytes would be met by chance among a million encrypted files. These flags are reserved.
  constexpr uint8_t kReservedGzipFlags = 0xE0;
  for (const auto& [magic, kind] : kMagics) {
    if (!head.starts_with(magic)) continue;
    if (kind != ArchiveKind::kGzip) return kind;
    if (head.has(0, 10) && (head[3] & kReservedGzipFlags) == 0 && head[8] <= 4) return kind;
  }
  if (head.starts_with("BZh") && head.clip(4, 6).starts_with("1AY&SY")) return ArchiveKind::kBzip2;
  if (is_zlib_of_database_or_archive(source, head)) return ArchiveKind::kZlib;
  if (ends_like_zip(source)) return ArchiveKind::kZip;
  if (find_android_header(head)) return ArchiveKind::kAndroid;
  // Other formats may hold a tar as it is.
  if (begins_like_tar(head) && !read_archive_signature(source, {0, source.size()}))
    return ArchiveKind::kTar;
  return std::nullopt;
}

bool is_tar_without_start(const Source& source, const Context& context) {
  return !read_archive_signature(source, {0, source.size()}) && ends_like_tar(source, context);
}

ArchiveReport read_archive(const Source& source, ArchiveKind kind, const ArchiveOptions& options) {
  MemberReader members(source, options);
  if (kind == ArchiveKind::kZip) {
    read_zip(members);
  } else {
    read_sequential(members, kind);
  }
  ArchiveReport report = members.finish();
  if (is_padding(source, report.unaccounted)) report.unaccounted = {};
  return report;
}

}  // namespace sqlcarve::archives
