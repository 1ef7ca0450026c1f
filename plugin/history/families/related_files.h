#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "plugin/history/families/detached_files.h"
#include "plugin/history/families/emptied_tables.h"
#include "plugin/recover/recover.h"
#include "plugin/recover/salvage/candidate_tables.h"
#include "plugin/recover/salvage/page_hints.h"

namespace sqlcarve::history {

// All that is known of the evidence as a whole before any row is reported: which files are states
// of one database, which of them is the newest, and where loose pages came from. Thread-safe once
// built. The groups must outlive it.
class RelatedFiles {
 public:
  RelatedFiles(const GroupList& groups, const Context& context);

  // All numbers of groups count in this list.
  const DetachedFiles& groups() const { return groups_; }
  // The groups to report. Each family's newest state comes before its older ones, which refer to
  // it, and files without a schema come last.
  std::vector<uint32_t> reporting_order() const;

  const GroupFacts& facts(uint32_t group) const { return survey_.groups[group]; }
  const Membership& membership(uint32_t group) const { return families_.members[group]; }
  const Family& family(uint32_t number) const { return families_.families[number]; }
  uint32_t family_count() const { return static_cast<uint32_t>(families_.families.size()); }
  const LoosePages& loose_pages() const { return loose_; }
  // Whether more than one group may hold records of the family.
  bool is_shared(uint32_t family) const { return shared_[family]; }
  std::shared_ptr<const LiveState> open(uint32_t group) const { return states_.open(group); }

  // Where to look for a record of this table that is traced to no database.
  std::span<const uint32_t> families_with(const Table& table) const;

  const recovery::KnownTables& library() const { return library_; }
  // Null for a lone file that has its schema. `commits` are the group's own, or null.
  std::unique_ptr<recovery::PageHints> hints_for(uint32_t group, const CommitLog* commits) const;

 private:
  class Hints;

  bool detach_mixed_side_files();
  void learn_tables(const Context& context);
  void gather_profiles(uint32_t number);

  DetachedFiles groups_;
  Survey survey_;
  StateCache states_;
  Families families_;
  LoosePages loose_;
  std::vector<bool> shared_;
  recovery::KnownTables library_;
  ProfilesBySchema trees_;
  std::map<std::string_view, std::vector<uint32_t>> holders_;  // Families, by CREATE TABLE.
  std::map<uint32_t, recovery::RecordProfileSet> profiles_;    // By family.
};

}  // namespace sqlcarve::history
