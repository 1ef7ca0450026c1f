#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "plugin/model/group_list.h"

namespace sqlcarve::history {

// The groups of the evidence, followed by one for each side file that was taken from its group.
class DetachedFiles final : public GroupList {
 public:
  using Part = std::pair<uint32_t, uint32_t>;  // A group, and a file's index in it.

  explicit DetachedFiles(const GroupList& groups) : groups_(groups) {}

  // In ascending order, and not while the list is read.
  void detach(Part file) { detached_.push_back(file); }
  Part new_place_of(Part file) const {
    const auto found = std::ranges::lower_bound(detached_, file);
    if (found != detached_.end() && *found == file)
      return {groups_.size() + (found - detached_.begin()), 0};
    return {file.first,
            file.second - (found - std::ranges::lower_bound(detached_, Part(file.first, 0)))};
  }

  size_t size() const override { return groups_.size() + detached_.size(); }
  uint64_t total_bytes() const override { return groups_.total_bytes(); }
  bool has_reference_only() const override { return groups_.has_reference_only(); }
  FileGroup open(size_t index) const override {
    const auto number = static_cast<uint32_t>(
        index < groups_.size() ? index : detached_.at(index - groups_.size()).first);
    FileGroup files;
    uint32_t part = 0;
    for (FoundFile& file : groups_.open(number)) {
      if (new_place_of({number, part++}).first == index) files.push_back(std::move(file));
    }
    if (index >= groups_.size() && !files.empty())
      files.front().entry.notes.emplace_back(
          "it holds pages of several databases, so it is read alone");
    return files;
  }

 private:
  const GroupList& groups_;
  std::vector<Part> detached_;
};

}  // namespace sqlcarve::history
