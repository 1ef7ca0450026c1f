#include "plugin/evidence/layers/archives/zip_directory.h"

namespace sqlcarve::archives {
namespace {

constexpr size_t kZip64LocatorSize = 20;
constexpr size_t kZip64EndRecordSize = 56;

constexpr std::string_view kZip64EndMagic = "PK\x06\x06";

bool has_magic_at(const Source& zip, uint64_t offset, std::string_view magic) {
  return ByteView(zip.read_bytes(offset, magic.size())).starts_with(magic);
}

// The directory lies right before the records that point to it.
std::optional<ZipDirectory> directory_before(const Source& zip, uint64_t end_offset, ByteView end) {
  Range claimed{end.le32(16), end.le32(12)};
  uint32_t part = end.le16(4);
  uint32_t first_part = end.le16(6);  // Of the directory.
  const Bytes locator = end_offset < kZip64LocatorSize + kZip64EndRecordSize
                            ? Bytes()
                            : zip.read_bytes(end_offset - kZip64LocatorSize, kZip64LocatorSize);
  if (ByteView(locator).starts_with("PK\x06\x07")) {
    end_offset -= kZip64LocatorSize + kZip64EndRecordSize;
    if (!has_magic_at(zip, end_offset, kZip64EndMagic)) end_offset = ByteView(locator).le64(8);
    const Bytes bytes = zip.read_bytes(end_offset, kZip64EndRecordSize);
    const ByteView wide = bytes;
    if (wide.size() < kZip64EndRecordSize || !wide.starts_with(kZip64EndMagic)) return std::nullopt;
    claimed = {wide.le64(48), wide.le64(40)};
    part = wide.le32(16);
    first_part = wide.le32(20);
  }
  if (first_part < part) return ZipDirectory{.part = part};
  if (claimed.length > end_offset || claimed.offset > end_offset - claimed.length)
    return std::nullopt;
  const uint64_t start = end_offset - claimed.length;
  if (!has_magic_at(zip, start, kCentralMagic)) return std::nullopt;
  return ZipDirectory{{start, claimed.length}, start - claimed.offset, part};
}

bool is_windows_program(const Source& file) { return has_magic_at(file, 0, "MZ"); }

}  // namespace

std::optional<ZipDirectory> find_central_directory(const Source& zip, size_t reach) {
  const uint64_t start = zip.size() - std::min<uint64_t>(zip.size(), reach);
  const Bytes bytes = zip.read_bytes(start, reach);
  const ByteView tail = bytes;
  for (size_t at = tail.chars().rfind(kEndMagic); at != std::string_view::npos;
       at = tail.chars().substr(0, at).rfind(kEndMagic)) {
    if (!tail.has(at, kEndRecordSize)) continue;
    // Only its comment follows the record, or in a program the signature.
    const bool is_last = at + kEndRecordSize + tail.le16(at + 20) == tail.size();
    if (!is_last && !is_windows_program(zip)) continue;
    const std::optional<ZipDirectory> directory = directory_before(zip, start + at, tail.from(at));
    if (directory && (is_last || directory->part == 0)) return directory;
  }
  return std::nullopt;
}

bool ends_like_zip(const Source& file) {
  // This is asked of every file, so it allows for a short comment, or a usual signature.
  constexpr size_t kReach = 1 << 10;
  constexpr size_t kReachInProgram = 32 << 10;
  return find_central_directory(file, is_windows_program(file) ? kReachInProgram : kReach)
      .has_value();
}

// A bomb lists the same bytes under many names.
bool is_sound(const Source& zip, const ZipDirectory& directory, const Context& context) {
  uint64_t room = directory.range.offset;
  bool fits = true;
  const auto check = [&](const ZipEntry& entry) {
    fits &= entry.header_offset < directory.range.offset && room >= kLocalHeaderSize &&
            entry.packed_size <= room - kLocalHeaderSize;
    if (fits) room -= kLocalHeaderSize + entry.packed_size;
  };
  return visit_members(zip, directory, check, context) == directory.range.end() && fits;
}

uint64_t visit_members(const Source& zip, const ZipDirectory& directory, const ZipVisitor& visit,
                       const Context& context) {
  const auto place = [&](ZipEntry entry) {
    if (directory.part != 0 && entry.part != directory.part) return;
    entry.header_offset += directory.shift;
    visit(std::move(entry));
  };
  return walk_central_directory(zip, directory.range, place, context);
}

uint64_t walk_central_directory(const Source& zip, Range range, const ZipVisitor& visit,
                                const Context& context) {
  constexpr size_t kBlockSize = 256 << 10;  // More than the longest header.
  uint64_t offset = range.offset;
  for (size_t used = 1; used > 0; offset += used) {
    context.check_cancelled();
    const Bytes bytes =
        zip.read_bytes(offset, std::min<uint64_t>(kBlockSize, range.end() - offset));
    const ByteView block = bytes;
    used = 0;
    while (const std::optional<size_t> size = central_header_size(block.from(used))) {
      if (!block.has(used, *size)) break;
      visit(parse_central_header(block.sub(used, *size)));
      used += *size;
    }
  }
  return offset;
}

}  // namespace sqlcarve::archives
