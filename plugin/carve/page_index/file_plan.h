// What assembly has decided about each file, in flat tables that can spill to disk.
#pragma once

#include <span>

#include "plugin/carve/page_index/volume_geometry.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve::carving {

inline constexpr uint32_t kNoPlan = UINT32_MAX;

struct FilePlan {
  FileKind kind = FileKind::kDatabase;
  uint32_t page_size = 0;
  uint64_t size = 0;
  const ListedFile* listed = nullptr;  // The entry that names it, checked against the content.
  bool as_listed = false;              // It lies just where that entry says.
  bool checked = false;                // Every page and pointer of it is known to be sound.
  bool cut = false;                    // A side file that went on, and whose rest was not found.
  bool dropped = false;
  uint32_t database = kNoPlan;  // For a side file.
  size_t first_extent = 0;
  size_t first_unproven = 0;

  bool reference_only() const { return listed != nullptr && listed->reference_only; }
  bool allocated() const { return listed != nullptr && !listed->deleted; }
};

class FilePlans {
 public:
  explicit FilePlans(std::pmr::memory_resource* memory)
      : plans_(memory), extents_(memory), unproven_(memory) {}

  uint32_t add(FilePlan plan, std::span<const Extent> extents,
               std::span<const uint32_t> unproven = {});
  uint32_t size() const { return static_cast<uint32_t>(plans_.size()); }
  FilePlan& operator[](uint32_t plan) { return plans_[plan]; }
  const FilePlan& operator[](uint32_t plan) const { return plans_[plan]; }
  std::span<const Extent> extents(uint32_t plan) const;

  // The file, cut to `most_bytes` unless it is allocated. Its status is yet to be examined.
  FoundFile open(uint32_t plan, const Source& image, uint64_t most_bytes = UINT64_MAX) const;

 private:
  std::pmr::vector<FilePlan> plans_;
  std::pmr::vector<Extent> extents_;
  std::pmr::vector<uint32_t> unproven_;
};

// Whether all of `extents` lie where the entry says.
bool agrees_with_listing(std::span<const Extent> extents, const ListedFile& listed);

}  // namespace sqlcarve::carving
