#include "plugin/pipeline/stages.h"

#include "plugin/export/final_files.h"
#include "plugin/history/families/related_files.h"
#include "plugin/pipeline/find_files.h"
#include "plugin/pipeline/row_export.h"

namespace sqlcarve {

void run_stages(Session& session, const ExportOptions& output, ExportListener listener) {
  Evidence& evidence = *session.evidence;
  const SearchPlan plan = evidence.plan_search(output.state_folder);
  const std::unique_ptr<GroupList> groups = find_files(plan, output.state_folder, session);

  const history::RelatedFiles related(*groups, session.context);
  RowExport rows(related.groups(), related, output, std::move(listener), session);
  const size_t reported = rows.export_groups();

  evidence.log_unreadable();
  evidence.conclude(reported);
  session.listener.progress(Stage::kFinish, 0, 0);
  session.context.check_cancelled();
  session.log.stop_clock();
  rows.finish(session.log.info());
}

}  // namespace sqlcarve
