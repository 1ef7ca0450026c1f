#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "plugin/history/dating/state_times.h"
#include "plugin/history/fate/fates.h"
#include "plugin/pipeline/batches.h"
#include "plugin/pipeline/recovery_progress.h"
#include "plugin/pipeline/session.h"

namespace sqlcarve {

// Takes the groups through the stages that work on one at a time: rows, verdicts and export.
class RowExport {
 public:
  RowExport(const GroupList& groups, const history::RelatedFiles& related,
            const ExportOptions& output, ExportListener listener, Session& session);

  // Returns how many groups there were to report.
  size_t export_groups();
  void finish(const RunInfo& run) { batches_.finish(run); }

 private:
  ExportListener observe(ExportListener listener);
  DatabaseSummary read(const GroupToRead& group, RowSink& sink, const Context& context);
  std::optional<int64_t> id_of(uint32_t group) const;

  const GroupList& groups_;
  const history::RelatedFiles& related_;
  Session& session_;
  RecoveryProgress progress_;
  history::Fates fates_;
  history::NewestTimes newest_times_;
  mutable std::mutex mutex_;
  std::map<uint32_t, size_t> places_;  // Of each group, in the order of export.
  std::vector<int64_t> first_ids_;     // Of the groups whose files are listed, in that order.
  Batches batches_;
};

}  // namespace sqlcarve
