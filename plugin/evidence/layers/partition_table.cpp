#include "plugin/evidence/layers/partition_table.h"

#include <fmt/format.h>

#include "plugin/evidence/layers/volume_signature.h"

namespace sqlcarve {
namespace {

constexpr uint64_t kMaxSectors = uint64_t{1} << 46;  // Keeps products from overflowing.
constexpr size_t kFirstDosEntry = 446;

// From the copy of its header in `sector`.
std::optional<std::vector<Range>> gpt_partitions(const Source& image, uint64_t sector,
                                                 uint64_t sector_size) {
  constexpr uint64_t kLargestTable = 1 << 20;
  constexpr uint64_t kSmallestEntry = 128;
  const Bytes bytes = image.read_bytes(sector * sector_size, sector_size);
  const ByteView header = bytes;
  if (header.size() < sector_size || !header.starts_with("EFI PART") ||
      header.le32(84) < kSmallestEntry)
    return std::nullopt;
  const uint64_t entry_size = header.le32(84);
  const Bytes entries = image.read_bytes(std::min(header.le64(72), kMaxSectors) * sector_size,
                                         std::min(header.le32(80) * entry_size, kLargestTable));
  std::vector<Range> claimed;
  for (ByteView rest = entries; rest.size() >= entry_size; rest = rest.from(entry_size)) {
    const uint64_t first = rest.le64(32);
    const uint64_t last = rest.le64(40);
    if (first > 0 && first <= last && last < kMaxSectors)
      claimed.push_back({first * sector_size, (last - first + 1) * sector_size});
  }
  return claimed;
}

// An extended partition holds a chain of further tables. Each counts its own partition from itself,
// and the next table from the first of them.
std::vector<Range> dos_partitions(const Source& image, uint64_t sector_size) {
  constexpr size_t kMostTables = 1024;
  constexpr uint8_t kProtectsGpt = 0xEE;
  std::vector<Range> claimed;
  std::vector<std::pair<uint64_t, uint64_t>> tables{{0, 0}};  // With the first of its chain.
  for (size_t index = 0; index < std::min(tables.size(), kMostTables); ++index) {
    const auto [sector, chain] = tables[index];
    const Bytes bytes = image.read_bytes(sector * sector_size, 512);
    const ByteView table = bytes;
    if (table.size() < 512 || table.le16(510) != 0xAA55) continue;
    for (size_t at = kFirstDosEntry; at < 510; at += 16) {
      const uint8_t type = table[at + 4];
      const uint64_t first = table.le32(at + 8);
      const uint64_t count = table.le32(at + 12);
      if (first == 0 || count == 0 || type == kProtectsGpt) continue;
      // Other sectors end in the same two bytes.
      if (index == 0 && claimed.empty() && first * sector_size >= image.size()) return {};
      const std::pair next(chain + first, chain != 0 ? chain : first);
      if (type != 0x05 && type != 0x0F && type != 0x85) {
        claimed.push_back({(sector + first) * sector_size, count * sector_size});
      } else if (std::ranges::find(tables, next) == tables.end()) {
        tables.push_back(next);
      }
    }
  }
  return claimed;
}

bool holds_known_volume(const Source& image, const std::vector<Range>& partitions) {
  return std::ranges::any_of(partitions, [&](Range partition) {
    return read_volume_signature(image, partition).has_value();
  });
}

PartitionTable fit_into_image(const std::vector<Range>& claimed, uint64_t image_size) {
  PartitionTable table;
  uint64_t claimed_end = 0;
  for (const Range claim : claimed) {
    claimed_end = std::max(claimed_end, claim.end());
    if (claim.offset >= image_size) continue;
    if (!table.partitions.empty() && claim.offset < table.partitions.back().end()) {
      Range& previous = table.partitions.back();
      if (claim.offset == previous.offset) continue;  // A whole-disk slice over a smaller one.
      table.warnings.push_back(
          fmt::format("the partitions at bytes {} and {} overlap", previous.offset, claim.offset));
      previous.length = claim.offset - previous.offset;
    }
    table.partitions.push_back({claim.offset, std::min(claim.length, image_size - claim.offset)});
  }
  if (claimed_end > image_size) {
    table.warnings.push_back(
        fmt::format("the image is cut short: it has {} bytes, and its partitions end at byte {}",
                    image_size, claimed_end));
  }
  return table;
}

std::vector<Range> gpt_or_dos_partitions(const Source& image, unsigned sector_size) {
  const uint64_t usual = sector_size != 0 ? sector_size : 512;
  for (const uint64_t size : {usual, uint64_t{4096}}) {
    if (auto claimed = gpt_partitions(image, 1, size)) return std::move(*claimed);
  }
  std::vector<Range> claimed = dos_partitions(image, usual);
  if (!claimed.empty() || image.size() < usual) return claimed;
  return gpt_partitions(image, image.size() / usual - 1, usual).value_or(claimed);
}

}  // namespace

bool begins_with_partition_table(const Source& image) {
  const Bytes bytes = image.read_bytes(0, 4104);
  const ByteView head = bytes;
  if (head.clip(512, 8).starts_with("EFI PART") || head.clip(4096, 8).starts_with("EFI PART"))
    return true;
  if (!head.clip(510, 2).starts_with("\x55\xAA") || image.size() % 512 != 0) return false;
  for (size_t number = 0; number < 4; ++number) {
    const ByteView entry = head.sub(kFirstDosEntry + 16 * number, 16);
    if ((entry[0] & 0x7F) == 0 && entry[4] != 0 && entry.le32(8) != 0 && entry.le32(12) != 0)
      return true;
  }
  return false;
}

PartitionTable read_partition_table(const Source& image, unsigned sector_size,
                                    const TableReader& read_other_tables) {
  const auto claimed_partitions = [&](unsigned size) {
    std::vector<Range> claimed = gpt_or_dos_partitions(image, size);
    // A Mac, BSD or Sun disk may have a DOS table too, which then describes none of its volumes.
    if (read_other_tables && !holds_known_volume(image, claimed)) {
      std::vector<Range> other = read_other_tables(image, size);
      if (!other.empty()) claimed = std::move(other);
    }
    std::ranges::sort(claimed, {},
                      [](Range range) { return std::pair(range.offset, range.length); });
    return claimed;
  };
  std::vector<Range> claimed = claimed_partitions(sector_size);
  if (claimed.empty() || holds_known_volume(image, claimed)) {
    return fit_into_image(claimed, image.size());
  }
  // A DOS table does not say how large its sectors are.
  if (sector_size == 0) {
    const std::vector<Range> large = claimed_partitions(4096);
    if (holds_known_volume(image, large)) return fit_into_image(large, image.size());
  }
  // A disk that was formatted whole may keep its old table, or the GPT's copy at its end.
  if (read_volume_signature(image, {0, image.size()})) return {};
  return fit_into_image(claimed, image.size());
}

}  // namespace sqlcarve
