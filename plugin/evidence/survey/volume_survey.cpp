#include "plugin/evidence/survey/volume_survey.h"

#include <fmt/format.h>

#include "plugin/base/text.h"
#include "plugin/evidence/file_systems/file_walk.h"
#include "plugin/evidence/file_systems/readers/stored_metadata.h"
#include "plugin/evidence/inputs/unseen_content.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "plugin/evidence/survey/container_traces.h"
#include "plugin/evidence/survey/file_collector.h"

namespace sqlcarve {
namespace {

constexpr const char* kCopyItsFilesOut = "Open it with a tool that reads it, and give its files";
// File systems keep their first structures within this much.
constexpr size_t kBlankStartSize = 128 << 10;

std::string name_in_message(const Volume& volume) {
  const bool named = !volume.description.ends_with("volume");
  return fmt::format("the {}{} at byte {}", volume.description, named ? " volume" : "",
                     volume.range.offset);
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
  space_.warnings.insert(space_.warnings.end(), table.warnings.begin(), table.warnings.end());
  if (table.partitions.empty()) return {survey({0, media_.size()}, Place::kWholeImage)};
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
    if (signature || place == Place::kPartition) volume.allocation_unknown.add(range);
  } else if (signature && options_.open_layer && options_.open_layer(volume, signature->name)) {
    volume.encrypted = signature->kind == VolumeSignature::Kind::kEncrypted;
  } else if (signature && signature->kind == VolumeSignature::Kind::kEncrypted) {
    volume.encrypted = true;
    const std::string need = volume.why_locked.empty()
                                 ? "must be decrypted before its files can be searched"
                                 : volume.why_locked;
    search_unlisted(volume, place, "is encrypted, and " + need, "encrypted", "It " + need);
    volume.description += " (encrypted)";
  } else if (signature && signature->kind == VolumeSignature::Kind::kPool && survey_pool(volume)) {
    return volume;
  } else if (const auto opened = open_file_systems(range); !opened.empty()) {
    survey_file_system(volume, *opened.front());
    if (opened.size() > 1) {
      search_unlisted(volume, place, "also opens as " + opened[1]->name(), opened[1]->name(),
                      "-f chooses the file system");
    }
  } else if (!signature && asked.empty()) {
    survey_unrecognised(volume, place);
  } else if (signature && signature->kind == VolumeSignature::Kind::kUnsupported) {
    search_unlisted(volume, place, "is of a kind whose files cannot be listed", volume.description,
                    kCopyItsFilesOut);
  } else if (signature && !has_reader_for(signature->name)) {
    search_unlisted(volume, place,
                    "needs libtsk, which this build lacks, so its files have no names and those in "
                    "use are reported as carved",
                    volume.description, "Use a build with libtsk");
  } else {
    search_unlisted(volume, place, asked.empty() ? "will not open" : "will not open as " + asked,
                    signature ? volume.description : "unrecognised",
                    "Repair a copy of it, and give that");
    volume.description += " (will not open)";
  }
  context_.check_cancelled();
  return volume;
}

void VolumeSurvey::survey_unrecognised(Volume& volume, Place place) {
  const Range range = volume.range;
  const ExtentSource content(media_, {{0, range.offset, range.length}}, range.length);
  const std::optional<ArchiveSignature> archive = read_archive_signature(media_, range);
  if (archive && !archive->advice.empty()) {
    return search_unlisted(
        volume, place,
        fmt::format("is a {} archive, which was not opened. {}", archive->name, archive->advice),
        std::string(archive->name), std::string(archive->advice));
  }
  if (place == Place::kPartition && looks_random(media_, range)) {
    return search_unlisted(volume, place, "holds what look like random bytes, and may be encrypted",
                           "unrecognised", kUnpackOrDecrypt);
  }
  if (place == Place::kPartition) {
    // Most such partitions are empty or hold a boot loader, so they get no warning.
    search_whole(volume, place, options_.sector_offset ? "has no file system" : "");
    volume.allocation_unknown.add(range);
    if (!ByteView(content.read_bytes(0, kBlankStartSize)).all_zero())
      note_not_opened(volume, "unrecognised", kCopyItsFilesOut);
    return;
  }
  const ContainerTraces traces = find_container_traces(content, context_);
  for (const auto& [offset, kind] : traces.encrypted_volumes) {
    space_.warnings.push_back(fmt::format(
        "a {} volume begins at byte {}, in no partition, and was not opened. It needs -b 512 "
        "-o {} and its key (--key)",
        kind, range.offset + offset, (range.offset + offset) / 512));
  }
  if (holds_encoded_file(content)) note_not_opened(volume, "unrecognised", kDecodeIt);
  if (const std::string sign = traces.description.value_or(options_.sign_of_container);
      !sign.empty()) {
    return search_unlisted(
        volume, place, sign + ", but its files cannot be listed", "unrecognised",
        "If a volume begins in it, -o opens that. If it is damaged, repair a copy");
  }
  // Free space too may begin with an archive, or be full of compressed files.
  search_whole(volume, place,
               archive ? fmt::format("begins like a compressed file ({}), which was not unpacked",
                                     archive->name)
               : options_.sector_offset ? "has no file system"
                                        : "");
  if (is_packed_or_encrypted(content)) note_not_opened(volume, "unrecognised", kUnpackOrDecrypt);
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
  bool is_map_complete = true;
  if (options_.scope != Scope::kAllocated) {
    const Allocation allocation = fs.allocation();
    context_.check_cancelled();
    is_map_complete = allocation.complete;
    if (!is_map_complete) {
      warn(volume,
           "has an allocation map that cannot be read in full. The blocks that it leaves "
           "open are searched as free");
    }
    free_space = set_of(volume.range).minus(allocation.used);
  }
  take_space(volume, fs.range(), free_space);
  // With neither names nor a map, nothing tells the blocks in use from the free ones.
  if (!take_files(volume, fs, free_space) && !is_map_complete)
    volume.allocation_unknown = set_of(volume.range);
}

void VolumeSurvey::take_space(Volume& volume, Range claimed, const RangeSet& free_space) {
  claimed_end_ = claimed.end();
  if (claimed.end() > volume.range.end()) {
    warn(volume, fmt::format("is cut short: {} of its {} bytes are there", volume.range.length,
                             claimed.length));
  }
  if (options_.scope == Scope::kAllBlocks) {
    volume.scan = set_of(volume.range);
    volume.allocation_unknown = volume.scan.minus(free_space);
  } else if (options_.scope != Scope::kAllocated) {
    volume.scan = free_space;
  }
}

bool VolumeSurvey::take_files(Volume& volume, const FileSystem& fs, const RangeSet& free_space) {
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
  if (failures.count > 0) {
    const bool seeks_files_in_use = options_.scope != Scope::kUnallocated;
    space_.faults.push_back(fmt::format(
        "{} has metadata that cannot be read in {} place(s), the first being {}. {}",
        name_in_message(volume), failures.count, printable(failures.first),
        seeks_files_in_use ? "The files there are sought by content, in all blocks in use"
                           : "-e seeks the files there by content"));
    volume.allocation_unknown = set_of(volume.range).minus(free_space);
    if (seeks_files_in_use) volume.scan.add(volume.allocation_unknown);
  }
  const RangeSet slack = collector.take_slack().within(volume.range);
  volume.scan.add(slack);
  volume.allocation_unknown = volume.allocation_unknown.minus(slack);
  if (const uint64_t count = collector.encrypted_files(); count > 0) {
    warn(volume, fmt::format("holds {} encrypted file(s), which cannot be searched", count));
    space_.not_opened.push_back(
        {fmt::format("{} file(s) of {}", count, name_in_message(volume)),
         collector.encrypted_bytes(), "encrypted",
         "Decrypt them with the keys of their file system, and give the result"});
  }
  return failures.count == 0;
}

void VolumeSurvey::warn(const Volume& volume, const std::string& text) {
  space_.warnings.push_back(name_in_message(volume) + ' ' + text);
}

void VolumeSurvey::note_not_opened(const Volume& volume, std::string kind, std::string advice) {
  space_.not_opened.push_back(
      {name_in_message(volume), volume.range.length, std::move(kind), std::move(advice)});
}

void VolumeSurvey::search_unlisted(Volume& volume, Place place, const std::string& reason,
                                   std::string kind, std::string advice) {
  search_whole(volume, place, reason);
  volume.allocation_unknown = set_of(volume.range);
  note_not_opened(volume, std::move(kind), std::move(advice));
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
