#include "tsk_adapter/survey.h"

#include <fmt/format.h>

#include "tsk_adapter/volume_survey.h"

namespace sqlcarve {
namespace {

std::vector<Range> mac_bsd_or_sun_partitions(const Source& media, unsigned sector_size,
                                             const Context& context) {
  constexpr uint64_t kMaxSectors = uint64_t{1} << 46;  // Keeps the products below from overflowing.
  const TskImage image(media, sector_size, context);
  const TskTableHandle table(tsk_vs_open(image.get(), 0, TSK_VS_TYPE_DETECT));
  if (table && (table->vstype == TSK_VS_TYPE_DOS || table->vstype == TSK_VS_TYPE_GPT)) return {};
  context.check_cancelled();
  std::vector<Range> claimed;
  for (auto* part = table ? table->part_list : nullptr; part != nullptr; part = part->next) {
    if ((part->flags & TSK_VS_PART_FLAG_ALLOC) == 0 || part->len == 0) continue;
    claimed.push_back({std::min(part->start, kMaxSectors) * table->block_size,
                       std::min(part->len, kMaxSectors) * table->block_size});
  }
  return claimed;
}

}  // namespace

SearchSpace survey(const Image& image, const SurveyOptions& options, const Context& context) {
  SearchSpace space;
  TskVolumeSurvey volumes(image, options, context, space);
  if (image.size() == 0) return space;
  space.volumes =
      volumes.survey_disk(image.info().sector_size, [&](const Source& media, unsigned sector_size) {
        return mac_bsd_or_sun_partitions(media, sector_size, context);
      });
  if (options.pool_volume_block && !volumes.found_pool_volume()) {
    throw Error(fmt::format("no pool has a volume at block {}: TSK's pstat lists them",
                            *options.pool_volume_block));
  }
  return space;
}

SearchSpace Image::survey(const SurveyOptions& options, const Context& context) const {
  return sqlcarve::survey(*this, options, context);
}

}  // namespace sqlcarve
