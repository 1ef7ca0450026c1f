#include "plugin/carve/reassemble/rules/record_rules.h"

#include <bit>

namespace sqlcarve::carving {

std::optional<RecordFacts> match_records(const TreeSchema& tree, const PageDescriptor& page) {
  if (!tree.known) return RecordFacts{};
  if (is_table(page.type) != tree.by_rowid) return std::nullopt;
  const RecordShape& shape = page.shape;
  if (shape.most_fields == 0) return RecordFacts{};
  const uint32_t values = shape.numbers | shape.texts | shape.blobs;
  if (shape.most_fields > tree.fields ||
      (!tree.may_be_short && shape.fewest_fields < tree.fields) ||
      (values & tree.always_null) != 0 || (shape.nulls & tree.never_null) != 0 ||
      (shape.numbers & tree.text_affinity) != 0) {
    return std::nullopt;
  }
  const uint32_t unusual =
      ((shape.texts | shape.blobs) & tree.number_affinity) | (shape.blobs & tree.text_affinity);
  const uint32_t usual =
      (shape.texts & tree.text_affinity) | (shape.numbers & tree.number_affinity);
  return RecordFacts{true, shape.most_fields == tree.fields,
                     static_cast<uint8_t>(std::popcount(usual & ~unusual)),
                     static_cast<uint8_t>(std::popcount(unusual))};
}

std::optional<RowidFacts> match_rowids(const Slot& slot, const PageDescriptor& page) {
  if ((slot.lower && page.first_key <= slot.lower.rowid) ||
      (slot.upper && page.last_key > slot.upper.rowid)) {
    return std::nullopt;
  }
  const auto span = [](int64_t from, int64_t to) {
    return static_cast<double>(to) - static_cast<double>(from);
  };
  return RowidFacts{
      .bounded = slot.lower || slot.upper,
      .starts = slot.lower ? page.first_key - 1 == slot.lower.rowid : page.first_key <= 1,
      .ends = slot.upper && page.last_key == slot.upper.rowid,
      .used = span(page.first_key, page.last_key) + 1,
      .unused = (slot.lower ? span(slot.lower.rowid, page.first_key) - 1 : 0) +
                (slot.upper ? span(page.last_key, slot.upper.rowid) : 0)};
}

}  // namespace sqlcarve::carving
