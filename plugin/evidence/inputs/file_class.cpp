#include "plugin/evidence/inputs/file_class.h"

#include <algorithm>
#include <array>

#include "plugin/base/text.h"
#include "plugin/evidence/inputs/archive_parts.h"
#include "plugin/evidence/inputs/unseen_content.h"
#include "plugin/evidence/layers/archives/archive.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/layers/partition_table.h"
#include "plugin/evidence/layers/repairs/repair.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/file_kind.h"
#include "plugin/format/inferred_header.h"

namespace sqlcarve {
namespace {

// A large file is judged by its start, by its end, and by samples between. Ransomware mostly spares
// all but the start, or most of every megabyte.
constexpr uint64_t kHeadSize = 64 << 10;
constexpr uint64_t kClassSampleSize = 16 << 10;
constexpr uint64_t kBytesForEachSample = 1 << 20;
constexpr uint64_t kFewestSamples = 4;
constexpr uint64_t kMostSamples = 64;

// A page's first cell pointer is low enough to tell the smallest size that it can have.
bool begins_with_page(const Source& content, uint64_t offset, ByteView start) {
  if (start.size() < 12 || !is_page_type(start[0]) || start.be16(3) == 0) return false;
  const size_t pointers = is_leaf(PageType{start[0]}) ? 8 : 12;
  const size_t content_start = start.be16(5);
  if (content_start < pointers + size_t{2} * start.be16(3) || start[7] > 60 ||
      !start.has(pointers, 2) || start.be16(pointers) < content_start)
    return false;
  const Bytes bytes = content.read_bytes(offset, 65536);
  for (size_t size = kSmallestPageSize; size <= bytes.size(); size *= 2) {
    for (const size_t reserved : {0, 12, 32}) {
      const auto page = BtreePage::parse(ByteView(bytes).sub(0, size - reserved), 0);
      if (page && page->tiles()) return true;
    }
  }
  return false;
}

bool holds_page(const Source& content, uint64_t offset, ByteView sample) {
  for (size_t place = 0; place < sample.size(); place += kSmallestPageSize) {
    if (begins_with_page(content, offset + place, sample.from(place))) return true;
  }
  return find_table_leaf(sample).has_value();
}

// Whether `test(offset, bytes)` holds for the head or for a sample.
template <typename Test>
bool any_sample(const Source& content, ByteView head, Test test) {
  if (test(0, head)) return true;
  if (content.size() <= head.size()) return false;
  if (content.size() <= archives::kJudgedStart && !is_media(content))
    return test(0, content.read_bytes(0, content.size()));
  const uint64_t rest = content.size() - head.size();
  const uint64_t samples =
      std::min(std::clamp(rest / kBytesForEachSample, kFewestSamples, kMostSamples),
               (rest + kClassSampleSize - 1) / kClassSampleSize);
  for (uint64_t sample = 1; sample <= samples; ++sample) {
    const uint64_t offset = (head.size() + rest / samples * sample - kClassSampleSize) /
                            kSmallestPageSize * kSmallestPageSize;
    if (test(offset, content.read_bytes(offset, kClassSampleSize))) return true;
  }
  return false;
}

}  // namespace

bool begins_like_disk(const Source& content) {
  return read_volume_signature(content, {0, content.size()}) ||
         begins_with_partition_table(content);
}

FileClass classify_by_signature(const Source& content) {
  if (identify_container(content).type != "raw") return FileClass::kContainer;
  if (archives::recognise_archive(content)) return FileClass::kArchive;
  return read_archive_signature(content, {0, content.size()}) ? FileClass::kUnreadableArchive
                                                              : FileClass::kOrdinary;
}

bool is_headless_archive(const Source& content, const Context& context) {
  return !begins_like_disk(content) && archives::is_tar_without_start(content, context);
}

FileClass classify_file(const Source& content, const Context& context) {
  const Bytes head = content.read_bytes(0, kHeadSize);
  if (ByteView(head).starts_with(kDatabaseSignature)) return FileClass::kDatabase;
  // Most files are small, and need not be read again for each test.
  const MemorySource whole(head.size() == content.size() ? head : Bytes());
  const Source& file = whole.size() > 0 ? whole : content;
  const auto has_page = [&](uint64_t offset, ByteView sample) {
    return holds_page(file, offset, sample);
  };
  const FileClass signed_as = classify_by_signature(file);
  // An archive that cannot be opened may still store its files as they are.
  if (signed_as == FileClass::kUnreadableArchive && any_sample(file, head, has_page))
    return FileClass::kRawImage;
  if (signed_as != FileClass::kOrdinary) return signed_as;
  if (begins_like_disk(file)) return FileClass::kRawImage;
  const std::optional<FileKind> kind = identify_file(file, context);
  if (kind == FileKind::kWal) return FileClass::kWal;
  if (kind == FileKind::kJournal) return FileClass::kJournal;
  if (find_prefix(file, head)) return FileClass::kPrefixedDatabase;
  if (kind) return FileClass::kDatabase;
  if (find_utf16_conversion(file, context)) return FileClass::kDatabase;
  const size_t signature = ByteView(head).chars().find(kDatabaseSignature);
  const bool has_header = signature != std::string_view::npos &&
                          parse_database_header(file.read_bytes(signature, kDatabaseHeaderSize));
  if (has_header || any_sample(file, head, has_page))
    return is_headless_archive(file, context) ? FileClass::kArchive : FileClass::kRawImage;
  return may_be_sqlcipher(file) ? FileClass::kCiphertext : FileClass::kOrdinary;
}

uint64_t find_skew(const Source& content, const Context& context) {
  constexpr uint64_t kStep = 1 << 20;
  uint64_t skew = 0;
  const auto finds_leaf = [&](uint64_t offset, ByteView sample) {
    const std::optional<size_t> leaf = find_table_leaf(sample);
    if (leaf) skew = (offset + *leaf) % kSmallestPageSize;
    return leaf.has_value();
  };
  if (begins_like_disk(content) ||
      !any_sample(content, content.read_bytes(0, kHeadSize), finds_leaf) || skew % kScanGrid == 0) {
    return 0;
  }
  // The shift must hide nothing that the search would find without it.
  for (uint64_t offset = 0; offset < content.size(); offset += kStep) {
    context.check_cancelled();
    const Bytes bytes = content.read_bytes(offset, kStep + kLargestPageSize);
    if (ByteView(bytes).chars().find(kDatabaseSignature) != std::string_view::npos) return 0;
    size_t at = 0;
    while (const auto leaf = find_table_leaf(ByteView(bytes).from(at))) {
      if ((at + *leaf) % kScanGrid == 0) return 0;
      at += *leaf + kSmallestPageSize;
    }
  }
  return skew;
}

bool is_named_like_database(std::string_view name) {
  constexpr auto kEndings = std::to_array<std::string_view>(
      {".DB", ".DB3", ".SQLITE", ".SQLITE3", ".SQLITEDB", ".STOREDATA"});
  // A copy or a backup has one more ending, as in msgstore.db.crypt15.
  const std::string upper = ascii_upper(name);
  const std::string stem = upper.substr(0, upper.rfind('.'));
  const bool has_last_ending = upper.find('/', stem.size()) == std::string::npos;
  return std::ranges::any_of(kEndings, [&](std::string_view ending) {
    return upper.ends_with(ending) || (has_last_ending && stem.ends_with(ending));
  });
}

bool is_named_like_container(std::string_view name) {
  constexpr auto kEndings = std::to_array<std::string_view>(
      {".E01", ".VMDK", ".VHD", ".VHDX", ".VDI", ".QCOW2", ".RAR", ".DAR"});
  const std::string upper = ascii_upper(name);
  return is_named_like_database(name) || is_named_like_archive(name) ||
         std::ranges::any_of(kEndings,
                             [&](std::string_view ending) { return upper.ends_with(ending); });
}

}  // namespace sqlcarve
