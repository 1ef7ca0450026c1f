#pragma once

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "plugin/history/fate/batch_fates.h"
#include "plugin/history/versions/version_store.h"
#include "plugin/model/row_sink.h"

namespace sqlcarve::history {

// By family. Records that belong to none are kept under Membership::kNoFamily.
using RecordsByFamily = std::map<uint32_t, VersionStore>;

// What one group needs from the run.
struct SinkSettings {
  bool report_present = true;  // Live rows that the newest state holds too.
  // Returns once all earlier groups are done, with the records that they reported.
  std::function<RecordsByFamily&()> wait_for_shared_records;
};

// Gives the rows of one group their fates, drops the copies of known rows, and passes the rest on.
class FateSink final : public RowSink {
 public:
  FateSink(RowSink& next, SinkSettings settings, const Context& context)
      : next_(next), settings_(std::move(settings)), context_(context) {}

  // Call before begin(), for a group that holds any page. The view must outlive the last commit.
  void look_through(const GroupView& view) {
    view_ = &view;
    has_live_state_ = view.database().has_live_state();
  }

  void begin(const DatabaseLayout& layout) override;
  Commit prepare(std::shared_ptr<const RowBatch> batch) override;

  // Corrects the summary for what was dropped, and adds the fates.
  void complete(DatabaseSummary& summary) const;

 private:
  struct Pending;

  bool is_dropped(const Row& row) const;
  Version version_of(const Row& row, std::optional<uint32_t> family) const;
  void expect_deleted_rows(const LiveState& state, VersionStore& store) const;
  bool is_listed_elsewhere(const Row& row, const Version& record) const;
  VersionStore& records_of(uint32_t family);
  bool was_reported_with_family(const Row& row, const Version& record);
  void compare_with_reported(Pending& pending);
  void count(const Pending& pending);

  RowSink& next_;
  SinkSettings settings_;
  Context context_;
  const GroupView* view_ = nullptr;
  bool has_live_state_ = false;  // The database is closed by the time of complete().
  std::vector<bool> internal_;
  RecordsByFamily own_records_;
  RecordsByFamily* shared_records_ = nullptr;
  FateCounts counts_;
  std::array<uint64_t, 4> reported_{};  // By RowStatus.
};

}  // namespace sqlcarve::history
