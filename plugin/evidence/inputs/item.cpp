#include "plugin/evidence/inputs/item.h"

#include "plugin/base/error.h"
#include "plugin/base/text.h"

namespace sqlcarve {

std::shared_ptr<const Source> HeldFiles::open(const std::filesystem::path& path) const {
  const auto found = files_.find(path.string());
  if (found == files_.end()) throw Error("cannot find " + printable(path.string()));
  return found->second;
}

std::vector<std::filesystem::path> HeldFiles::beside(const std::filesystem::path& path) const {
  const std::string folder = path.string().substr(0, path.string().rfind('/') + 1);
  std::vector<std::filesystem::path> paths;
  for (auto file = files_.lower_bound(folder);
       file != files_.end() && file->first.starts_with(folder); ++file) {
    if (file->first.find('/', folder.size()) == std::string::npos) paths.emplace_back(file->first);
  }
  return paths;
}

}  // namespace sqlcarve
