#pragma once

#include <unordered_set>

#include "plugin/format/page_map.h"
#include "plugin/recover/full_text/index_blocks.h"

namespace sqlcarve::full_text {

// Passes the rows of one group on, and then adds the texts of its full-text indexes that no row
// explains, as remnants.
class TermSink final : public RowSink {
 public:
  TermSink(RowSink& next, const Context& context) : next_(next), context_(context) {}

  void begin(const DatabaseLayout& layout) override;
  Commit prepare(std::shared_ptr<const RowBatch> batch) override;

  // Call after the last commit, while the layout is still valid.
  void finish(const Pager& pager, const Schema& schema, const PageMap& map,
              DatabaseSummary& summary);

 private:
  class LiveTables;

  void note_recovered(const Row& row);
  void note_statement(std::span<const Value> values);
  void note_content(const Row& row, const TableInfo& table);
  void rebuild(IndexBlocks blocks, bool is_dropped, const LiveTables& live,
               DatabaseSummary& summary);
  void report(const Definition& index, std::span<const RebuiltText> texts);

  RowSink& next_;
  const Context context_;
  const DatabaseLayout* layout_ = nullptr;
  std::vector<IndexBlocks> indexes_;
  size_t first_dropped_ = 0;                  // Those of the live schema come first.
  std::unordered_set<uint64_t> known_texts_;  // Fingerprints of the words of rows.
  bool knows_live_texts_ = false;
};

}  // namespace sqlcarve::full_text
