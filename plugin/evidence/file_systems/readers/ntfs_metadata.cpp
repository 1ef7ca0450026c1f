#include <set>

#include "plugin/base/sorted.h"
#include "plugin/evidence/file_systems/readers/ntfs_records.h"
#include "plugin/evidence/file_systems/readers/stored_metadata.h"

namespace sqlcarve {
namespace {

// The boot sector gives a small size as a number of units, and any other as a negative power of 2.
uint64_t ntfs_size(uint8_t field, uint64_t unit) {
  return field <= 128 ? field * unit : uint64_t{1} << std::min(256 - field, 31);
}

Geometry ntfs_geometry(uint64_t offset, ByteView boot) {
  constexpr uint64_t kRootInode = 5;
  const uint64_t sectors_per_cluster = ntfs_size(boot[13], 1);
  if (!is_power_of_two_within(sectors_per_cluster, 1, 4096))
    throw Error("it gives no cluster size");
  return {.kind = FileSystemKind::kNtfs,
          .name = "NTFS",
          .offset = offset,
          .block_size = static_cast<uint32_t>(sectors_per_cluster * boot.le16(11)),
          .block_count = boot.le64(40) / sectors_per_cluster,
          .root_inode = kRootInode};
}

int64_t ntfs_time(uint64_t ticks) {
  constexpr int64_t kSecondsFrom1601To1970 = 11'644'473'600;
  return std::max<int64_t>(static_cast<int64_t>(ticks / 10'000'000) - kSecondsFrom1601To1970, 0);
}

class NtfsMetadata final : public StoredMetadata {
 public:
  NtfsMetadata(const Source& image, uint64_t offset, ByteView boot, const Context& context)
      : StoredMetadata(image, ntfs_geometry(offset, boot), context),
        record_size_(ntfs_size(boot[64], geometry_.block_size)),
        children_(context.memory) {
    if (!is_power_of_two_within(record_size_, 512, 1 << 16) ||
        !geometry_.has_blocks(boot.le64(48), 1)) {
      throw Error("its boot sector gives impossible sizes");
    }
    // The table's own record gives its first runs, and these lead to the records with the rest.
    table_ = {{0, geometry_.blocks(boot.le64(48), 0).offset, record_size_}};
    for (int round = 0; round < 2; ++round) {
      const std::vector<Attribute> data = ntfs::attributes_of_type(records_of(0), ntfs::kData);
      if (data.empty()) throw Error("its table of files cannot be read");
      table_ = extents_of(data.front());
      geometry_.inodes = {0, std::min(data.front().size, image.size()) / record_size_};
    }
  }

 private:
  struct File final : Inode {
    File(const NtfsMetadata& home, std::vector<Bytes> stored)
        : owner(home), records(std::move(stored)) {}

    std::vector<Attribute> attributes() const override {
      std::vector<Attribute> all = ntfs::attributes_of_type(records, ntfs::kData);
      for (Attribute& data : all) {
        if (data.blocks_per_unit > 1)
          data.decompressed = ntfs::decompressed(owner.media(), owner.geometry(), data);
      }
      return all;
    }

    std::vector<ntfs::FileName> names() const {
      std::vector<ntfs::FileName> all;
      for (const Attribute& each : ntfs::attributes_of_type(records, ntfs::kFileName)) {
        if (!each.resident) continue;
        if (auto found = ntfs::long_file_name(*each.resident)) all.push_back(std::move(*found));
      }
      return all;
    }

    const NtfsMetadata& owner;
    const std::vector<Bytes> records;
  };

  struct Child {
    uint64_t parent = 0;  // A reference.
    uint64_t inode = 0;
  };

  std::vector<Extent> extents_of(const Attribute& attribute) const {
    std::vector<Extent> extents;
    for (const BlockRun& run : attribute.runs) {
      if (run.kind != BlockRun::Kind::kStored || !geometry_.has_blocks(run.first, run.count) ||
          !geometry_.has_blocks(run.place_in_file, run.count))
        continue;
      const Range place = geometry_.blocks(run.first, run.count);
      append_extent(extents,
                    {run.place_in_file * geometry_.block_size, place.offset, place.length});
    }
    return extents;
  }

  Bytes read_in(std::span<const Extent> extents, Range range) const {
    Bytes bytes;
    for (const Extent& extent : extents_within(extents, range)) {
      const Bytes part = read_all(extent.image_offset, extent.length);
      bytes.insert(bytes.end(), part.begin(), part.end());
    }
    if (bytes.size() != range.length) throw Error("an attribute lacks some of its runs");
    return bytes;
  }

  // Of a list or a bitmap.
  Bytes value_of(const Attribute& attribute) const {
    constexpr uint64_t kLargest = 1 << 20;
    if (attribute.size > kLargest) throw Error("an attribute is too large");
    return attribute.resident ? *attribute.resident
                              : read_in(extents_of(attribute), {0, attribute.size});
  }

  // Empty for what is no whole record.
  Bytes read_record(uint64_t number) const {
    if (number > kMaxFileSize / record_size_) return {};
    Bytes record = read_in(table_, {number * record_size_, record_size_});
    return ByteView(record).starts_with("FILE") && ntfs::undo_fix_ups(record) ? record : Bytes();
  }

