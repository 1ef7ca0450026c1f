#include "plugin/carve/groups/plan_files.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/carve/groups/file_status.h"
#include "plugin/carve/groups/side_file_pairing.h"
#include "plugin/carve/groups/side_file_rules.h"
#include "plugin/carve/page_index/listed_files.h"
#include "plugin/carve/reassemble/find_databases.h"
#include "plugin/carve/reassemble/loose_pages.h"
#include "plugin/carve/side_files/side_files.h"

namespace sqlcarve::carving {
namespace {

// How far the rest of broken side files may be looked for, in all. A search samples each block.
constexpr uint64_t kSideSearchForAnyVolume = uint64_t{1} << 30;
// A volume may hold a broken WAL for every time that a database was opened.
constexpr uint64_t kSideSearchPerByte = 128;

class PlannedGroups final : public GroupList {
 public:
  PlannedGroups(const Source& image, AssemblyOptions options, const Context& context)
      : image_(image),
        options_(std::move(options)),
        context_(context),
        plans_(context.memory),
        order_(context.memory),
        starts_(context.memory) {}

  // What proves itself comes first, and narrows the rest.
  void plan(const Volume& surveyed, const ScanIndex& index, TreeSchemas& schemas,
            std::vector<std::string>& warnings) {
    ScannedVolume volume(image_, surveyed, index, context_);
    const uint32_t first = plans_.size();
    add_listed_files(volume, plans_);
    for (const auto add_side_files : {add_wals, add_journals}) {
      const WorkBudget allowance(kSideSearchForAnyVolume +
                                 kSideSearchPerByte * volume.geometry.searched_bytes());
      SearchBudget work{allowance, allowance};
      add_side_files(volume, work, plans_);
      if (work.lookups.exhausted() || work.searches.exhausted()) {
        volume.warnings.add(
            "it has too many broken WALs and journals to look for the rest of each");
      }
    }
    add_databases(volume, schemas, plans_);
    add_loose_pages(volume, options_.max_size, plans_);
    for (uint32_t number = first; number < plans_.size(); ++number) {
      FilePlan& file = plans_[number];
      file.dropped |= !file.allocated() && file.size < options_.min_size;
      if (!file.dropped && file.kind == FileKind::kDatabase && options_.is_left_out)
        file.dropped = options_.is_left_out(plans_.open(number, image_));
    }
    pair_by_content(first);
    for (const std::string& warning : volume.warnings.texts()) {
      warnings.push_back(fmt::format("the volume at byte {}: {}", surveyed.range.offset, warning));
    }
  }

  // Call once, when every volume is planned.
  void put_in_order() {
    for (uint32_t number = 0; number < plans_.size(); ++number) {
      if (!plans_[number].dropped) order_.push_back(number);
    }
    std::ranges::sort(order_, {}, [&](uint32_t number) { return rank(number); });
    for (uint32_t position = 0; position < order_.size(); ++position) {
      const FilePlan& file = plans_[order_[position]];
      total_bytes_ += file.size;
      has_reference_only_ |= file.reference_only();
      if (starts_.empty() || file.database != order_[starts_.back()]) starts_.push_back(position);
    }
    starts_.push_back(static_cast<uint32_t>(order_.size()));
  }

  size_t size() const override { return starts_.size() - 1; }
  uint64_t total_bytes() const override { return total_bytes_; }
  bool has_reference_only() const override { return has_reference_only_; }
  FileGroup open(size_t index) const override {
    context_.check_cancelled();
    return open_group(std::span(order_).first(starts_.at(index + 1)).subspan(starts_[index]));
  }

 private:
  // A database that is read only as a reference can win a side file, which then stands alone.
  void pair_by_content(uint32_t first) {
    FilesToPair files{.open = [&](uint32_t number) { return plans_.open(number, image_); }};
    for (uint32_t number = first; number < plans_.size(); ++number) {
      const FilePlan& file = plans_[number];
      if (file.dropped || file.kind == FileKind::kPages) continue;
      if (file.kind == FileKind::kDatabase) {
        files.databases.push_back(number);
      } else if (file.database == kNoPlan && !file.reference_only()) {
        files.side_files.push_back(number);
      }
    }
    for (const auto& [side, database] : pair_side_files(files, context_)) {
      if (!plans_[database].reference_only()) plans_[side].database = database;
    }
  }

  // Databases in the order of the image, each before its side files; then the files that have none.
  std::tuple<FileKind, uint64_t, uint32_t, bool, uint32_t> rank(uint32_t number) const {
    const uint32_t leader = plans_[number].database != kNoPlan ? plans_[number].database : number;
    const std::span<const Extent> extents = plans_.extents(leader);
    return {plans_[leader].kind, extents.empty() ? kNowhere : extents.front().image_offset, leader,
            leader != number, number};
  }

  FileGroup open_group(std::span<const uint32_t> members) const {
    FileGroup group;
    for (const uint32_t number : members)
      group.push_back(plans_.open(number, image_, options_.max_size));
    const FoundFile& leader = group.front();
    if (group.size() == 1 && plans_[members.front()].checked &&
        leader.entry.status == FileStatus::kValidated &&
        leader.content->unreadable({0, leader.entry.size}).empty()) {
      return group;
    }
    decide_and_examine(group, context_);
    return group;
  }

  const Source& image_;
  const AssemblyOptions options_;
  const Context context_;
  FilePlans plans_;
  std::pmr::vector<uint32_t> order_;   // The plans' numbers, group by group.
  std::pmr::vector<uint32_t> starts_;  // Of each group in `order_`, and its end.
  uint64_t total_bytes_ = 0;
  bool has_reference_only_ = false;
};

}  // namespace
}  // namespace sqlcarve::carving

namespace sqlcarve {

PlannedFiles plan_files(const Source& image, const SearchSpace& space, const ScanIndex& index,
                        const AssemblyOptions& options, const Context& context) {
  std::vector<std::string> warnings;
  if (!index.crowded.empty()) {
    warnings.push_back(fmt::format(
        "{} places, the first at byte {}, hold more look-alikes of pages than real data can; "
        "there, only pages that begin on a sector were all examined",
        index.crowded.size(), index.crowded.front()));
  }
  auto groups = std::make_unique<carving::PlannedGroups>(image, options, context);
  carving::TreeSchemas schemas(context.memory);
  for (const Volume& volume : space.volumes) groups->plan(volume, index, schemas, warnings);
  groups->put_in_order();
  return {std::move(groups), std::move(warnings)};
}

}  // namespace sqlcarve
