#include "plugin/model/batch_history.h"

namespace sqlcarve {
namespace {

constexpr auto kGapBasisNames =
    std::to_array<std::string_view>({"between_rows", "before_first_row", "sequence",
                                     "core_data_max", "recovered_rows", "referenced"});

}  // namespace

std::vector<GapBasis> Gap::bases() const {
  std::vector<GapBasis> found;
  for (size_t bit = 0; bit < kGapBasisNames.size(); ++bit) {
    if ((basis >> bit & 1) != 0) found.push_back(static_cast<GapBasis>(bit));
  }
  return found;
}

std::string_view name_of(Change change) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"inserted", "updated", "deleted"});
  return kNames.at(static_cast<size_t>(change));
}

std::string_view name_of(RowidCounter counter) {
  static constexpr auto kNames =
      std::to_array<std::string_view>({"autoincrement", "core_data", "dense_rowids"});
  return kNames.at(static_cast<size_t>(counter));
}

std::string_view name_of(GapBasis basis) { return kGapBasisNames.at(static_cast<size_t>(basis)); }

}  // namespace sqlcarve
