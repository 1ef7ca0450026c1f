#include "plugin/evidence/inputs/item.h"

#include "plugin/base/error.h"
#include "plugin/base/text.h"

namespace sqlcarve {

std::shared_ptr<const Source> HeldFiles::open(const std::filesystem::path& path) const {
  const auto found = files_.find(path.string());
  if (found == files_.end()) throw Error("cannot find " + printable(path.string()));
  return found->second;
}

std::vector<std::filesystem::path> HeldFiles::namesakes(const std::filesystem::path& path) const {
  const std::string stem = std::filesystem::path(path).replace_extension().string();
  std::vector<std::filesystem::path> paths;
  for (auto file = files_.lower_bound(stem); file != files_.end() && file->first.starts_with(stem);
       ++file) {
    if (std::filesystem::path(file->first).replace_extension().string() == stem)
      paths.emplace_back(file->first);
  }
  return paths;
}

}  // namespace sqlcarve
