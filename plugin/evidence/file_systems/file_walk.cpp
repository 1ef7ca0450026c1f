#include "plugin/evidence/file_systems/file_walk.h"

#include <algorithm>
#include <unordered_set>

#include "plugin/base/text.h"

namespace sqlcarve {
namespace {

// Far beyond what any system can address. Longer paths keep their end.
constexpr size_t kMaxPathLength = 64 << 10;

class FileWalk {
 public:
  FileWalk(const FileSystem& fs, const WalkOptions& options, const FileVisitor& visit)
      : fs_(fs), options_(options), visit_(visit) {}

  // Folders in use come first, since a deleted entry may point at what one of them holds now.
  FailureCount run() {
    const uint64_t root_inode = fs_.geometry().root_inode;
    seen_.insert(root_inode);
    const std::unique_ptr<Inode> root = open(root_inode);
    live_folders_.push_back({root_inode, "", root ? root->changed : 0});
    drain(live_folders_, false);
    drain(deleted_folders_, true);
    std::vector<uint64_t> files;
    std::vector<uint64_t> folders;
    for (const Range inodes : options_.orphan_inodes) list_orphans(inodes, files, folders);
    if (fs_.is(FileSystemKind::kExt)) visit_orphan_folders(folders);
    visit_orphan_files(files);
    fs_.context().check_cancelled();
    return failures_;
  }

 private:
  struct Folder {
    uint64_t inode;
    std::string path;
    int64_t changed;
  };

  void drain(std::vector<Folder>& folders, bool deleted) {
    while (!folders.empty()) {
      fs_.context().check_cancelled();
      const Folder folder = std::move(folders.back());
      folders.pop_back();
      if (options_.deleted) take_former_entries(folder);
      const std::optional<std::vector<FolderEntry>> listing = fs_.metadata().list(folder.inode);
      if (!deleted && (!listing || is_zeroed(folder))) failures_.add(folder.path + "/");
      if (!listing) continue;
      for (const FolderEntry& name : *listing) {
        fs_.context().check_cancelled();
        take_name(name, folder, deleted);
      }
    }
  }

  std::unique_ptr<Inode> open(uint64_t inode) const { return fs_.metadata().open(inode); }

  // On ext, zeros in its inode or in the map of inodes make a folder in use look unused.
  bool is_zeroed(const Folder& folder) const {
    const std::unique_ptr<Inode> inode = open(folder.inode);
    if (!inode) return false;
    bool has_zeros =
        fs_.is(FileSystemKind::kExt) && (inode->deleted || inode->type != EntryType::kFolder);
    fault_of([&] { has_zeros = has_zeros || fs_.has_zeroed_block(*inode); });
    return has_zeros;
  }

  static std::string path_of(std::string_view name, const std::string& folder) {
    std::string path = folder + "/" + to_utf8(ByteView(name), TextEncoding::kUtf8);
    if (path.size() > kMaxPathLength) path.erase(0, path.find('/', path.size() - kMaxPathLength));
    return path;
  }

  // Whether a deleted name still leads to its own file, and not to a later user of the inode. NTFS
  // counts an inode's uses, and one more as it frees it. Elsewhere deleting dates the folder.
  bool still_names(const FolderEntry& name, const Folder& folder, const Inode& file) const {
    if (!file.deleted) return false;
    if (fs_.is(FileSystemKind::kNtfs)) return file.sequence - name.sequence <= 1;
    return !fs_.is(FileSystemKind::kExt) || file.created <= folder.changed;
  }

  void take_former_entries(const Folder& folder) {
    for (const FormerEntry& entry : fs_.former_entries(folder.inode)) {
      const std::unique_ptr<Inode> file = open(entry.inode);
      if (file && file->deleted) take_file(*file, path_of(entry.name, folder.path), true);
    }
  }

