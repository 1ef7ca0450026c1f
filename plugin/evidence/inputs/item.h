#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "plugin/base/file_set.h"
#include "plugin/evidence/inputs/file_class.h"
#include "plugin/model/lineage.h"

namespace sqlcarve {

// A file of the evidence that has been met: on the examiner's disk, in an archive or in an image.
struct Item {
  std::shared_ptr<const Source> content;
  FileClass kind = FileClass::kOrdinary;
  std::string name;            // As FileEntry::name.
  std::filesystem::path path;  // Among `siblings`.
  const FileSet* siblings = nullptr;
  Lineage lineage;  // Of its own bytes. The label names it.
  FileOrigin origin = FileOrigin::kInput;
  std::optional<FileListing> listing;
  bool reference_only = false;      // See FoundFile.
  bool allocation_unknown = false;  // See FileEntry.
  bool may_lack_wal = false;        // Its archive may have lost a WAL of its name, or part of one.
};

// Files that are held open, as the members of an archive are.
class HeldFiles final : public FileSet {
 public:
  void add(const std::filesystem::path& path, std::shared_ptr<const Source> content) {
    files_[path.string()] = std::move(content);
  }

  std::shared_ptr<const Source> open(const std::filesystem::path& path) const override;
  bool exists(const std::filesystem::path& path) const override {
    return files_.contains(path.string());
  }
  std::vector<std::filesystem::path> beside(const std::filesystem::path& path) const override;

 private:
  std::map<std::string, std::shared_ptr<const Source>> files_;
};

}  // namespace sqlcarve
