#include "plugin/base/file_set.h"

#include <algorithm>

namespace sqlcarve {
namespace {

class FilesOnDisk final : public FileSet {
 public:
  std::shared_ptr<const Source> open(const std::filesystem::path& path) const override {
    return std::make_shared<FileSource>(path);
  }

  bool exists(const std::filesystem::path& path) const override {
    std::error_code ignored;
    return std::filesystem::exists(path, ignored);
  }

  std::vector<std::filesystem::path> beside(const std::filesystem::path& path) const override {
    std::vector<std::filesystem::path> found;
    std::error_code error;
    using Listing = std::filesystem::directory_iterator;
    for (Listing entry(path.has_parent_path() ? path.parent_path() : ".", error);
         !error && entry != Listing(); entry.increment(error)) {
      found.push_back(path.parent_path() / entry->path().filename());
    }
    std::ranges::sort(found);
    return found;
  }
};

}  // namespace

bool FileSet::is_on_disk() const { return this == &files_on_disk(); }

const FileSet& files_on_disk() {
  static const FilesOnDisk files;
  return files;
}

}  // namespace sqlcarve
