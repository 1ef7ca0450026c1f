#include "plugin/evidence/survey/volume_survey.h"

#include <fmt/format.h>

#include "plugin/base/text.h"
#include "plugin/evidence/file_systems/file_walk.h"
#include "plugin/evidence/file_systems/readers/stored_metadata.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "plugin/evidence/survey/file_collector.h"

namespace sqlcarve {
namespace {

// Partitions begin in the first cylinders or on a mebibyte. To look everywhere would mean reading
// the image twice.
std::vector<std::pair<uint64_t, std::string_view>> find_encrypted_volumes(const Source& media,
                                                                          const Context& context) {
  constexpr uint64_t kSector = 512;
  constexpr uint64_t kAlignment = 1 << 20;
  constexpr uint64_t kReach = uint64_t{16} << 30;
  constexpr size_t kMostNamed = 8;
  std::vector<std::pair<uint64_t, std::string_view>> found;
  const MemorySource start(media.read_bytes(0, kAlignment));
  for (uint64_t offset = kSector;
       offset + kSector <= std::min(media.size(), kReach) && found.size() < kMostNamed;
       offset += offset < kAlignment ? kSector : kAlignment) {
    context.check_cancelled();
    const auto signature =
        read_volume_signature(offset < kAlignment ? start : media, {offset, kSector});
    if (signature && signature->kind == VolumeSignature::Kind::kEncrypted)
      found.emplace_back(offset, signature->name);
  }
  return found;
}

}  // namespace

// The partition that begins there, or else as much as the file system there claims.
Volume VolumeSurvey::survey_at_sector(uint64_t sector, uint64_t sector_size,
                                      const PartitionTable& table) {
  if (sector > (media_.size() - 1) / sector_size) {
    throw Error(fmt::format("sector {} is beyond the end of the image, which has {} of {} bytes",
                            sector, media_.size() / sector_size, sector_size));
  }
  const uint64_t offset = sector * sector_size;
  const auto partition = std::ranges::find(table.partitions, offset, &Range::offset);
  if (partition != table.partitions.end()) return survey(*partition, Place::kPartition);
  Volume volume = survey({offset, media_.size() - offset}, Place::kWholeImage);
  volume.range.length = std::min(media_.size(), claimed_end_.value_or(media_.size())) - offset;
  volume.scan = volume.scan.within(volume.range);
  return volume;
}

std::vector<Volume> VolumeSurvey::survey_disk(unsigned sector_size,
                                              const TableReader& read_other_tables) {
  const PartitionTable table = read_partition_table(media_, sector_size, read_other_tables);
  if (options_.sector_offset) {
    return {survey_at_sector(*options_.sector_offset, sector_size != 0 ? sector_size : 512, table)};
  }
  warnings_.insert(warnings_.end(), table.warnings.begin(), table.warnings.end());
  if (table.partitions.empty()) {
    Volume whole = survey({0, media_.size()}, Place::kWholeImage);
    if (whole.description != "unrecognised volume") return {std::move(whole)};
    for (const auto& [offset, kind] : find_encrypted_volumes(media_, context_)) {
      warnings_.push_back(fmt::format(
          "a {} volume begins at byte {}, in no partition, and was not opened. It needs -b 512 "
          "-o {} and its key (--key)",
          kind, offset, offset / 512));
    }
    return {std::move(whole)};
  }
  std::vector<Volume> found;
  uint64_t position = 0;
  const auto add_gap_until = [&](uint64_t end) {
    if (end > position) found.push_back(gap({position, end - position}));
  };
  for (const Range partition : table.partitions) {
    add_gap_until(partition.offset);
    found.push_back(survey(partition, Place::kPartition));
    position = partition.end();
  }
  add_gap_until(media_.size());
  return found;
}

Volume VolumeSurvey::gap(Range range) const {
  Volume volume{range, "gap between partitions"};
  if (options_.scope != Scope::kAllocated) volume.scan.add(range);
  return volume;
}

Volume VolumeSurvey::survey(Range range, Place place) {
  context_.check_cancelled();
  claimed_end_.reset();
  const std::optional<VolumeSignature> signature = read_volume_signature(media_, range);
  Volume volume{range, signature ? std::string(signature->name) : "unrecognised volume"};
  const std::string& asked = options_.file_system_type;
  if (asked == "raw" || asked == "swap") {
    volume.description = asked;
    volume.scan.add(range);
  } else if (signature && options_.open_layer && options_.open_layer(volume, signature->name)) {
    volume.encrypted = signature->kind == VolumeSignature::Kind::kEncrypted;
  } else if (signature && signature->kind == VolumeSignature::Kind::kEncrypted) {
    volume.encrypted = true;
    search_whole(volume, place,
                 "is encrypted, and " + (volume.why_locked.empty()
                                             ? "must be decrypted before its files can be searched"
                                             : volume.why_locked));
    volume.description += " (encrypted)";
  } else if (signature && signature->kind == VolumeSignature::Kind::kPool && survey_pool(volume)) {
    return volume;
  } else if (const auto opened = open_file_systems(range); !opened.empty()) {
    survey_file_system(volume, *opened.front());
    if (opened.size() > 1) search_whole(volume, place, "also opens as " + opened[1]->name());
  } else if (signature && signature->kind == VolumeSignature::Kind::kUnsupported) {
    search_whole(volume, place, "is of a kind whose files cannot be listed");
  } else if (signature && !has_reader_for(signature->name)) {
    search_whole(volume, place,
                 "needs libtsk, which this build lacks, so its files have no names and those in "
                 "use are reported as carved");
  } else if (signature || !asked.empty()) {
    search_whole(volume, place, asked.empty() ? "will not open" : "will not open as " + asked);
    volume.description += " (will not open)";
  } else if (place == Place::kPartition && looks_random(media_, range)) {
    search_whole(volume, place, "holds what look like random bytes, and may be encrypted");
  } else if (const auto archive = read_archive_signature(media_, range)) {
    // No refusal, since free space too may begin with such a file.
    search_whole(
        volume, place,
        fmt::format("begins like a compressed file ({}), which was not unpacked", *archive));
  } else {
    search_whole(volume, place, options_.sector_offset ? "has no file system" : "");
  }
  context_.check_cancelled();
  return volume;
}

std::vector<std::unique_ptr<FileSystem>> VolumeSurvey::open_file_systems(Range range) const {
  std::vector<std::unique_ptr<FileSystem>> opened;
  try {
    if (auto metadata = read_metadata(media_, range.offset, context_)) {
      opened.push_back(make_file_system(std::move(metadata), context_));
    }
  } catch (const Error&) {
    return {};  // The caller says that it will not open.
  }
  return opened;
}

bool VolumeSurvey::has_reader_for(std::string_view kind) const {
  return kind == "NTFS" || kind == "ext" || kind == "exFAT" || kind.starts_with("FAT");
}

void VolumeSurvey::survey_file_system(Volume& volume, const FileSystem& fs) {
  volume.description = fs.name();
  volume.cluster_size = static_cast<uint32_t>(fs.first_cluster().length);
  volume.cluster_origin = fs.first_cluster().offset;
  RangeSet free_space;
  if (options_.scope != Scope::kAllocated) {
    const Allocation allocation = fs.allocation();
    context_.check_cancelled();
    if (!allocation.complete) {
      warn(volume,
           "has an allocation map that cannot be read in full. The blocks that it leaves "
           "open are searched as free");
    }
    free_space = set_of(volume.range).minus(allocation.used);
  }
  take_space(volume, fs.range(), free_space);
  take_files(volume, fs, free_space);
}

void VolumeSurvey::take_space(Volume& volume, Range claimed, const RangeSet& free_space) {
  claimed_end_ = claimed.end();
  if (claimed.end() > volume.range.end()) {
    warn(volume, fmt::format("is cut short: {} of its {} bytes are there", volume.range.length,
                             claimed.length));
  }
  if (options_.scope == Scope::kAllBlocks) {
    volume.scan = set_of(volume.range);
  } else if (options_.scope != Scope::kAllocated) {
    volume.scan = free_space;
  }
}

void VolumeSurvey::take_files(Volume& volume, const FileSystem& fs, const RangeSet& free_space) {
  WalkOptions walk{.allocated = options_.scope != Scope::kUnallocated || options_.reference,
                   .deleted = options_.scope != Scope::kAllocated};
  if (walk.deleted) {
    walk.orphan_inodes = fs.orphan_inodes(free_space.within(fs.range()));
  }
  FileCollector collector(fs, free_space, options_);
  const FailureCount failures = walk_files(
      fs, walk, [&](const Inode& file, const std::string& path) { collector.add(file, path); });
  for (ListedFile& file : collector.take_files()) {
    file.reference_only = !file.deleted && options_.scope == Scope::kUnallocated;
    volume.files.push_back(std::move(file));
  }
  volume.scan.add(collector.take_slack().within(volume.range));
  if (failures.count > 0) {
    warn(volume, fmt::format("has metadata that cannot be read in {} place(s), the first being {}. "
                             "--all-blocks searches the blocks that they lead to",
                             failures.count, printable(failures.first)));
  }
  if (collector.encrypted_files() > 0) {
    warn(volume, fmt::format("holds {} encrypted file(s), which cannot be searched",
                             collector.encrypted_files()));
  }
}

void VolumeSurvey::warn(const Volume& volume, const std::string& text) {
  const bool named = !volume.description.ends_with("volume");
  warnings_.push_back(fmt::format("the {}{} at byte {} {}", volume.description,
                                  named ? " volume" : "", volume.range.offset, text));
}

void VolumeSurvey::search_whole(Volume& volume, Place place, const std::string& reason) {
  const bool searched = options_.scope != Scope::kAllocated || place == Place::kWholeImage;
  if (searched) volume.scan = set_of(volume.range);
  if (!searched) {
    warn(volume, (reason.empty() ? "has no file system" : reason) + ". With -a it is not searched");
  } else if (!reason.empty()) {
    warn(volume, reason + ". Its bytes are searched as they are");
  }
}

}  // namespace sqlcarve
