#include "plugin/history/versions/version_store.h"

#include <algorithm>
#include <cmath>

#include "plugin/base/sorted.h"

namespace sqlcarve::history {
namespace {

// A cut value that is longer than this is reported, even if it is the start of an earlier one.
constexpr size_t kLongestKeptString = 4096;
// Versions are found by this many of their values, besides their rowid and keys.
constexpr size_t kMostLinkedValues = 4;

bool has_selective_value(const Version& version) {
  for (size_t column = 0; column < version.row.values.size(); ++column) {
    if (version.facts->is_selective(column, version.row.values[column])) return true;
  }
  return false;
}

}  // namespace

VersionStore::VersionStore(bool keep_strings, std::pmr::memory_resource* memory)
    : keep_strings_(keep_strings),
      versions_(memory),
      deleted_rows_(memory),
      hashes_(memory),
      kinds_(memory),
      string_places_(memory),
      strings_(memory),
      links_(memory) {}

// Lists the versions that share its rowid, a key or a rare value, and the links that it can take.
void VersionStore::find_alike(const Version& version) {
  const KeyedRow& row = version.row;
  free_links_.clear();
  const auto add = [&](uint64_t hash) {
    links_.prefetch(free_links_.emplace_back(static_cast<uint32_t>(hash >> 32) & ~3U));
  };
  if (row.rowid) add(mix(version.table, static_cast<uint64_t>(*row.rowid)));
  if (row.rowid && version.deleted_in != 0)
    add(mix(~version.deleted_in, static_cast<uint64_t>(*row.rowid)));
  for (const UniqueKey& key : version.facts->keys) {
    if (const uint64_t hash = version.table != 0 ? key.hash_in(row) : 0) add(hash);
  }
  size_t linked = 0;
  uint64_t whole = version.table;
  for (size_t column = 0; column < row.values.size(); ++column) {
    const ValueKey& value = row.values[column];
    if (value.kind > ValueKey::Kind::kPlain) whole = mix(whole, value.hash);
    if (version.facts->is_selective(column, value) && linked++ < kMostLinkedValues) add(value.hash);
  }
  if (linked == 0) add(whole);

  alike_.clear();
  for (uint32_t& link : free_links_) {
    // Once a hash has all its links, the last one goes to each new version in turn.
    const uint32_t last = link + 2 * thresholds::kMostRowsOfOneValue;
    for (const uint32_t* kept = links_.find(link); kept != nullptr; kept = links_.find(++link)) {
      alike_.push_back(*kept);
      if (link == last) break;
    }
  }
  std::ranges::sort(alike_);
  drop_repeats(alike_);
}

const KeyedRow& VersionStore::load(const Kept& kept) {
  loaded_.rowid = kept.has_rowid ? std::optional(kept.rowid) : std::nullopt;
  loaded_.values.clear();
  for (size_t value = kept.first_value; value < kept.first_value + kept.value_count; ++value) {
    const KeptString string = keep_strings_ ? string_places_[value] : KeptString();
    loaded_.values.push_back(
        {hashes_[value], kinds_[value], 0,
         ByteView(std::string_view(strings_.data() + string.offset, string.size))});
  }
  return loaded_;
}

bool VersionStore::is_copy(const Version& version, const Kept& kept) {
  if (!kept.is_reported || (version.has_fate && !kept.has_fate)) return false;
  if (version.row.rowid && (!kept.has_rowid || kept.rowid != *version.row.rowid)) {
    // An index entry adds only the rowid to a record that has its values.
    if (kept.has_rowid || !version.is_index_entry || !has_selective_value(version)) return false;
  }
  if (version.table == kept.table && version.row.values.size() == kept.value_count)
    return holds_all_of(version.row, load(kept), false);
  return version.table == 0 && has_selective_value(version) &&
         holds_all_of(version.row, load(kept), true);
}

// The deleted row that it most likely is a version of, if that is likelier than none.
uint32_t VersionStore::deleted_row_of(const Version& version) {
  Likeness best{Identity::kUnclear, 0};
  uint32_t row = kNone;
  for (const uint32_t number : alike_) {
    const Kept& kept = versions_[number];
    if (kept.row == kNone || (kept.table != version.table && kept.table != 0 && version.table != 0))
      continue;
    const bool both_have_rowids = kept.has_rowid && version.row.rowid;
    const bool same_rowid = both_have_rowids && kept.rowid == *version.row.rowid;
    const uint32_t deleted_in = kept.deleted_in;
    if (version.deleted_in != 0 && deleted_in != 0 && both_have_rowids) {
      if (same_rowid && version.deleted_in == deleted_in) return kept.row;
      continue;
    }
    // Each of many tables alike has a row of this rowid.
    const bool both_have_tables = kept.table != 0 && version.table != 0;
    const Prospect prospect{
        same_rowid ? (both_have_tables ? 2 * thresholds::kSameRowid : -thresholds::kDecisive)
                   : -std::log2(static_cast<float>(version.facts->sampled_rows +
                                                   thresholds::kMostRowsOfOneValue))};
    const bool other_shape =
        kept.table != version.table || kept.value_count != version.row.values.size();
    Likeness likeness;
    if (kept.table == version.table || kept.value_count == version.row.values.size())
      likeness = compare_rows(version.row, load(kept), *version.facts, prospect);
    if (both_have_rowids && !same_rowid) {
      // REPLACE moves a row by its key, and VACUUM moves one as it is.
      const bool is_moved = likeness.identity == Identity::kEqual ? likeness.equal_selective > 0
                                                                  : likeness.key == Tie::kEqual;
      if (!is_moved) continue;
    } else if (!(best < likeness) && other_shape &&
               is_same_row_in_any_shape(version.row, load(kept), columns_)) {
      likeness = {Identity::kUnclear, 1};
    }
    if (best < likeness) std::tie(best, row) = std::pair(likeness, kept.row);
  }
  return row;
}

void VersionStore::keep(const Version& version, uint32_t row, bool is_reported) {
  for (const uint32_t link : free_links_) links_[link] = static_cast<uint32_t>(versions_.size());
  versions_.push_back({version.row.rowid.value_or(0), hashes_.size(), version.table, row,
                       version.deleted_in, static_cast<uint16_t>(version.row.values.size()),
                       version.row.rowid.has_value(), version.has_fate, is_reported});
  for (const ValueKey& value : version.row.values) {
    hashes_.push_back(value.hash);
    // A cut value is known only by its bytes.
    kinds_.push_back(value.is_known() || keep_strings_ ? value.kind : ValueKey::Kind::kUnknown);
    if (!keep_strings_) continue;
    const std::string_view text = value.bytes.chars().substr(0, kLongestKeptString);
    KeptString& kept = string_places_.emplace_back();
    kept.offset = strings_.size() & 0xFFFFFFFFFFFF;
    kept.size = static_cast<uint16_t>(text.size());
    strings_.insert(strings_.end(), text.begin(), text.end());
  }
}

void VersionStore::expect(const Version& version, uint32_t inserted_in) {
  find_alike(version);
  // The commit that inserted it may have taken the row from another rowid, as REPLACE does.
  const auto earlier = std::ranges::find_if(alike_, [&](uint32_t number) {
    const Kept& kept = versions_[number];
    return kept.deleted_in == inserted_in && kept.table == version.table &&
           compare_rows(version.row, load(kept), *version.facts, {thresholds::kEditedKey})
               .is_same_row();
  });
  const auto row = earlier != alike_.end() ? versions_[*earlier].row
                                           : static_cast<uint32_t>(deleted_rows_.size());
  if (earlier == alike_.end()) deleted_rows_.emplace_back();
  deleted_rows_[row].deleted_in = version.deleted_in;
  keep(version, row, false);
}

bool VersionStore::has_copy_of(const Version& version) {
  find_alike(version);
  return std::ranges::any_of(alike_,
                             [&](uint32_t kept) { return is_copy(version, versions_[kept]); });
}

VersionStore::Outcome VersionStore::add(const Version& version, bool may_be_copy) {
  if (!may_be_copy) find_alike(version);
  if (may_be_copy && has_copy_of(version)) return {.is_copy = true};
  uint32_t row = version.is_deleted ? deleted_row_of(version) : kNone;
  if (version.is_deleted && row == kNone) {
    row = static_cast<uint32_t>(deleted_rows_.size());
    deleted_rows_.push_back({0, version.deleted_in});
  }
  keep(version, row, true);
  if (row == kNone) return {};
  DeletedRow& deleted = deleted_rows_[row];
  const bool further_version = deleted.number != 0;
  if (!further_version) deleted.number = ++numbered_;
  return {false, deleted.number, deleted.deleted_in, further_version};
}

}  // namespace sqlcarve::history
