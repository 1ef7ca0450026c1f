// The tables that a database's records may belong to, and what their rows look like.
#pragma once

#include <array>
#include <deque>
#include <map>
#include <mutex>
#include <set>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "plugin/recover/records/page_versions.h"
#include "plugin/recover/salvage/page_hints.h"
#include "plugin/recover/salvage/record_profile.h"

namespace sqlcarve::recovery {

struct NumberedTable {
  const Table* table = nullptr;
  TableOrigin origin = TableOrigin::kLive;
};

// A CREATE TABLE statement that no database's schema has.
struct LooseDefinition {
  TextEncoding encoding = TextEncoding::kUtf8;
  std::string name;
  std::string sql;

  auto operator<=>(const LooseDefinition&) const = default;
};

// The tables of other databases in the evidence, and what their rows look like.
struct KnownTables {
  std::deque<Table> tables;
  std::deque<Index> indexes;
  std::array<RecordProfileSet, 3> profiles;  // By encoding, which changes the size of every text.
  std::array<RecordProfileSet, 3> without_database;  // The same, of tables that no database has.
  std::map<std::string, RecordProfile*> by_definition;

  const RecordProfileSet& profiles_in(TextEncoding encoding) const {
    return profiles.at(static_cast<size_t>(encoding) - 1);
  }
  // Reads the schema and a sample of the rows. Returns the profile of each tree, or null.
  std::vector<const RecordProfile*> learn(const Database& database, const Context& context);
  // For definitions on loose pages and in side files. Call once, after all databases are learnt.
  void add_definitions(const std::set<LooseDefinition>& definitions);
};

class CandidateTables {
 public:
  // The database and the library, which may be null, must outlive it.
  CandidateTables(const Database& database, std::span<const PageVersion> versions,
                  const KnownTables* library, const PageHints* hints, const Context& context);

  const RecordProfileSet& profiles() const { return profiles_; }
  // The profiles for a page that came from a database with the tables of `traced`, which may be
  // null. Thread-safe.
  const RecordProfileSet& profiles_with(const RecordProfileSet* traced) const;
  // The profile of the tree that has the page, or of a dropped one that had it. May be null.
  const RecordProfile* last_owner_of(uint32_t page) const;
  // The same, where a hint names one of the database's own trees.
  const RecordProfile* owner_by(const PageHint& hint) const;
  const Schema& dropped() const { return dropped_; }

 private:
  void add_dropped_profiles(const Context& context);
  void learn_shorter_rows(std::span<const PageVersion> versions, const PageHints& hints);
  void add_earlier_shapes(std::span<const PageVersion> versions, const Context& context);
  std::vector<uint32_t> walk_old_tree(RecordProfile& profile, uint32_t root);
  void learn_from_free_space(RecordProfile& profile, std::span<const uint32_t> pages,
                             const Context& context);

  const Database& database_;
  RecordProfileSet profiles_;
  std::vector<RecordProfile*> by_tree_;
  Schema dropped_;
  std::map<size_t, RecordProfile> earlier_shapes_;  // Of no table, by their number of fields.
  mutable std::mutex mutex_;
  mutable std::map<const RecordProfileSet*, RecordProfileSet> by_traced_;
  std::unordered_map<uint32_t, const RecordProfile*> old_owners_;
};

}  // namespace sqlcarve::recovery
