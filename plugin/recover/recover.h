// From a group of files to rows: the live ones, and all others that survive.
#pragma once

#include <functional>
#include <span>

#include "plugin/base/context.h"
#include "plugin/model/file_entry.h"
#include "plugin/model/row_sink.h"
#include "plugin/recover/records/record_store.h"
#include "plugin/recover/salvage/candidate_tables.h"

namespace sqlcarve {

struct RecoverOptions {
  bool report_live = true;
  // Gives every stored value its pieces, as a blob has them; a lost one, those of its prefix.
  bool trace_values = false;
  // The tables of other databases in the evidence, for a file that has no schema of its own.
  const recovery::KnownTables* library = nullptr;
  // Called once the files are open, unless they hold no page. It may give hints for the salvage.
  std::function<const recovery::PageHints*(const recovery::Database&)> on_open;
  // Called before the sink begins, unless the files hold no page. The arguments last until the
  // sink's last commit, and the tables are numbered as in its layout.
  std::function<void(const recovery::Database&, std::span<const recovery::NumberedTable>)>
      on_tables;
  // Called after the last commit, while the sink can still be given more.
  std::function<void(const recovery::Database&, DatabaseSummary&)> after_rows;
};

// Reads each file's kind, page size, missing and unproven pages, and content. Damage becomes a
// warning in the summary. Calls sink.begin() once, even for a file that holds nothing. The
// store must be new.
DatabaseSummary recover_rows(const FileGroup& group, const RecoverOptions& options,
                             recovery::RecordStore& store, RowSink& sink, const Context& context);

}  // namespace sqlcarve
