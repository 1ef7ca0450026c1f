#pragma once

#include <deque>
#include <filesystem>
#include <set>
#include <string>
#include <vector>

#include "plugin/evidence/inputs/backup_names.h"
#include "plugin/evidence/inputs/own_results.h"
#include "plugin/evidence/layers/archives/archive.h"
#include "plugin/evidence/volume_layers.h"

namespace sqlcarve {

// Opens each folder, archive, image and encrypted thing, and what is in those, until only images
// to search and loose databases are left. What cannot be opened is logged.
class LayerWalk {
 public:
  explicit LayerWalk(Findings& findings);

  // Nothing in `skipped` is evidence.
  void take_folder(const std::filesystem::path& root, const std::filesystem::path& skipped);
  // Files that the examiner named, each with the side files beside it.
  void take_loose_files(const std::vector<std::filesystem::path>& paths);
  // With any further parts of it. False if the file is to be searched whole as well: free space may
  // begin with an archive, and an image may end in one.
  bool take_archive(const Item& item);
  void take_image(std::shared_ptr<const DiskImage> image, Lineage lineage,
                  const SurveyOptions& options);
  // Returns whether it was an encrypted database that a key opens.
  bool take_ciphertext(const Item& item);

  // Surveys the images. Call last.
  void finish();
  // After that, for the only input: the one image in the archive, or else the archive's own bytes.
  // Its format is "archive", and its segment is `path`.
  std::shared_ptr<const DiskImage> media_of_archive(const std::filesystem::path& path) const;

  // Opens a virtual disk, or the segments that begin with `paths`. Throws Error.
  std::shared_ptr<const DiskImage> open_image(const std::vector<std::filesystem::path>& paths,
                                              const FileSet& files, const ImageOptions& options,
                                              Lineage& lineage);

 private:
  struct PendingImage {
    std::shared_ptr<const DiskImage> image;
    Lineage lineage;
    SurveyOptions options;
  };

  SurveyOptions options_for(Scope scope) const;
  bool is_too_deep(const Lineage& lineage, uint64_t size);
  void note_own_results(OwnResults& results, const Item& item);
  void take_files_on_disk(const std::vector<std::filesystem::path>& paths,
                          const std::filesystem::path& root);
  // The files of one folder, archive or file system. Returns the paths that it has dealt with.
  std::set<std::filesystem::path> take_items(std::vector<Item> items, bool plain_databases);
  // Drops the later parts of archives, which are read with the first.
  void drop_later_parts(std::vector<Item>& items);
  void take_database(std::vector<Item> group);
  void doubt_without_wal(Item& database);
  void take_image_file(const Item& item, std::set<std::filesystem::path>& segments);
  void take_other_item(const Item& item, std::set<std::filesystem::path>& segments);
  void note_unseen(const Item& item, std::string_view advice);
  std::vector<Item> read_members(const Item& archive, const Source& source,
                                 archives::ArchiveKind kind, archives::ArchiveReport& report);
  void log_report(const Item& archive, archives::ArchiveKind kind, archives::ArchiveReport& report);
  void note_packed_stray_bytes(const Item& archive, archives::ArchiveKind kind,
                               const RangeSet& stray);
  void take_stray_bytes(const Item& archive, const RangeSet& stray);
  void survey(PendingImage pending);
  void leave_out_own_results(const SearchedImage& image, Volume& volume);
  void take_files_of(const SearchedImage& image, Volume& volume);

  Findings& findings_;
  VolumeLayers volumes_;
  std::deque<PendingImage> pending_;
  BackupNames backup_names_;
  // A backup keeps a database and its WAL in different folders, so these wait for the last folder.
  std::vector<Item> backup_files_;
};

// Whether a file among many is kept for a closer look.
bool matters(FileClass kind, std::string_view name, bool has_secrets);

// A file on the examiner's disk. Throws Error.
Item item_on_disk(const std::filesystem::path& path, std::string name, ReadFaults& faults);

}  // namespace sqlcarve
