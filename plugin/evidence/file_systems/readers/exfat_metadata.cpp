#include "plugin/base/text.h"
#include "plugin/evidence/file_systems/readers/boot_sector.h"
#include "plugin/evidence/file_systems/readers/cluster_table.h"

namespace sqlcarve {
namespace {

// The types of entries. Deleting clears the top bit.
constexpr uint8_t kExfatInUse = 0x80;
constexpr uint8_t kExfatBitmap = 0x01;
constexpr uint8_t kExfatUpcaseTable = 0x02;
constexpr uint8_t kExfatFile = 0x05;
constexpr uint8_t kExfatStream = 0x40;
constexpr uint8_t kExfatName = 0x41;

class ExfatMetadata final : public ClusterTable {
 public:
  ExfatMetadata(const Source& image, uint64_t offset, ByteView boot, const Context& context)
      : ClusterTable(image,
                     {.kind = FileSystemKind::kExfat,
                      .name = "exFAT",
                      .offset = offset,
                      .block_size = 1U << (boot[108] & 15),
                      .block_count = boot.le64(72)},
                     boot, context) {
    root_cluster_ = boot.le32(96);
    for (const Range range : folder_ranges(kRootInode)) {
      for (uint64_t at = range.offset; at < range.end(); at += kEntrySize) {
        const Bytes bytes = read_all(at, kEntrySize);
        const ByteView entry = bytes;
        if (entry[0] == (kExfatInUse | kExfatBitmap) && layout_.is_cluster(entry.le32(20))) {
          bitmap_ = {layout_.cluster_offset(entry.le32(20)), entry.le64(24)};
          return;
        }
      }
    }
    throw Error("it has no allocation bitmap");
  }

 private:
  bool is_cluster_in_use(uint64_t cluster) const override {
    const uint64_t bit = cluster - FatLayout::kFirstCluster;
    return bit / 8 < bitmap_.length &&
           (read_all(bitmap_.offset + bit / 8, 1)[0] >> bit % 8 & 1) != 0;
  }

  // A file's entries may go on in the folder's next cluster, which the table gives if the folder
  // has a chain. Moves `offset` there. Empty if the next entry is not of the type.
  Bytes next_entry(uint64_t& offset, uint8_t type) const {
    const uint64_t within = offset + kEntrySize - layout_.first_cluster.offset;
    std::vector<uint64_t> places{offset + kEntrySize};
    if (within % layout_.first_cluster.length == 0) {
      const uint64_t next =
          link_of(FatLayout::kFirstCluster + within / layout_.first_cluster.length - 1);
      if (layout_.is_cluster(next)) places.insert(places.begin(), layout_.cluster_offset(next));
    }
    for (const uint64_t place : places) {
      Bytes entry = read(place, kEntrySize);
      if (entry.empty() || entry[0] != type) continue;
      offset = place;
      return entry;
    }
    return {};
  }

  // These two have slack, as any file.
  std::unique_ptr<File> system_file(uint64_t inode, ByteView entry) const {
    auto file = std::make_unique<File>(*this);
    file->number = inode;
    file->type = EntryType::kFile;
    file->name = entry[0] == (kExfatInUse | kExfatBitmap) ? "$ALLOC_BITMAP" : "$UPCASE_TABLE";
    file->contiguous = true;
    file->first_cluster = entry.le32(20);
    file->size = entry.le64(24);
    const bool fits = layout_.is_cluster(file->first_cluster) && file->size < layout_.end;
    return fits && is_in_use(layout_.entry_offset(inode)) ? std::move(file) : nullptr;
  }

  std::unique_ptr<File> read_entry(uint64_t inode) const override {
    constexpr uint8_t kFolder = 0x10;
    constexpr uint8_t kNoChain = 2;
    constexpr uint8_t kMostSecondaryEntries = 18;
    uint64_t offset = layout_.entry_offset(inode);
    const Bytes first = read_all(offset, kEntrySize);
    if (first[0] == (kExfatInUse | kExfatBitmap) || first[0] == (kExfatInUse | kExfatUpcaseTable))
      return system_file(inode, first);
    if ((first[0] & ~kExfatInUse) != kExfatFile || first[1] < 2 || first[1] > kMostSecondaryEntries)
      return nullptr;
    const uint8_t in_use = first[0] & kExfatInUse;
    auto file = std::make_unique<File>(*this);
    file->number = inode;
    file->type = (first[4] & kFolder) != 0 ? EntryType::kFolder : EntryType::kFile;
    file->deleted = in_use == 0 || !is_in_use(offset);
    const Bytes bytes = next_entry(offset, in_use | kExfatStream);
    const ByteView stream = bytes;
    if (stream.empty()) return nullptr;
    file->contiguous = (stream[1] & kNoChain) != 0;
    file->first_cluster = stream.le32(20);
    file->size = stream.le64(24);
    std::string utf16;
    const size_t name_size = size_t{2} * stream[3];
    while (utf16.size() < name_size) {
      const Bytes part = next_entry(offset, in_use | kExfatName);
      if (part.empty()) break;
      utf16 += ByteView(part).from(2).chars();
    }
    file->name = to_utf8(ByteView(utf16).clip(0, name_size), TextEncoding::kUtf16Le);
    return file;
  }

  std::vector<FolderEntry> read_folder(uint64_t folder) const override {
    std::vector<FolderEntry> entries;
    for (const Range range : folder_ranges(folder)) {
      for (uint64_t offset = range.offset; offset < range.end(); offset += kEntrySize) {
        const std::unique_ptr<File> file = read_entry(layout_.inode_at(offset));
        if (file && !file->name->empty())
          entries.push_back({*file->name, file->number, 0, file->type, file->deleted});
      }
    }
    return entries;
  }

  Range bitmap_;
};

}  // namespace

std::unique_ptr<const Metadata> read_exfat_metadata(const Source& media, uint64_t offset,
                                                    ByteView head, const Context& context) {
  constexpr uint64_t kBackupSector = 12;
  const Bytes sector = boot_sector_or_backup(media, offset, head, kBackupSector);
  const ByteView boot(sector);
  if (!boot.from(3).starts_with("EXFAT   ")) return nullptr;
  return std::make_unique<ExfatMetadata>(media, offset, boot, context);
}

}  // namespace sqlcarve
