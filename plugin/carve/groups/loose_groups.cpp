#include "plugin/carve/groups/loose_groups.h"

#include <fmt/format.h>

#include <set>

#include "plugin/base/error.h"
#include "plugin/base/parallel.h"
#include "plugin/base/text.h"
#include "plugin/carve/groups/file_status.h"
#include "plugin/carve/groups/side_file_pairing.h"
#include "plugin/carve/groups/side_file_rules.h"

namespace sqlcarve {
namespace {

// A file is known by its group and its place there. By name, a group has at most three.
constexpr uint32_t kPlacesInGroup = 4;

class LooseGroups final : public GroupList {
 public:
  LooseGroups(const GroupList& named, const Context& context) : named_(named), context_(context) {
    if (named.size() > 1) pair_by_content();
    for (uint32_t group = 0; group < named.size(); ++group) {
      if (!moved_.contains(group * kPlacesInGroup)) kept_.push_back(group);
    }
  }

  size_t size() const override { return kept_.size(); }
  uint64_t total_bytes() const override { return named_.total_bytes(); }
  bool has_reference_only() const override { return named_.has_reference_only(); }

  FileGroup open(size_t index) const override {
    const uint32_t number = kept_.at(index);
    FileGroup group;
    uint32_t place = number * kPlacesInGroup;
    for (FoundFile& file : named_.open(number)) {
      if (!moved_.contains(place++)) {
        group.push_back(std::move(file));
      } else {
        group.front().warnings.push_back(fmt::format(
            "{} is named after this database and belongs to another, with which it is read",
            printable(file.entry.name.value_or(""))));
      }
    }
    if (group.empty()) return group;
    for (auto [side, end] = joined_.equal_range(number); side != end; ++side) {
      FoundFile file = open_file(side->second);
      if (!file.content) continue;
      file.paired_by_content = true;
      file.entry.notes.emplace_back("paired with its database by content, not by name");
      group.push_back(std::move(file));
    }
    decide_and_examine(group, context_);
    return group;
  }

 private:
  FoundFile open_file(uint32_t number) const {
    FileGroup group = named_.open(number / kPlacesInGroup);
    return number % kPlacesInGroup < group.size() ? std::move(group[number % kPlacesInGroup])
                                                  : FoundFile{};
  }

  // The places in the group of the side files that need a database.
  std::vector<uint32_t> strays_of(const FileGroup& group) const {
    if (group.front().entry.kind != FileKind::kDatabase) return {0};
    const Source& database = *group.front().content;
    const auto header = parse_database_header(database.read_bytes(0, kDatabaseHeaderSize));
    std::vector<uint32_t> strays;
    for (uint32_t place = 1; header && place < group.size(); ++place) {
      if (contradicts(compare_side_file(group[place], database, *header, context_)))
        strays.push_back(place);
    }
    return strays;
  }

  void pair_by_content() {
    FilesToPair files{.open = [&](uint32_t number) { return open_file(number); }};
    run_ordered(context_, named_.size(), [&](size_t index, unsigned /*worker*/) -> Commit {
      const FileGroup group = named_.open(index);
      std::vector<uint32_t> strays;
      // A fault is reported with the group, when it is examined.
      if (group.empty() || fault_of([&] { strays = strays_of(group); })) return {};
      return [&files, strays, first = static_cast<uint32_t>(index) * kPlacesInGroup,
              is_database = group.front().entry.kind == FileKind::kDatabase] {
        if (is_database) files.databases.push_back(first);
        for (const uint32_t place : strays) files.side_files.push_back(first + place);
      };
    });
    for (const auto& [side, database] : pair_side_files(files, context_)) {
      if (side / kPlacesInGroup == database / kPlacesInGroup) continue;
      // A group is reported whole or not at all.
      if (open_file(side).reference_only != open_file(database).reference_only) continue;
      moved_.insert(side);
      joined_.emplace(database / kPlacesInGroup, side);
    }
  }

  const GroupList& named_;
  const Context context_;
  std::vector<uint32_t> kept_;
  std::set<uint32_t> moved_;
  std::multimap<uint32_t, uint32_t> joined_;  // Side files, by the group that they join.
};

}  // namespace

std::unique_ptr<GroupList> group_loose_files(const GroupList& named, const Context& context) {
  return std::make_unique<LooseGroups>(named, context);
}

}  // namespace sqlcarve
