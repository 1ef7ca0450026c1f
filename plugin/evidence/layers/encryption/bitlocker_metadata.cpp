#include "plugin/evidence/layers/encryption/bitlocker_metadata.h"

#include <algorithm>
#include <bit>
#include <set>

#include "plugin/base/error.h"

namespace sqlcarve::crypto {
namespace {

// The places of the metadata follow it. To Go has all of them behind the fields of its decoy FAT.
size_t identifier_offset(ByteView boot) {
  return boot.clip(3, 8).starts_with("-FVE-FS-") ? 160 : 424;
}

constexpr uint64_t kMetadataBlockSize = 64 << 10;

// An entry has a type, and a type of value.
constexpr uint16_t kMasterKeyEntry = 2;
constexpr uint16_t kVolumeKeyEntry = 3;
constexpr uint16_t kKeyValue = 1;
constexpr uint16_t kStretchValue = 3;
constexpr uint16_t kWrappedValue = 5;
constexpr uint16_t kMovedSectorsValue = 15;

// Calls `visit(type, type of value, data)`.
template <typename Visit>
void for_each_entry(ByteView entries, Visit visit) {
  constexpr size_t kEntryHeader = 8;
  while (entries.size() >= kEntryHeader && entries.le16(0) >= kEntryHeader) {
    visit(entries.le16(2), entries.le16(4), entries.sub(0, entries.le16(0)).from(kEntryHeader));
    entries = entries.from(entries.le16(0));
  }
}

KeyProtector protector_of(ByteView entry) {
  KeyProtector protector;
  for_each_entry(entry.from(28), [&](uint16_t /*type*/, uint16_t value, ByteView data) {
    if (value == kKeyValue) protector.clear_key.assign(data.from(4).begin(), data.end());
    if (value == kStretchValue)
      protector.salt.assign(data.sub(4, 16).begin(), data.sub(4, 16).end());
    if (value == kWrappedValue) protector.wrapped_key.assign(data.begin(), data.end());
  });
  return protector;
}

// A volume that encrypts used space only has, for each region, two copies of a bitmap in which a
// set bit is an encrypted chunk.
void add_plain_chunks(const Source& volume, uint64_t region_offset, uint64_t chunk_size,
                      RangeSet& plain) {
  constexpr uint32_t kLargestRecord = 1 << 20;
  const Bytes region_bytes = volume.read_bytes(region_offset, 64);
  const ByteView region = region_bytes;
  if (!region.starts_with("FVE-EOWBM")) throw Error("a map of its encrypted ranges is lost");
  Bytes latest;
  for (const size_t place : {44, 48}) {
    Bytes record = volume.read_bytes(region_offset + region.le32(place),
                                     std::min(region.le32(52), kLargestRecord));
    if (ByteView(record).starts_with("FVE-EOWBR") &&
        (latest.empty() || ByteView(record).le64(20) > ByteView(latest).le64(20)))
      latest = std::move(record);
  }
  const ByteView bits = ByteView(latest).from(ByteView(latest).le16(10));
  const uint64_t start = region.le64(20);
  const uint64_t size =
      start < volume.size() ? std::min(region.le64(28), volume.size() - start) : 0;
  for (uint64_t chunk = 0; chunk * chunk_size < size; ++chunk) {
    if ((bits[chunk / 8] >> chunk % 8 & 1) == 0)
      plain.add({start + chunk * chunk_size, std::min(chunk_size, size - chunk * chunk_size)});
  }
}

RangeSet read_plain_ranges(const Source& volume, ByteView boot) {
  for (const size_t place : {identifier_offset(boot) + 40, identifier_offset(boot) + 48}) {
    const Bytes bytes = volume.read_bytes(boot.le64(place), kMetadataBlockSize);
    const ByteView list = bytes;
    if (!list.starts_with("FVE-EOW") || list.le32(20) < 512) continue;
    RangeSet plain;
    for (size_t region = 0; region < list.le32(32); ++region)
      add_plain_chunks(volume, list.le64(list.le16(8) + 8 * region), list.le32(20), plain);
    return plain;
  }
  throw Error("the list of its encrypted ranges is lost");
}

// The first sectors are kept at `moved`. That place and the metadata read as zeros.
std::vector<StoredRun> list_runs(Range moved, const RangeSet& hidden, const RangeSet& plain,
                                 uint32_t sector_size) {
  std::set<uint64_t> starts{0, moved.length};
  for (const RangeSet* ranges : {&hidden, &plain}) {
    for (const Range range : *ranges) {
      for (const uint64_t edge : {range.offset, range.end()}) {
        starts.insert(edge - edge % sector_size);
        if (edge > moved.offset && edge < moved.end())
          starts.insert((edge - moved.offset) / sector_size * sector_size);
      }
    }
  }
  std::vector<StoredRun> runs;
  for (const uint64_t start : starts) {
    using Kind = StoredRun::Kind;
    const bool is_moved = start < moved.length;
    const uint64_t stored = is_moved ? moved.offset + start : start;
    const Kind kind = !is_moved && hidden.contains({start, 1}) ? Kind::kZeros
                      : plain.contains({stored, 1})            ? Kind::kPlain
                                                               : Kind::kEncrypted;
    runs.push_back({start, kind, stored, stored});
  }
  return runs;
}

BitLockerMetadata parse_block(const Source& volume, ByteView boot, ByteView block) {
  constexpr size_t kBlockHeader = 64;
  constexpr size_t kMetadataHeader = 48;
  constexpr uint64_t kFarthestOffset = uint64_t{1} << 60;
  if (block.le16(10) != 2) throw Error("it is of Windows Vista's kind, which is not supported");
  const ByteView body = block.sub(kBlockHeader, block.le32(kBlockHeader));
  BitLockerMetadata metadata{body.le16(36), boot.le16(11)};
  if (!std::has_single_bit(metadata.sector_size) || metadata.sector_size < 512)
    throw Error("its size of sector is impossible");
  Range moved{block.le64(56), uint64_t{block.le32(28)} * metadata.sector_size};
  for_each_entry(body.from(kMetadataHeader), [&](uint16_t type, uint16_t value, ByteView data) {
    if (type == kMasterKeyEntry) metadata.protectors.push_back(protector_of(data));
    if (type == kVolumeKeyEntry && value == kWrappedValue)
      metadata.wrapped_volume_key.assign(data.begin(), data.end());
    if (value == kMovedSectorsValue) moved = {data.le64(0), data.le64(8)};
  });
  if (std::max(moved.offset, moved.length) > kFarthestOffset ||
      moved.length % metadata.sector_size != 0)
    throw Error("its metadata is damaged");

  RangeSet hidden;
  hidden.add(moved);
  for (const size_t place : {32, 40, 48})
    hidden.add({std::min(block.le64(place), kFarthestOffset), kMetadataBlockSize});
  const bool used_space_only = boot.from(identifier_offset(boot)).starts_with("\x3b\x4d\xa8\x92");
  RangeSet plain = used_space_only ? read_plain_ranges(volume, boot) : RangeSet();
  // An ordinary volume is encrypted from its start, and may not be done.
  if (const uint64_t done = block.le64(16); !used_space_only && done != 0 && done < volume.size())
    plain.add({done, volume.size() - done});
  metadata.runs = list_runs(moved, hidden, plain, metadata.sector_size);
  return metadata;
}

}  // namespace

BitLockerMetadata read_bitlocker_metadata(const Source& volume) {
  const Bytes bytes = volume.read_bytes(0, 512);
  const ByteView boot = bytes;
  std::string cause = "all three copies of its metadata are lost";
  const size_t offsets = identifier_offset(boot) + 16;
  for (size_t copy = 0; copy < 3 && boot.size() == 512; ++copy) {
    const Bytes block = volume.read_bytes(boot.le64(offsets + 8 * copy), kMetadataBlockSize);
    try {
      if (ByteView(block).starts_with("-FVE-FS-")) return parse_block(volume, boot, block);
    } catch (const Error& error) {
      cause = error.what();
    }
  }
  throw Error(cause);
}

}  // namespace sqlcarve::crypto
