#include "plugin/evidence/inputs/sibling_files.h"

#include <array>
#include <utility>

#include "plugin/format/file_kind.h"
#include "plugin/format/inferred_header.h"
#include "plugin/format/page_map.h"

namespace sqlcarve {
namespace {

constexpr uint64_t kMebibyte = uint64_t{1} << 20;

constexpr std::array<std::pair<std::string_view, FileKind>, 2> kSideFiles{{
    {"-wal", FileKind::kWal},
    {"-journal", FileKind::kJournal},
}};

bool is_file_with_content(const std::filesystem::path& path, Links links) {
  std::error_code fault;
  const auto status = links == Links::kFollow ? std::filesystem::status(path, fault)
                                              : std::filesystem::symlink_status(path, fault);
  return std::filesystem::is_regular_file(status) && std::filesystem::file_size(path, fault) > 0;
}

struct SideFiles {
  LooseGroup files;
  bool recognised = false;  // The content of one bears out its name.
};

SideFiles side_files_of(const std::filesystem::path& database, Links links,
                        const Context& context) {
  SideFiles sides;
  for (const auto& [suffix, kind] : kSideFiles) {
    const std::filesystem::path path = database.string() + std::string(suffix);
    if (!is_file_with_content(path, links)) continue;
    std::optional<FileKind> shown;
    try {
      shown = identify_file(FileSource(path), context);
    } catch (const Error&) {
      // It stays in the group, whose reader reports that it cannot be opened.
      shown = std::nullopt;
    }
    if (shown == FileKind::kDatabase) continue;
    sides.files.push_back({path, shown.value_or(kind)});
    sides.recognised |= shown.has_value();
  }
  // SQLite keeps them beside the file that a link leads to.
  if (std::error_code fault; sides.files.empty() && std::filesystem::is_symlink(database, fault)) {
    const std::filesystem::path target = std::filesystem::canonical(database, fault);
    if (!fault) return side_files_of(target, links, context);
  }
  return sides;
}

uint64_t database_length(const Source& content, const DatabaseHeader& header,
                         const Context& context) {
  if (header.page_count != 0) return uint64_t{header.page_count} * header.page_size;
  const Pager pager(content, header);
  const PageMap map(pager, parse_schema(read_schema_objects(pager, context)), context);
  return uint64_t{map.highest_page()} * header.page_size;
}

// A copy of page 1 in a WAL follows a frame header, which begins with the page number.
bool holds_header_after(const Source& content, uint64_t offset, const Context& context) {
  for (; offset < content.size(); offset += kMebibyte) {
    context.check_cancelled();
    const Bytes block = content.read_bytes(offset, kMebibyte);
    for (size_t at = 0; at < block.size(); at += kSmallestPageSize) {
      const ByteView sector = ByteView(block).from(at);
      if (parse_wal_header(sector)) return true;
      if (!parse_database_header(sector)) continue;
      const Bytes frame = content.read_bytes(offset + at - kWalFrameHeaderSize, 4);
      if (ByteView(frame).be32(0) != 1) return true;
    }
  }
  return false;
}

// An application may have SQLite grow its file in steps, of up to 10 MiB in Firefox.
bool is_own_tail(uint64_t length, uint64_t file_size) {
  const uint64_t tail = file_size - length;
  const bool grown_in_steps = file_size % (kMebibyte / 2) == 0 && tail < 10 * kMebibyte;
  return grown_in_steps || tail <= std::max(length, kMebibyte / 16);
}

}  // namespace

LooseGroup recognise_loose_file(const std::filesystem::path& path, Links links,
                                const Context& context) {
  const FileSource content(path);
  const std::optional<FileKind> kind = identify_file(content, context);
  if (kind && kind != FileKind::kDatabase) return {{path, *kind}};
  SideFiles sides = side_files_of(path, links, context);
  if (!kind && !sides.recognised) return {};
  if (content.size() > 0) sides.files.insert(sides.files.begin(), {path, FileKind::kDatabase});
  return sides.files;
}

std::optional<std::filesystem::path> database_beside(const std::filesystem::path& side_file) {
  const std::string name = side_file.string();
  for (const auto& [suffix, kind] : kSideFiles) {
    if (!name.ends_with(suffix)) continue;
    std::filesystem::path database = name.substr(0, name.size() - suffix.size());
    if (is_file_with_content(database, Links::kFollow)) return database;
  }
  return std::nullopt;
}

bool is_blob_that_starts_like(FileKind kind, const Source& content, const Context& context) {
  if (kind != FileKind::kDatabase) return holds_header_after(content, kSmallestPageSize, context);
  const auto header = parse_database_header(content.read_bytes(0, kDatabaseHeaderSize));
  if (!header) return holds_header_after(content, kSmallestPageSize, context);
  const uint64_t length = database_length(content, *header, context);
  if (length >= content.size()) return false;
  return !is_own_tail(length, content.size()) || holds_header_after(content, length, context);
}

}  // namespace sqlcarve
