#pragma once

#include <filesystem>
#include <memory>
#include <vector>

#include "plugin/base/source.h"

namespace sqlcarve {

// Where the segments of an image are found: on the examiner's disk, or among an archive's members.
// Thread-safe.
class FileSet {
 public:
  virtual ~FileSet() = default;

  // Throws Error.
  virtual std::shared_ptr<const Source> open(const std::filesystem::path& path) const = 0;
  virtual bool exists(const std::filesystem::path& path) const = 0;
  // The files in the folder of `path`, in the order of their names.
  virtual std::vector<std::filesystem::path> beside(const std::filesystem::path& path) const = 0;

  // Whether the paths can be handed to a library that opens them itself.
  bool is_on_disk() const;
};

const FileSet& files_on_disk();

}  // namespace sqlcarve
