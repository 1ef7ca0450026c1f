#include "plugin/recover/salvage/cell_fit.h"

#include <algorithm>

#include "plugin/recover/salvage/free_areas.h"

namespace sqlcarve::recovery {
namespace {

const ColumnProfile& column_of(const RecordProfile* profile, size_t field) {
  static const ColumnProfile kAnything;
  return profile != nullptr ? profile->column(field) : kAnything;
}

struct ProfileTotal {
  const RecordProfile* profile = nullptr;
  Bits bits = 0;
};

Bits weigh_cell(const OldCell& cell, const RecordInPage& record, const RecordProfile* profile,
                const RecordFormat& format) {
  Score score = record.weigh_types(profile, cell.rebuilt_fields, format);
  if (!is_possible(final_bits(profile, score))) return kImpossible;
  const uint32_t limit = std::min(cell.intact_end, cell.local_end);
  score +=
      record.weigh_values(profile, limit, record.find_overwrite(profile, limit, format), format);
  return final_bits(profile, score);
}

}  // namespace

Bits final_bits(const RecordProfile* profile, Score score) {
  return profile != nullptr ? profile->final_bits(score) : score.declared + weights::kUnknownTable;
}

Score RecordInPage::weigh_types(const RecordProfile* profile, size_t rebuilt,
                                const RecordFormat& format) const {
  const Bits count = profile != nullptr ? profile->count_bits(fields.size()) : 0;
  Score score{count, count};
  TypeRarity rarity;
  for (size_t number = 0; number < fields.size() && is_possible(score.learned); ++number) {
    const uint32_t serial = fields[number].serial;

    score += column_of(profile, number).type_score(serial, format);
    if (number >= rebuilt) score += rarity.next(serial);
  }
  return score;
}

ColumnHabits RecordInPage::habits_of(const RecordProfile* profile, size_t field,
                                     uint32_t limit) const {
  ColumnHabits habits = column_of(profile, field).habits(fields[field].serial);
  if (!habits.blobs_lack_zeros) return habits;
  const uint32_t begin = std::min(limit, payload_offset + fields[field].offset);
  habits.blobs_lack_zeros =
      !has_zeros_of_its_own(page, {begin, begin + std::min(limit - begin, fields[field].size())});
  return habits;
}

std::optional<Overwrite> RecordInPage::find_overwrite(const RecordProfile* profile, uint32_t limit,
                                                      const RecordFormat& format) const {
  const ByteView payload = payload_before(limit);
  for (size_t number = 0; number < fields.size(); ++number) {
    const Field field = fields[number];
    if (field.size() == 0) continue;
    const ByteView bytes = payload.clip(field.offset, field.size());
    if (const std::optional<size_t> first = recovery::find_overwrite(
            field.serial, bytes, habits_of(profile, number, limit), format)) {
      return Overwrite{number, payload_offset + field.offset + static_cast<uint32_t>(*first)};
    }
    if (bytes.size() < field.size()) break;
  }
  return std::nullopt;
}

Score RecordInPage::weigh_values(const RecordProfile* profile, uint32_t limit,
                                 const std::optional<Overwrite>& overwrite,
                                 const RecordFormat& format) const {
  const ByteView payload = payload_before(limit);
  Score score;
  for (size_t number = 0; number < (overwrite ? overwrite->field : fields.size()); ++number) {
    const Field field = fields[number];
    if (field.size() == 0) continue;
    if (!payload.has(field.offset, field.size())) break;
    score += column_of(profile, number)
                 .value_score(field.serial, payload.sub(field.offset, field.size()), format);
  }
  if (overwrite) score += weights::kOverwritten;
  return score;
}

std::vector<const RecordProfile*> best_profiles_for_page(std::span<const OldCell> cells,
                                                         ByteView page,
                                                         const RecordProfileSet& profiles,
                                                         const RecordProfile* last_owner,
                                                         const RecordFormat& format) {
  // More cells of one page tell nothing new of its table.
  constexpr size_t kMostSampledCells = 12;
  const size_t sample = std::min(cells.size(), kMostSampledCells);
  std::vector<ProfileTotal> totals;
  std::vector<const RecordProfile*> offered;
  std::vector<Field> fields;
  bool all_offered = true;
  // Scores are relative to an unknown table, and a profile that is not offered gets the lowest.
  for (size_t number = 0; number < sample; ++number) {
    const OldCell& cell = cells[number * cells.size() / sample];
    read_fields(cell, page, fields);
    const RecordInPage record{page, cell.payload_offset, fields};
    const Bits unknown = weigh_cell(cell, record, nullptr, format);
    offered.clear();
    all_offered &= profiles.collect(cell.kind, fields.size(), offered);
    if (last_owner != nullptr && last_owner->kind() == cell.kind &&
        std::ranges::count(offered, last_owner) == 0) {
      offered.push_back(last_owner);
    }
    for (const RecordProfile* profile : offered) {
      const Bits lead = weigh_cell(cell, record, profile, format) - unknown;
      if (lead <= weights::kLowestOfOneCell || !is_possible(unknown)) continue;
      auto total = std::ranges::find(totals, profile, &ProfileTotal::profile);
      if (total == totals.end()) {
        total =
            totals.insert(total, {profile, weights::kLowestOfOneCell * static_cast<Bits>(sample)});
      }
      total->bits += lead - weights::kLowestOfOneCell +
                     (profile != last_owner         ? 0
                      : profile->index() != nullptr ? weights::kPageOwnerIndex
                                                    : weights::kPageOwner);
    }
  }
  std::ranges::stable_sort(totals, std::greater{}, &ProfileTotal::bits);
  std::vector<const RecordProfile*> best;
  for (const ProfileTotal& total : totals) {
    // With no rows of its own to be judged by, the page's table stands unless it does not fit.
    if (total.profile == last_owner && last_owner->samples() == 0 && total.bits > 0)
      return {last_owner};
    const bool unsure_index =
        totals.front().profile->index() != nullptr && totals.front().profile != last_owner;
    const Bits margin = weights::kTieMargin +
                        static_cast<Bits>(sample) * (unsure_index ? weights::kMarginForEachEntry
                                                                  : weights::kMarginForEachRow);
    if (totals.front().bits > 0 && total.bits > totals.front().bits - margin &&
        !has_definition_of(best, *total.profile)) {
      best.push_back(total.profile);
    }
  }
  if (best.size() == 1 && best.front() != last_owner) {
    for (const ProfileTotal& total : totals) {
      if (cannot_be_told_from(*total.profile, *best.front())) best.push_back(total.profile);
    }
  }
  if (!all_offered && best.size() == 1 && best.front() != last_owner) best.clear();
  return best;
}

}  // namespace sqlcarve::recovery
