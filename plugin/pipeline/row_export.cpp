#include "plugin/pipeline/row_export.h"

#include <utility>

#include "plugin/base/error.h"
#include "plugin/history/dating/dating_sink.h"
#include "plugin/pipeline/deferred_sink.h"

namespace sqlcarve {
namespace {

uint64_t bytes_to_report(const GroupList& groups, const history::RelatedFiles& related) {
  if (!groups.has_reference_only()) return groups.total_bytes();
  uint64_t bytes = 0;
  for (const uint32_t group : related.reporting_order()) bytes += related.facts(group).size;
  return bytes;
}

}  // namespace

RowExport::RowExport(const GroupList& groups, const history::RelatedFiles& related,
                     const ExportOptions& output, ExportListener listener, Session& session)
    : groups_(groups),
      related_(related),
      session_(session),
      progress_(session.listener, bytes_to_report(groups, related)),
      fates_(related, [this](uint32_t group) { return id_of(group); }),
      newest_times_(related, session.context),
      batches_(
          output,
          [this](const GroupToRead& group, RowSink& sink, const Context& context) {
            return read(group, sink, context);
          },
          observe(std::move(listener)), session.context) {}

ExportListener RowExport::observe(ExportListener listener) {
  listener.on_file = [this, next = std::move(listener.on_file)](const ExportedFile& file,
                                                                std::string_view line) {
    if (!file.entry.parent) {
      const std::lock_guard lock(mutex_);
      first_ids_.push_back(file.entry.id);
    }
    if (next) next(file, line);
  };
  listener.on_group_done = [this](const FileGroup& group) {
    session_.evidence->group_done(group);
    progress_.group_done(size_of(group));
  };
  return listener;
}

std::optional<int64_t> RowExport::id_of(uint32_t group) const {
  const std::lock_guard lock(mutex_);
  const auto place = places_.find(group);
  if (place == places_.end() || place->second >= first_ids_.size()) return std::nullopt;
  return first_ids_[place->second];
}

DatabaseSummary RowExport::read(const GroupToRead& group, RowSink& sink, const Context& context) {
  ProgressSink counted(sink, progress_, size_of(group.files));
  history::DatingSink dated(counted, group.number, group.files, newest_times_, context);
  DatabaseSummary summary = fates_.read(
      group.number, group.files,
      {.report_present = group.report_present,
       .wait_for_turn = group.wait_for_turn,
       .on_open = [&](const auto& database, const auto* log) { dated.open(database, log); },
       .before_close = [&](const auto& database) { dated.close(database); }},
      dated, context);
  dated.complete(summary);
  return summary;
}

size_t RowExport::export_groups() {
  const std::vector<uint32_t> order = related_.reporting_order();
  for (const uint32_t number : order) {
    session_.context.check_cancelled();
    FileGroup group = groups_.open(number);
    if (group.empty()) continue;
    {
      const std::lock_guard lock(mutex_);
      places_.emplace(number, places_.size());
    }
    // What was reported before an interruption must not be reported again after it.
    if (batches_.next_is_done() && order.size() > 1 && fates_.bears_on_others(number)) {
      DeferredSink nowhere(nullptr);
      fault_of([&] { fates_.read(number, group, {}, nowhere, session_.context); });
    }
    batches_.add(number, std::move(group));
  }
  batches_.drain();
  return order.size();
}

}  // namespace sqlcarve