  // A file's own record, and those that its list of attributes names and that are still its own.
  // None for a record that continues another.
  std::vector<Bytes> records_of(uint64_t number) const {
    constexpr size_t kListEntrySize = 26;
    std::vector<Bytes> records{read_record(number)};
    if (records.front().empty() || ByteView(records.front()).le64(32) != 0) return {};
    // After a fault, the runs that were in the other records count as lost.
    fault_of([&] {
      std::set<uint64_t> taken{number};
      for (const Attribute& attribute : ntfs::attributes_of_type(records, ntfs::kAttributeList)) {
        const Bytes bytes = value_of(attribute);
        const ByteView list = bytes;
        for (size_t at = 0; list.has(at, kListEntrySize) && list.le16(at + 4) >= kListEntrySize;
             at += list.le16(at + 4)) {
          const uint64_t other = ntfs::record_of(list.le64(at + 16));
          Bytes record = taken.insert(other).second ? read_record(other) : Bytes();
          const uint64_t base = record.empty() ? 0 : ByteView(record).le64(32);
          if (base != 0 && ntfs::record_of(base) == number) records.push_back(std::move(record));
        }
      }
    });
    return records;
  }

  std::unique_ptr<File> read_file(uint64_t number) const {
    constexpr uint16_t kInUse = 1;
    constexpr uint16_t kIsFolder = 2;
    auto file = std::make_unique<File>(*this, records_of(number));
    if (file->records.empty()) return nullptr;
    const ByteView record = file->records.front();
    file->number = number;
    file->type = (record.le16(22) & kIsFolder) != 0 ? EntryType::kFolder : EntryType::kFile;
    file->deleted = (record.le16(22) & kInUse) == 0;
    file->sequence = record.le16(16);
    for (const Attribute& facts :
         ntfs::attributes_of_type(file->records, ntfs::kStandardInformation)) {
      const ByteView times = facts.resident ? ByteView(*facts.resident) : ByteView();
      file->created = ntfs_time(times.le64(0));
      file->modified = ntfs_time(times.le64(8));
      file->changed = ntfs_time(times.le64(16));
      file->accessed = ntfs_time(times.le64(24));
    }
    if (const auto names = file->names(); !names.empty()) file->name = names.front().text;
    return file;
  }

  std::unique_ptr<Inode> read_inode(uint64_t number) const override { return read_file(number); }

  void add_index(const File& folder, std::vector<FolderEntry>& entries) const {
    constexpr size_t kRootHeadSize = 16;
    constexpr size_t kBlockHeadSize = 24;
    const auto part = [&](uint32_t type) {
      const std::vector<Attribute> all = ntfs::attributes_of_type(folder.records, type);
      const auto found = std::ranges::find(all, std::string("$I30"), &Attribute::name);
      return found != all.end() ? *found : Attribute();
    };
    const Bytes root = value_of(part(ntfs::kIndexRoot));
    ntfs::add_index_entries(ByteView(root).from(kRootHeadSize), entries);
    const uint64_t block_size = ByteView(root).le32(8);
    const Attribute blocks = part(ntfs::kIndexBlocks);
    if (!is_power_of_two_within(block_size, 512, 1 << 16) ||
        blocks.size > std::min(kLargestFolder, media().size())) {
      throw Error("a folder's index is damaged");
    }
    const std::vector<Extent> extents = extents_of(blocks);
    const Bytes in_use = value_of(part(ntfs::kIndexBitmap));
    for (uint64_t number = 0; number < blocks.size / block_size; ++number) {
      if ((ByteView(in_use)[number / 8] >> number % 8 & 1) == 0) continue;
      Bytes block = read_in(extents, {number * block_size, block_size});
      if (!ByteView(block).starts_with("INDX") || !ntfs::undo_fix_ups(block))
        throw Error("a folder's index is damaged");
      ntfs::add_index_entries(ByteView(block).from(kBlockHeadSize), entries);
    }
  }

  // Deleting takes a file out of the index, but its record still names the folder.
  std::span<const Child> children_of(uint64_t reference) const {
    if (!std::exchange(has_children_, true)) {
      for (uint64_t number = 0; number < geometry_.inodes.end(); ++number) {
        context_.check_cancelled();
        const std::unique_ptr<Inode> file = open(number);
        if (!file) continue;
        for (const ntfs::FileName& name : static_cast<const File&>(*file).names())
          children_.push_back({name.parent, number});
      }
      std::ranges::sort(children_, {},
                        [](Child child) { return std::pair(child.parent, child.inode); });
    }
    return items_with_key(children_, reference, &Child::parent);
  }

  std::vector<FolderEntry> read_folder(uint64_t number) const override {
    const std::unique_ptr<File> folder = read_file(number);
    if (!folder) throw Error("a folder has no record");
    std::vector<FolderEntry> entries;
    // A damaged index loses nothing, since the files' own records name them too.
    fault_of([&] { add_index(*folder, entries); });
    std::set<uint64_t> listed;
    for (const FolderEntry& entry : entries) listed.insert(entry.inode);
    // Freeing a record counts as one more use.
    const uint64_t sequence = folder->sequence - (folder->deleted && folder->sequence > 0 ? 1 : 0);
    for (const Child child : children_of(sequence << 48 | number)) {
      const std::unique_ptr<File> file =
          listed.insert(child.inode).second ? read_file(child.inode) : nullptr;
      if (!file) continue;
      for (ntfs::FileName& name : file->names()) {
        if (name.parent == child.parent)
          entries.push_back(
              {std::move(name.text), child.inode, file->sequence, file->type, file->deleted});
      }
    }
    return entries;
  }

  const uint64_t record_size_;
  std::vector<Extent> table_;
  mutable std::pmr::vector<Child> children_;
  mutable bool has_children_ = false;
};

}  // namespace

std::unique_ptr<const Metadata> read_ntfs_metadata(const Source& media, uint64_t offset,
                                                   ByteView head, const Context& context) {
  if (!head.from(3).starts_with("NTFS    ")) return nullptr;
  return std::make_unique<NtfsMetadata>(media, offset, head, context);
}

}  // namespace sqlcarve
