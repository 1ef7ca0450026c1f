#pragma once

#include <memory_resource>
#include <string>
#include <vector>

#include "plugin/evidence/file_systems/file_system.h"
#include "plugin/evidence/images/disk_image.h"

namespace sqlcarve {

// Picks SQLite's files from all that a file system lists, and gathers the slack of every file.
class FileCollector {
 public:
  // A deleted file keeps only those of its blocks that are in `free_space`.
  FileCollector(const FileSystem& fs, const RangeSet& free_space, const SurveyOptions& options)
      : fs_(fs),
        free_space_(free_space),
        wants_slack_(options.scope == Scope::kEverything || options.scope == Scope::kAllBlocks),
        wants_layers_(options.scope != Scope::kUnallocated),
        has_secrets_(options.has_secrets),
        slack_(fs.context().memory) {}

  // Throws Error if the file's metadata cannot be read.
  void add(const Inode& file, const std::string& path);

  // Ordered by name. Call each once, after the last file.
  std::vector<ListedFile> take_files();
  RangeSet take_slack();

  uint64_t encrypted_files() const { return encrypted_files_; }
  uint64_t encrypted_bytes() const { return encrypted_bytes_; }

 private:
  enum class Content : uint8_t { kOther, kLayer, kZeros, kDatabase, kSideFile };

  struct Candidate {
    ListedFile file;
    Content content = Content::kOther;
  };

  bool may_be_layer(const ListedFile& file, const Source& content) const;
  Content probe(ListedFile& file) const;
  void probe_pending();

  const FileSystem& fs_;
  const RangeSet& free_space_;
  const bool wants_slack_;
  const bool wants_layers_;
  const bool has_secrets_;
  std::vector<Candidate> pending_;
  std::vector<Candidate> kept_;
  std::pmr::vector<Range> slack_;
  uint64_t encrypted_files_ = 0;
  uint64_t encrypted_bytes_ = 0;
};

}  // namespace sqlcarve
