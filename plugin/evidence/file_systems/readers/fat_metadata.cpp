#include "plugin/base/text.h"
#include "plugin/evidence/file_systems/readers/boot_sector.h"
#include "plugin/evidence/file_systems/readers/cluster_table.h"

namespace sqlcarve {
namespace {

constexpr uint8_t kFatDeleted = 0xE5;  // In place of an entry's first byte.
constexpr uint8_t kFatLabel = 0x08;    // Attributes.
constexpr uint8_t kFatFolder = 0x10;
constexpr uint8_t kFatLongName = 0x0F;

bool is_long_name_part(ByteView entry) { return (entry[11] & kFatLongName) == kFatLongName; }

bool is_short_name(ByteView name) {
  const auto is_allowed = [](uint8_t letter) {
    return letter >= ' ' &&
           std::string_view("\"*+,./:;<=>?[\\]|").find(static_cast<char>(letter)) ==
               std::string_view::npos;
  };
  constexpr uint8_t kStandsForE5 = 5;
  const std::string_view stem = name.sub(1, 7).chars();
  return name[0] != ' ' && (name[0] == kStandsForE5 || is_allowed(name[0])) &&
         std::ranges::all_of(name.from(1), is_allowed) &&
         stem.find_first_not_of(' ', stem.find(' ')) == std::string_view::npos;
}

// What is in a free cluster must look more like an entry than what a folder in use holds.
bool has_sound_fields(ByteView entry) {
  const auto is_date = [&](size_t at) {
    const unsigned date = entry.le16(at);
    return date == 0 || ((date & 31) > 0 && (date >> 5 & 15) > 0 && (date >> 5 & 15) <= 12);
  };
  const auto is_time = [&](size_t at) {
    const unsigned time = entry.le16(at);
    return (time & 31) <= 30 && (time >> 5 & 63) < 60 && time >> 11 < 24;
  };
  return entry[11] < 0x40 && (entry[12] & 0xE7) == 0 && entry[13] <= 200 && is_time(14) &&
         is_time(22) && is_date(16) && is_date(18) && is_date(24);
}

// Its code page is not known, so a letter outside ASCII is shown as '^'.
std::string short_name_of(ByteView entry) {
  const auto part = [&](size_t at, size_t size, uint8_t lower_case_flag) {
    std::string text(entry.sub(at, size).chars());
    std::erase(text, ' ');
    std::ranges::replace_if(
        text, [](uint8_t letter) { return letter < ' ' || letter > '~'; }, '^');
    return (entry[12] & lower_case_flag) != 0 ? ascii_lower(text) : text;
  };
  std::string stem = part(0, 8, 0x08);
  if (entry[0] == kFatDeleted) stem[0] = '_';
  const std::string ending = part(8, 3, 0x10);
  return ending.empty() ? stem : stem + "." + ending;
}

// The parts come last first, before the entry that they name. Deleting erases their numbers.
class LongName {
 public:
  void add(ByteView entry) {
    constexpr uint8_t kLastPart = 0x40;
    constexpr size_t kLongest = 520;
    if ((entry[0] != kFatDeleted && (entry[0] & kLastPart) != 0) || entry[13] != checksum_ ||
        utf16_.size() >= kLongest)
      utf16_.clear();
    checksum_ = entry[13];
    for (const ByteView letters : {entry.sub(28, 4), entry.sub(14, 12), entry.sub(1, 10)}) {
      utf16_.insert(0, letters.chars());
    }
  }

  std::string take() {
    const std::string name = to_utf8(ByteView(std::exchange(utf16_, {})), TextEncoding::kUtf16Le);
    return name.substr(0, name.find('\0'));
  }

