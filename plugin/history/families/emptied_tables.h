#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "plugin/history/families/loose_pages.h"
#include "plugin/recover/salvage/candidate_tables.h"

// When a history is cleared, no row is left that would tie its old pages to the database. Such
// pages are traced by elimination: one database that exists has their table, holds next to none of
// their rowids and shows that it has lost rows, and every other with that table contradicts them.
namespace sqlcarve::history {

// With more databases of one table than this, none is searched for a record that fits them all.
inline constexpr size_t kMostRivalFamilies = 16;

// The profile of each tree, by GroupFacts::schema.
using ProfilesBySchema = std::map<uint64_t, std::vector<const recovery::RecordProfile*>>;

struct EliminationInput {
  const GroupList& groups;
  const Survey& survey;
  const Families& families;
  const StateCache& states;
  const LoosePages& loose;
  const recovery::KnownTables& library;
  const ProfilesBySchema& trees;
};

// The family of each set of pages that can be traced so, by PageClue::set.
std::map<uint32_t, uint32_t> find_emptied_tables(const EliminationInput& input,
                                                 const Context& context);

}  // namespace sqlcarve::history
