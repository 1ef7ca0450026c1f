#include "plugin/evidence/survey/container_traces.h"

#include <fmt/format.h>

#include "plugin/evidence/layers/container_signature.h"
#include "plugin/format/header.h"

namespace sqlcarve {
namespace {

using namespace std::string_view_literals;

constexpr uint64_t kTraceSector = 512;
// Bytes that a program or a transfer has put in front are at most this many.
constexpr size_t kLongestLead = 4096;
// Partitions, and the blocks of virtual disks, begin in the first cylinders or on a mebibyte. To
// look everywhere would mean reading the image twice.
constexpr uint64_t kAlignment = 1 << 20;
constexpr uint64_t kTraceReach = uint64_t{16} << 30;
// ext's root folder follows the first inode tables, which end within this much.
constexpr uint64_t kExtRootReach = 64 << 20;
constexpr size_t kMostEncryptedVolumes = 8;

// What outlasts the first sectors of a file system, and is never a file's content.
std::optional<std::string_view> metadata_at(ByteView sector) {
  constexpr std::string_view kExtRootFolder = "\2\0\0\0\x0c\0\1\2.\0\0\0\2\0\0\0"sv;
  constexpr std::string_view kMftName = "$\0M\0F\0T\0"sv;
  if (sector.starts_with(kExtRootFolder)) return "ext";
  if (sector.starts_with("FILE") &&
      sector.clip(0, kTraceSector).chars().find(kMftName) != std::string_view::npos)
    return "NTFS";
  if (sector.starts_with("\xF8\xFF\xFF\xFF") || sector.starts_with("\xF8\xFF\xFF\x0F"))
    return "FAT";
  // A folder of FAT whose first file is not deleted, as it is in the folders of free space.
  if (sector.starts_with(".          \x10") && sector.has(64, 1) && sector[64] != 0 &&
      sector[64] != 0xE5)
    return "FAT";
  return std::nullopt;
}

// A copy of ext's superblock begins its group, and says which that is. In free space it lies
// elsewhere.
bool is_ext_superblock_copy(ByteView block, uint64_t offset) {
  constexpr uint32_t kLargestBlockShift = 6;
  return block.has(0, 92) && block.le16(56) == 0xEF53 && block.le32(24) <= kLargestBlockShift &&
         uint64_t{block.le16(90)} * block.le32(32) == offset / (1024U << block.le32(24));
}

std::optional<uint64_t> find_ext_root(const Source& media, const Context& context) {
  for (uint64_t offset = kAlignment; offset < std::min(media.size(), kExtRootReach);
       offset += kAlignment) {
    context.check_cancelled();
    const Bytes bytes = media.read_bytes(offset, kAlignment);
    for (size_t at = 0; at < bytes.size(); at += kTraceSector) {
      if (metadata_at(ByteView(bytes).from(at)) == "ext") return offset + at;
    }
  }
  return std::nullopt;
}

// Free space is whole sectors, and its files begin on them. Archives of any format pack closer.
bool is_off_sectors(ByteView start, uint64_t size) {
  const size_t database = start.chars().find(kDatabaseSignature);
  return size % kTraceSector != 0 && database != std::string_view::npos &&
         database % kTraceSector != 0;
}

}  // namespace

ContainerTraces find_container_traces(const Source& media, const Context& context) {
  constexpr size_t kVolumeHeadSize = 2048;
  ContainerTraces traces;
  const auto note = [&](std::string_view kind, uint64_t offset) {
    if (!traces.description)
      traces.description = fmt::format("has traces of {} at byte {}", kind, offset);
  };
  const Bytes start_bytes = media.read_bytes(0, kAlignment + kVolumeHeadSize);
  const ByteView start = start_bytes;
  const auto look_at = [&](uint64_t offset, ByteView head) {
    const std::optional<VolumeSignature> signature = volume_signature_in(head);
    // A lone file of such a kind may well lie in free space.
    if (!signature || (signature->kind == VolumeSignature::Kind::kUnsupported &&
                       offset % kTraceSector == 0 && offset < kAlignment))
      return;
    note(signature->name, offset);
    if (signature->kind == VolumeSignature::Kind::kEncrypted && offset % kTraceSector == 0 &&
        traces.encrypted_volumes.size() < kMostEncryptedVolumes)
      traces.encrypted_volumes.emplace_back(offset, signature->name);
  };
  for (size_t offset = 1; offset < std::min<uint64_t>(start.size(), kAlignment);
       offset += offset < kLongestLead ? 1 : kTraceSector) {
    look_at(offset, start.clip(offset, kVolumeHeadSize));
    if (const auto kind =
            offset % kTraceSector == 0 ? metadata_at(start.from(offset)) : std::nullopt)
      note(*kind, offset);
  }
  for (uint64_t offset = kAlignment; offset < std::min(media.size(), kTraceReach);
       offset += kAlignment) {
    context.check_cancelled();
    const Bytes head = media.read_bytes(offset, kVolumeHeadSize);
    look_at(offset, head);
    if (is_ext_superblock_copy(head, offset)) note("ext", offset);
    if (const auto kind = metadata_at(head); kind == "NTFS") note(*kind, offset);
  }
  if (!traces.description && holds_container_signature(start.clip(0, kLongestLead)))
    traces.description = "has the signature of a disk image near its start";
  for (size_t offset = 1; offset < kLongestLead && !traces.description; ++offset) {
    // On a sector it may be a deleted file. The shorter signatures are met by chance.
    if (offset % kTraceSector != 0 && start.clip(offset, 6).starts_with("7z\xbc\xaf\x27\x1c"))
      note("a 7z archive", offset);
  }
  if (!traces.description && !media.unreadable({0, kLongestLead}).empty())
    traces.description = "has lost its start";
  if (!traces.description && is_off_sectors(start, media.size()))
    traces.description = "holds a database as an archive would";
  if (const auto root = traces.description ? std::nullopt : find_ext_root(media, context))
    note("ext", *root);
  return traces;
}

}  // namespace sqlcarve
