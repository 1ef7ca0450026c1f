#pragma once

#include "plugin/recover/recover.h"
#include "plugin/recover/salvage/salvage_results.h"

namespace sqlcarve::recovery {

// Reads salvaged records again, as a RecordStore::ValueReader.
class SalvagedValues {
 public:
  SalvagedValues(const Database& database, const SalvageResults& results)
      : database_(database), results_(results) {}

  ByteView operator()(uint32_t record, const ValueHash& hash);

 private:
  const Database& database_;
  const SalvageResults& results_;
  std::optional<uint32_t> loaded_version_;
  std::optional<uint32_t> loaded_record_;
  Page page_;
  SpreadPayload payload_;
  std::vector<Field> fields_;
  std::vector<ValueHash> hashes_;
};

// Gives the sink the records that the store lets stand, and then the remnants.
void report_salvaged_rows(const Database& database, const SalvageResults& results,
                          const RecordStore& store, const RecoverOptions& options, RowSink& sink,
                          DatabaseSummary& summary, const Context& context);

}  // namespace sqlcarve::recovery