  void take_name(const FolderEntry& name, const Folder& folder, bool in_deleted_folder) {
    const std::string_view text = name.name;
    const bool may_be_folder = name.type == EntryType::kFolder || name.type == EntryType::kUnknown;
    if (text == "." || text == ".." || (name.type != EntryType::kFile && !may_be_folder)) return;
    const bool deleted = in_deleted_folder || name.deleted;
    if (deleted ? !options_.deleted : !options_.allocated && !may_be_folder) return;

    const std::string path = path_of(text, folder.path);
    const std::unique_ptr<Inode> file = open(name.inode);
    // A zeroed inode has no type.
    const bool has_no_type = file && fs_.is(FileSystemKind::kExt) &&
                             name.type != EntryType::kUnknown && file->type == EntryType::kOther;
    if ((!file || has_no_type) && !deleted) failures_.add(path);
    if (file && (!deleted || still_names(name, folder, *file))) take_file(*file, path, deleted);
  }

  void take_file(const Inode& file, const std::string& path, bool deleted) {
    const bool is_folder = file.type == EntryType::kFolder;
    if (is_folder && seen_.insert(file.number).second) {
      (deleted ? deleted_folders_ : live_folders_).push_back({file.number, path, file.changed});
    }
    // An NTFS folder can have named streams as a file can.
    if (file.type == EntryType::kFile || (is_folder && fs_.is(FileSystemKind::kNtfs))) {
      visit(file, path);
    }
  }

  void visit(const Inode& file, const std::string& path) {
    if (file.deleted ? !options_.deleted || !seen_.insert(file.number).second
                     : !options_.allocated) {
      return;
    }
    try {
      visit_(file, path);
    } catch (const Error&) {
      if (!file.deleted) failures_.add(path);
    }
  }

  void list_orphans(Range inodes, std::vector<uint64_t>& files, std::vector<uint64_t>& folders) {
    const uint64_t end = std::min(inodes.end(), fs_.geometry().inodes.end());
    if (inodes.offset >= end) return;
    const auto note = [&](uint64_t inode, EntryType type) {
      if (type == EntryType::kFile) files.push_back(inode);
      if (type == EntryType::kFolder) folders.push_back(inode);
    };
    if (!fs_.metadata().find_deleted({inodes.offset, end - inodes.offset}, note)) {
      failures_.add("the inodes of deleted files");
    }
  }

  // The journal may still have a deleted folder's entries, when its own name is gone. The folders
  // that no other one names come first, so that paths are as long as they can be.
  void visit_orphan_folders(std::vector<uint64_t> folders) {
    std::erase_if(folders, [&](uint64_t inode) { return seen_.contains(inode); });
    std::unordered_set<uint64_t> named;
    for (const uint64_t inode : folders) {
      for (const FormerEntry& entry : fs_.former_entries(inode)) named.insert(entry.inode);
    }
    std::ranges::stable_sort(folders, {}, [&](uint64_t inode) { return named.contains(inode); });
    for (const uint64_t inode : folders) {
      const std::unique_ptr<Inode> folder = open(inode);
      if (!folder || !folder->deleted) continue;
      take_file(*folder, "/$OrphanFiles/OrphanFile-" + std::to_string(inode), true);
      drain(deleted_folders_, true);
    }
  }

  void visit_orphan_files(const std::vector<uint64_t>& found) {
    for (const uint64_t inode : found) {
      fs_.context().check_cancelled();
      if (seen_.contains(inode)) continue;
      const std::unique_ptr<Inode> file = open(inode);
      if (!file || !file->deleted) continue;
      visit(*file, file->name ? path_of(*file->name, "/$OrphanFiles") : "");
    }
  }

  const FileSystem& fs_;
  const WalkOptions& options_;
  const FileVisitor& visit_;
  std::vector<Folder> live_folders_;
  std::vector<Folder> deleted_folders_;
  std::unordered_set<uint64_t> seen_;  // Folders, and deleted files.
  FailureCount failures_;
};

}  // namespace

FailureCount walk_files(const FileSystem& fs, const WalkOptions& options,
                        const FileVisitor& visit) {
  return FileWalk(fs, options, visit).run();
}

}  // namespace sqlcarve
