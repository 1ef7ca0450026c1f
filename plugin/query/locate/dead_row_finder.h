#pragma once

#include "plugin/model/row_sink.h"
#include "plugin/query/locate/locate.h"

namespace sqlcarve::locating {

// Looks among the rows that are not live for the one that holds a byte, or else for a remnant.
class DeadRowFinder final : public RowSink {
 public:
  DeadRowFinder(uint32_t part, uint64_t offset) : part_(part), offset_(offset) {}

  void begin(const DatabaseLayout& layout) override { layout_ = &layout; }
  Commit prepare(std::shared_ptr<const RowBatch> batch) override;

  // Each is empty if none was found.
  const Facts& row() const { return row_; }
  // Of the row that holds the byte, live or not, where the rows come with their fates.
  const Facts& fate() const { return fate_; }
  const Facts& remnant() const { return remnant_; }

 private:
  bool holds(const Piece& piece) const;
  // Where the byte is in the value's stored bytes.
  std::optional<uint64_t> position_in(const Value& value) const;
  Facts facts_if_held(const Row& row) const;

  const uint32_t part_;
  const uint64_t offset_;
  const DatabaseLayout* layout_ = nullptr;
  Facts row_;
  Facts fate_;
  Facts remnant_;
};

}  // namespace sqlcarve::locating
