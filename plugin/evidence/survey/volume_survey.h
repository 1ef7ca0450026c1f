#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "plugin/evidence/file_systems/file_system.h"
#include "plugin/evidence/images/disk_image.h"
#include "plugin/evidence/layers/partition_table.h"

namespace sqlcarve {

// Surveys one volume at a time, and adds what it has to say to `space`. By itself it opens file
// systems with our own readers.
class VolumeSurvey {
 public:
  enum class Place : uint8_t {
    kPartition,
    kWholeImage,  // Or all of it from an offset: what holds no file system is a blob.
  };

  // `media` must outlive the volumes, whose files may read through it.
  VolumeSurvey(const Source& media, const SurveyOptions& options, const Context& context,
               SearchSpace& space)
      : options_(options), context_(context), media_(media), space_(space) {}
  VolumeSurvey(const VolumeSurvey&) = delete;
  VolumeSurvey& operator=(const VolumeSurvey&) = delete;
  virtual ~VolumeSurvey() = default;

  // The partitions and the gaps between them, or the one volume at -o. `sector_size` may be 0.
  std::vector<Volume> survey_disk(unsigned sector_size, const TableReader& read_other_tables = {});
  Volume survey(Range range, Place place);
  Volume gap(Range range) const;

 protected:
  static RangeSet set_of(Range range) {
    RangeSet set;
    set.add(range);
    return set;
  }

  void take_space(Volume& volume, Range claimed, const RangeSet& free_space);
  // Returns whether all files in use could be listed.
  bool take_files(Volume& volume, const FileSystem& fs, const RangeSet& free_space);
  void warn(const Volume& volume, const std::string& text);
  void note_not_opened(const Volume& volume, std::string kind, std::string advice);
  virtual std::vector<std::unique_ptr<FileSystem>> open_file_systems(Range range) const;

  const SurveyOptions& options_;
  const Context& context_;

 private:
  // By the name of its signature.
  virtual bool has_reader_for(std::string_view kind) const;
  // Returns whether it has opened.
  virtual bool survey_pool(Volume& /*volume*/) { return false; }

  Volume survey_at_sector(uint64_t sector, uint64_t sector_size, const PartitionTable& table);
  void survey_file_system(Volume& volume, const FileSystem& fs);
  void survey_unrecognised(Volume& volume, Place place);
  void search_whole(Volume& volume, Place place, const std::string& reason);
  // The same, for one that holds files which cannot be listed.
  void search_unlisted(Volume& volume, Place place, const std::string& reason, std::string kind,
                       std::string advice);

  const Source& media_;
  SearchSpace& space_;
  // How far the file system or pool of the last volume says that it reaches.
  std::optional<uint64_t> claimed_end_;
};

}  // namespace sqlcarve
