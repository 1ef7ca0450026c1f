#include "plugin/evidence/layers/archives/archive.h"

#include <array>

#include "plugin/evidence/layers/archives/member_reader.h"
#include "plugin/evidence/layers/archives/sequential.h"
#include "plugin/evidence/layers/archives/zip.h"
#include "plugin/evidence/layers/archives/zip_directory.h"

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
    {"ANDROID BACKUP\n", ArchiveKind::kAndroid},
}};

// Tapes and some transfers fill the last block with zeros.
bool is_padding(const Source& source, const RangeSet& ranges) {
  constexpr uint64_t kMostPadding = uint64_t{1} << 20;
  return ranges.total() <= kMostPadding && std::ranges::all_of(ranges, [&](Range range) {
           return ByteView(source.read_bytes(range.offset, range.length)).all_zero();
         });
}

}  // namespace

std::string_view name_of(ArchiveKind kind) {
  constexpr std::array kNames{"zip", "tar", "7z", "gzip", "xz", "bzip2", "zstd", "android_backup"};
  return kNames.at(static_cast<size_t>(kind));
}

std::optional<ArchiveKind> recognise_archive(const Source& source) {
  const Bytes bytes = source.read_bytes(0, kTarBlockSize);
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
  if (ends_like_zip(source)) return ArchiveKind::kZip;
  return std::nullopt;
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
