#pragma once

#include <cstdint>
#include <functional>

#include "plugin/history/fate/fate_sink.h"

namespace sqlcarve::history {

// The stage that reads each group's rows and gives them their fates. Groups may be read side by
// side. The reference must outlive it.
class Fates {
 public:
  struct Options {
    bool report_present = true;  // Live rows that the newest state holds too.
    bool trace_values = false;   // See RecoverOptions.
    // Returns once all groups before this one are done. May be empty if they are.
    std::function<void()> wait_for_turn;
    // For the stages after this one. They may be empty. The first is called before the sink begins
    // and the second after the commit of the last row, unless the files hold no page.
    std::function<void(const recovery::Database&, const CommitLog* applied)> on_open;
    std::function<void(const recovery::Database&)> before_close;
  };

  Fates(const RelatedFiles& related, FileIdOf id_of)
      : related_(related), id_of_(std::move(id_of)) {}

  // `number` is the group's index in the list that the reference was built from.
  DatabaseSummary read(uint32_t number, const FileGroup& group, const Options& options,
                       RowSink& sink, const Context& context);

  // Whether what later groups report depends on this one, so that a resumed run reads it again.
  bool bears_on_others(uint32_t number) const;

 private:
  std::optional<FamilyPlace> place_of(uint32_t number, const FileGroup& group) const;

  const RelatedFiles& related_;
  FileIdOf id_of_;
  RecordsByFamily shared_records_;
};

}  // namespace sqlcarve::history
