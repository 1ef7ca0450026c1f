// What a schema demands of the pages of each of its trees.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <optional>
#include <span>

#include "plugin/base/flat_map.h"
#include "plugin/carve/scan/descriptors.h"
#include "plugin/format/schema.h"

namespace sqlcarve::carving {

// Bit n of a mask stands for field n of the tree's records.
struct TreeSchema {
  uint32_t root = 0;
  bool known = false;    // If not, its statement could not be parsed, and any page will do.
  bool by_rowid = true;  // A table tree, not an index tree.
  bool partial = false;
  bool may_be_short = false;  // Records may lack the columns that were added later.
  uint16_t fields = 0;
  uint32_t always_null = 0;
  uint32_t never_null = 0;
  uint32_t text_affinity = 0;
  uint32_t number_affinity = 0;

  uint16_t key_fields = 0;
  uint32_t descending = 0;
  uint32_t no_case = 0;
  uint32_t unknown_collation = 0;

  // Trees are numbered in their TreeSchemas, where a table's indexes follow it.
  uint32_t table = 0;
  uint32_t index_count = 0;
  // For an index on a rowid table: the field of the table's record that each of its first fields
  // repeats, or -1.
  std::array<int16_t, 4> sources{-1, -1, -1, -1};
  // Equal for the trees of two schemas whose rows are sampled alike, wherever their roots lie.
  uint64_t sampling = 0;

  bool runs_down() const { return (descending & 1) != 0; }
  // Key prefixes sort as the tree does only while its fields are binary and run the same way.
  size_t sortable_fields() const {
    const uint32_t irregular =
        no_case | unknown_collation | (runs_down() ? ~descending : descending);
    return std::min<size_t>(std::countr_zero(irregular), key_fields);
  }
};

struct TreeRange {
  uint32_t first = 0;
  uint32_t count = 0;
};

// The trees of every schema met, each schema parsed once.
class TreeSchemas {
 public:
  static constexpr uint32_t kSchemaTree = 0;

  explicit TreeSchemas(std::pmr::memory_resource* memory);

  TreeRange learn(const std::vector<SchemaObject>& objects, const DatabaseHeader& header);
  const TreeSchema& operator[](uint32_t tree) const { return schemas_[tree]; }

 private:
  std::pmr::vector<TreeSchema> schemas_;
  FlatMap<TreeRange> known_;
};

}  // namespace sqlcarve::carving