 private:
  std::string utf16_;
  uint8_t checksum_ = 0;
};

class FatMetadata final : public ClusterTable {
 public:
  FatMetadata(const Source& image, uint64_t offset, ByteView boot, const Context& context)
      : ClusterTable(image,
                     {.kind = FileSystemKind::kFat,
                      .offset = offset,
                      .block_size = boot.le16(11),
                      .block_count = boot.le16(19) != 0 ? boot.le16(19) : boot.le32(32)},
                     boot, context) {
    constexpr uint64_t kFewestClustersOfFat16 = 4085;
    if (boot.le16(22) == 0) {
      root_cluster_ = boot.le32(44);
    } else {
      link_bits_ = layout_.cluster_count() < kFewestClustersOfFat16 ? 12 : 16;
    }
    geometry_.name = "FAT" + std::to_string(link_bits_);
  }

 private:
  // A link that leads nowhere is damage, and the cluster is searched.
  bool is_cluster_in_use(uint64_t cluster) const override {
    const uint32_t bad_cluster = (1U << std::min(link_bits_, 28U)) - 9;
    const uint32_t link = link_of(cluster);
    return link >= bad_cluster ||
           (link != 0 && link < FatLayout::kFirstCluster + layout_.cluster_count());
  }

  std::unique_ptr<File> file_of(ByteView entry, uint64_t offset) const {
    if ((entry[11] & kFatLabel) != 0 || !is_short_name(entry.sub(0, 11))) return nullptr;
    auto file = std::make_unique<File>(*this);
    file->number = layout_.inode_at(offset);
    file->type = (entry[11] & kFatFolder) != 0 ? EntryType::kFolder : EntryType::kFile;
    file->name = short_name_of(entry);
    file->first_cluster = (link_bits_ == 32 ? uint32_t{entry.le16(20)} << 16 : 0) | entry.le16(26);
    file->size = entry.le32(28);
    const bool in_use = is_in_use(offset);
    file->deleted = !in_use || entry[0] == kFatDeleted;
    const bool fits = file->first_cluster == 0
                          ? file->size == 0
                          : layout_.is_cluster(file->first_cluster) &&
                                file->size <= layout_.end - layout_.first_cluster.offset;
    return fits && (in_use || has_sound_fields(entry)) ? std::move(file) : nullptr;
  }

  std::unique_ptr<File> read_entry(uint64_t inode) const override {
    const uint64_t offset = layout_.entry_offset(inode);
    return file_of(read_all(offset, kEntrySize), offset);
  }

  std::vector<FolderEntry> read_folder(uint64_t folder) const override {
    std::vector<FolderEntry> entries;
    LongName long_name;
    for (const Range range : folder_ranges(folder)) {
      for (uint64_t offset = range.offset; offset < range.end(); offset += kEntrySize) {
        const Bytes entry = read_all(offset, kEntrySize);
        if (is_long_name_part(entry)) {
          long_name.add(entry);
          continue;
        }
        const std::string name = long_name.take();
        if (const std::unique_ptr<File> file = file_of(entry, offset)) {
          entries.push_back(
              {name.empty() ? *file->name : name, file->number, 0, file->type, file->deleted});
        }
      }
    }
    return entries;
  }
};

bool is_fat_boot_sector(ByteView boot) {
  constexpr uint8_t kMostTables = 8;
  // Only FAT32 keeps its root in clusters.
  return boot.size() >= 512 && boot.le16(510) == 0xAA55 &&
         is_power_of_two_within(boot.le16(11), 512, 4096) && boot.le16(14) > 0 && boot[16] > 0 &&
         boot[16] <= kMostTables && (boot.le16(22) == 0) == (boot.le16(17) == 0);
}

}  // namespace

std::unique_ptr<const Metadata> read_fat_metadata(const Source& media, uint64_t offset,
                                                  ByteView head, const Context& context) {
  constexpr uint64_t kBackupSector = 6;
  const Bytes sector = boot_sector_or_backup(media, offset, head, kBackupSector);
  const ByteView boot(sector);
  return is_fat_boot_sector(boot) ? std::make_unique<FatMetadata>(media, offset, boot, context)
                                  : nullptr;
}

}  // namespace sqlcarve
