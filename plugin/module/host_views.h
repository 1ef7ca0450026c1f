// Rows, commits and gaps in the types of the C interface.
#pragma once

#include <memory_resource>

#include "plugin/include/sqlcarve.h"
#include "plugin/model/batch_history.h"
#include "plugin/model/names.h"

namespace sqlcarve {

// The names are string literals, so each ends in NUL.
template <typename Enumerator>
const char* word_for(Enumerator value) {
  return name_of(value).data();
}

// What it makes lasts as long as it does, and as what that was made from.
class HostViews {
 public:
  HostViews(const FileGroup& group, const DatabaseLayout& layout)
      : group_(group), layout_(layout) {}

  const sqlcarve_row* of(const Row& row);
  const sqlcarve_commit* of(const DatedCommit& commit);
  const sqlcarve_gap* of(const Gap& gap);

 private:
  template <typename View>
  const View* keep(const View& view) {
    return allocator_.new_object<View>(view);
  }
  // An array of what `convert(item, position)` gives for each item. Null if there is none.
  template <typename Items, typename Convert>
  auto* array_of(const Items& items, const Convert& convert);

  const char* text(std::string_view view);
  const sqlcarve_value* value_of(const Value& value, const char* column);
  const sqlcarve_value* const* values_of(std::span<const Value> values,
                                         std::span<const ColumnInfo> columns);
  const sqlcarve_newest* newest_of(const NewestVersion& version);
  sqlcarve_bounds bounds_of(const TimeBounds& bounds);
  const sqlcarve_ending* ending_of(const Ending& ending);

  const FileGroup& group_;
  const DatabaseLayout& layout_;
  std::pmr::monotonic_buffer_resource arena_;
  std::pmr::polymorphic_allocator<> allocator_{&arena_};
};

}  // namespace sqlcarve
