#include "plugin/pipeline/locate_offset.h"

#include "plugin/history/fate/fates.h"
#include "plugin/pipeline/find_files.h"
#include "plugin/query/locate/dead_row_finder.h"

namespace sqlcarve {
namespace {

std::optional<uint64_t> offset_in_file(const FileEntry& file, const OffsetSearch& search) {
  const uint64_t offset = search.offset_in_layer;
  if (const std::optional<FileEntry>& loose = search.loose_file) {
    const bool is_it =
        file.path == loose->path &&
        (!file.path.empty() || (file.name == loose->name && file.layers == loose->layers));
    return is_it ? std::optional(offset) : std::nullopt;
  }
  for (const Extent& extent : file.layers.empty() ? file.extents : file.layer_extents) {
    if (offset >= extent.image_offset && offset - extent.image_offset < extent.length) {
      return extent.file_offset + (offset - extent.image_offset);
    }
  }
  return std::nullopt;
}

// Empty for a copy of a row that is reported from another place.
Facts fate_at(const GroupList& groups, uint32_t group, Place place, const Context& context) {
  const history::RelatedFiles related(groups, context);
  history::Fates fates(related, [](uint32_t) { return std::nullopt; });
  const auto [number, part] = related.groups().new_place_of({group, place.part});
  locating::DeadRowFinder finder(part, place.offset);
  fates.read(number, related.groups().open(number), {.trace_values = true}, finder, context);
  return finder.fate();
}

Facts locate_among(const GroupList& groups, const OffsetSearch& search, const Context& context) {
  for (size_t index = 0; index < groups.size(); ++index) {
    context.check_cancelled();
    const FileGroup group = groups.open(index);
    for (uint32_t part = 0; part < group.size(); ++part) {
      const auto in_file = offset_in_file(group[part].entry, search);
      if (!in_file) continue;
      Facts facts = locate_in_group(group, part, *in_file, context);
      if (std::ranges::count(facts, "rowid", &Fact::name) > 0) {
        const Facts fate =
            fate_at(groups, static_cast<uint32_t>(index), {part, 0, *in_file}, context);
        facts.insert(facts.end(), fate.begin(), fate.end());
      }
      return facts;
    }
  }
  if (search.loose_file) throw Error("cannot read " + search.loose_file->path);
  return {{"file", search.why_no_file}};
}

}  // namespace

Location locate_offset(const Job& job, const Platform& platform, JobListener& listener,
                       uint64_t offset) {
  std::error_code ignored;
  Session session(job, platform, listener, std::filesystem::temp_directory_path(ignored));
  const OffsetSearch search = session.evidence->plan_search_at(offset);
  Location location{{{"offset", std::to_string(offset)}}};
  for (const auto& [name, value] : search.facts) location.facts.push_back({name, value});
  const Facts found = locate_among(*find_files(search.plan, {}, session), search, session.context);
  location.facts.insert(location.facts.end(), found.begin(), found.end());
  session.evidence->log_unreadable();
  location.evidence_faults = session.log.info().evidence_faults;
  return location;
}

}  // namespace sqlcarve
