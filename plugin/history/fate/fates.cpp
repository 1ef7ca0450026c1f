#include "plugin/history/fate/fates.h"

#include <fmt/format.h>

#include "plugin/history/versions/copy_filter.h"
#include "plugin/recover/full_text/term_sink.h"

namespace sqlcarve::history {

DatabaseSummary Fates::read(uint32_t number, const FileGroup& group, const Options& options,
                            RowSink& sink, const Context& context) {
  const FileIdOf id_of = [&](uint32_t other) {
    return other == number ? std::optional(group.front().entry.id) : id_of_(other);
  };
  const auto wait_for_shared_records = [&]() -> RecordsByFamily& {
    if (options.wait_for_turn) options.wait_for_turn();
    return shared_records_;
  };
  FateSink judged(sink, {options.report_present, wait_for_shared_records}, context);

  const uint32_t family = related_.membership(number).family;
  const bool has_newer_copy =
      family != Membership::kNoFamily && related_.family(family).newest != std::vector{number};
  std::unique_ptr<recovery::PageHints> hints;
  std::optional<GroupView> view;
  full_text::TermSink with_terms(judged, context);
  const RecoverOptions recover{
      .report_live = options.report_present || has_newer_copy,
      .trace_values = options.trace_values,
      .library = &related_.library(),
      .on_open =
          [&](const Database& database) {
            judged.look_through(view.emplace(related_, number, group, database, id_of, context));
            hints = related_.hints_for(number, view->commits());
            return hints.get();
          },
      .on_tables =
          [&](const Database& database, std::span<const recovery::NumberedTable> tables) {
            view->tables = tables;
            if (options.on_open) options.on_open(database, view->commits());
          },
      .after_rows =
          [&](const recovery::Database& database, DatabaseSummary& so_far) {
            with_terms.finish(database.pager(), database.schema(), database.map(), so_far);
            if (options.before_close) options.before_close(database);
          }};
  CopyFilter filter(context);
  DatabaseSummary summary = recover_rows(group, recover, filter, with_terms, context);
  judged.complete(summary);
  summary.family = place_of(number, group);
  return summary;
}

bool Fates::bears_on_others(uint32_t number) const {
  const uint32_t family = related_.membership(number).family;
  return family == Membership::kNoFamily || related_.is_shared(family);
}

std::optional<FamilyPlace> Fates::place_of(uint32_t number, const FileGroup& group) const {
  const Membership& membership = related_.membership(number);
  FamilyPlace place{membership.family, membership.order, membership.reason};
  if (membership.family == Membership::kNoFamily) {
    const LoosePages::GroupPages* pages = related_.loose_pages().of_group(number);
    if (pages == nullptr || pages->family == Membership::kNoFamily) return std::nullopt;
    place = {
        pages->family, std::nullopt,
        fmt::format("{} of its {} b-tree pages are traced to this database by the rows they share",
                    pages->traced, pages->end - pages->first)};
  } else if (group.front().entry.kind != FileKind::kDatabase &&
             group.front().entry.kind != FileKind::kWal) {
    return std::nullopt;
  }
  const uint32_t newest = related_.family(place.family++).newest.front();
  place.newest_file = newest == number ? std::optional(group.front().entry.id) : id_of_(newest);
  place.newest_name = newest == number ? group.front().entry.name : related_.facts(newest).name;
  return place;
}

}  // namespace sqlcarve::history
