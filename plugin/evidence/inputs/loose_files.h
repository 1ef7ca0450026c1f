#pragma once

#include <filesystem>
#include <memory_resource>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "plugin/evidence/inputs/item.h"
#include "plugin/model/group_list.h"

namespace sqlcarve {

// The databases and side files that are whole files already, grouped by their names.
class LooseFiles final : public GroupList {
 public:
  explicit LooseFiles(const Context& context)
      : text_(context.memory), files_(context.memory), heads_(context.memory) {}

  // A database and then its side files, or a side file alone. One that lies on the examiner's disk
  // as it is, is opened again when it is wanted. The others are held open.
  void add(std::span<const Item> group);

  size_t size() const override { return heads_.size(); }
  uint64_t total_bytes() const override { return total_bytes_; }
  bool has_reference_only() const override { return has_reference_only_; }
  FileGroup open(size_t number) const override;

  // The files that could not be opened again as they were.
  const std::set<std::string>& open_faults() const { return open_faults_; }

  // Where a byte of the input lies in a file that is held open: its group, part and offset.
  // `input` may be empty where there is only one.
  struct Position {
    size_t group = 0;
    uint32_t part = 0;
    uint64_t offset = 0;
  };
  std::optional<Position> position_of(uint64_t input_offset, const std::string& input) const;

 private:
  static constexpr uint32_t kOnDisk = UINT32_MAX;

  // Paths and names lie end to end in one string, so that a list of millions can spill to disk.
  struct Listed {
    uint64_t size = 0;
    size_t text_start = 0;
    uint32_t path_length = 0;
    uint32_t name_length = 0;
    uint32_t held = kOnDisk;
    FileKind kind = FileKind::kDatabase;
  };

  FoundFile open_file(const Listed& listed) const;
  size_t end_of(size_t number) const {
    return number + 1 < heads_.size() ? heads_[number + 1] : files_.size();
  }

  std::pmr::string text_;
  std::pmr::vector<Listed> files_;
  std::pmr::vector<size_t> heads_;  // The first file of each group.
  std::vector<Item> held_;
  uint64_t total_bytes_ = 0;
  bool has_reference_only_ = false;
  mutable std::mutex mutex_;
  mutable std::set<std::string> open_faults_;
};

FileKind file_kind_of(FileClass kind);

}  // namespace sqlcarve
