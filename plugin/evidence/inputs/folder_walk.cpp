#include "plugin/evidence/inputs/folder_walk.h"

#include <fmt/format.h>

#include <algorithm>

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

struct FolderListing {
  std::vector<std::string> names;
  std::error_code fault;
};

FolderListing list_folder(const fs::path& folder, const Context& context) {
  FolderListing listing;
  for (fs::directory_iterator entry(folder, listing.fault);
       !listing.fault && entry != fs::directory_iterator(); entry.increment(listing.fault)) {
    context.check_cancelled();
    listing.names.push_back(entry->path().filename().string());
  }
  std::ranges::sort(listing.names);
  return listing;
}

bool leads_outside(const fs::path& link, const fs::path& real_root) {
  std::error_code broken;
  const fs::path target = fs::canonical(link, broken);
  return !broken && std::ranges::mismatch(real_root, target).in1 != real_root.end();
}

}  // namespace

void walk_folder(const fs::path& root, const fs::path& skipped, const FolderVisitor& visit,
                 RunLog& log, const Context& context) {
  std::error_code ignored;
  const fs::path real_root = fs::canonical(root, ignored);
  for (std::vector<fs::path> pending{root}; !pending.empty();) {
    const fs::path folder = std::move(pending.back());
    pending.pop_back();
    if (fs::equivalent(folder, skipped, ignored)) continue;
    const FolderListing listing = list_folder(folder, context);
    if (listing.fault) {
      const std::string message =
          fmt::format("cannot list {}: {}", folder.string(), listing.fault.message());
      if (folder == root) throw Error(message);
      log.fault(message);
    }
    std::vector<fs::path> files;
    const auto first_subfolder = std::ssize(pending);
    for (const std::string& name : listing.names) {
      context.check_cancelled();
      const fs::path path = folder / name;
      std::error_code fault;
      const fs::file_status status = fs::symlink_status(path, fault);
      if (fault) {
        log.fault(fmt::format("cannot open {}: {}", path.string(), fault.message()));
      } else if (fs::is_directory(status)) {
        pending.push_back(path);
      } else if (fs::is_regular_file(status)) {
        files.push_back(path);
      } else if (fs::is_symlink(status) && leads_outside(path, real_root)) {
        log.warn(fmt::format("{} is a link that leads out of the folder, and was not followed",
                             path.string()));
      }
    }
    std::reverse(pending.begin() + first_subfolder, pending.end());
    visit(files);
  }
}

}  // namespace sqlcarve
