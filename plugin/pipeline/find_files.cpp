#include "plugin/pipeline/find_files.h"

#include <map>
#include <mutex>

#include "plugin/base/text.h"
#include "plugin/carve/groups/loose_groups.h"
#include "plugin/carve/groups/plan_files.h"
#include "plugin/carve/scan/scan.h"
#include "plugin/evidence/inputs/own_results.h"

namespace sqlcarve {
namespace {

// The groups of one image, with their places in the input, and what is known of those places.
class GroupsInLayer final : public GroupList {
 public:
  GroupsInLayer(std::unique_ptr<GroupList> groups, const ImageToSearch& image)
      : groups_(std::move(groups)), lineage_(image.lineage) {
    for (const Volume& volume : image.space.volumes)
      allocation_unknown_.add(volume.allocation_unknown);
  }

  size_t size() const override { return groups_->size(); }
  uint64_t total_bytes() const override { return groups_->total_bytes(); }
  bool has_reference_only() const override { return groups_->has_reference_only(); }
  FileGroup open(size_t index) const override {
    FileGroup group = groups_->open(index);
    for (FoundFile& file : group) {
      FileEntry& entry = file.entry;
      const bool is_listed =
          entry.origin == FileOrigin::kAllocated || entry.origin == FileOrigin::kDeleted;
      entry.allocation_unknown =
          !is_listed && std::ranges::any_of(entry.extents, [&](const Extent& extent) {
            return allocation_unknown_.overlaps({extent.image_offset, extent.length});
          });
      lineage_.describe(entry);
    }
    return group;
  }

 private:
  const std::unique_ptr<GroupList> groups_;
  const Lineage lineage_;
  RangeSet allocation_unknown_;
};

// Several lists as one. Examining a group reads all of it, so the large ones are kept open.
class JoinedGroups final : public GroupList {
 public:
  void append(std::unique_ptr<GroupList> list) {
    if (list->size() == 0) return;
    total_bytes_ += list->total_bytes();
    const size_t first = std::exchange(size_, size_ + list->size());
    lists_.emplace(first, std::move(list));
  }

  size_t size() const override { return size_; }
  uint64_t total_bytes() const override { return total_bytes_; }
  bool has_reference_only() const override {
    return std::ranges::any_of(lists_,
                               [](const auto& list) { return list.second->has_reference_only(); });
  }

  FileGroup open(size_t index) const override {
    std::unique_lock lock(mutex_);
    if (const auto kept = kept_.find(index); kept != kept_.end()) return kept->second;
    lock.unlock();
    const auto& [first, list] = *std::prev(lists_.upper_bound(index));
    FileGroup group = list->open(index - first);
    lock.lock();
    if (size_of(group) >= kSmallestKept && kept_.size() < kMostKept) kept_.emplace(index, group);
    return group;
  }

 private:
  static constexpr uint64_t kSmallestKept = uint64_t{4} << 20;
  // A kept group may hold three files open, and a process may have only about a thousand.
  static constexpr size_t kMostKept = 64;

  std::map<size_t, std::unique_ptr<GroupList>> lists_;  // By the index of their first group.
  size_t size_ = 0;
  uint64_t total_bytes_ = 0;
  mutable std::mutex mutex_;
  mutable std::map<size_t, FileGroup> kept_;
};

std::unique_ptr<GroupList> carve_image(const ImageToSearch& image,
                                       const std::filesystem::path& checkpoint, Session& session) {
  JobListener& listener = session.listener;
  ScanOptions scan;
  scan.checkpoint = checkpoint;
  scan.observer = image.observer;
  if (image.kept != nullptr) scan.keep = std::bind_front(&KeptBlocks::keep, image.kept);
  scan.progress = [&](uint64_t done, uint64_t total) {
    listener.progress(Stage::kScan, done, total);
  };
  listener.progress(Stage::kScan, 0, 0);
  const std::shared_ptr<const ScanIndex> index =
      scan_image(*image.media, image.space, scan, session.context);

  listener.progress(Stage::kReassemble, 0, 0);
  const JobOptions& options = session.options;
  const auto warn = [&](const std::string& warning) {
    session.log.warn(image.lineage.label.empty() ? warning : image.lineage.label + ": " + warning);
  };
  const auto is_exported = [&](const FoundFile& file) {
    if (!is_exported_database(*file.content, session.context)) return false;
    const FileEntry& entry = file.entry;
    const uint64_t offset = entry.extents.empty() ? 0 : entry.extents.front().image_offset;
    warn(printable(entry.name.value_or("the file at byte " + std::to_string(offset))) +
         kExportedDatabaseLeftOut);
    return true;
  };
  PlannedFiles files = plan_files(
      *image.media_to_read_again, image.space, *index,
      {options.min_size, options.max_size.value_or(UINT64_MAX), is_exported}, session.context);
  for (const std::string& warning : files.warnings) warn(warning);
  return std::make_unique<GroupsInLayer>(std::move(files.groups), image);
}

}  // namespace

std::unique_ptr<GroupList> find_files(const SearchPlan& plan,
                                      const std::filesystem::path& state_folder, Session& session) {
  auto groups = std::make_unique<JoinedGroups>();
  for (size_t number = 0; number < plan.images.size(); ++number) {
    const std::string name = number == 0 ? "scan" : "scan-" + std::to_string(number);
    groups->append(
        carve_image(plan.images[number], state_folder.empty() ? "" : state_folder / name, session));
  }
  if (plan.loose_files != nullptr) {
    groups->append(group_loose_files(*plan.loose_files, session.context));
  }
  return groups;
}

}  // namespace sqlcarve
