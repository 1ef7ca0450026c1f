#include "plugin/recover/salvaged_rows.h"

#include <algorithm>

#include "plugin/base/sorted.h"
#include "plugin/recover/records/row_builder.h"

namespace sqlcarve::recovery {
namespace {

// Where each batch begins, and then where the last one ends.
template <typename Items, typename Size>
std::vector<size_t> cut_into_batches(const Items& items, Size size_of) {
  constexpr uint64_t kBatchBytes = uint64_t{128} << 10;
  constexpr uint64_t kBytesOfARow = 64;
  std::vector<size_t> starts;
  uint64_t bytes = kBatchBytes;
  for (size_t number = 0; number < items.size(); ++number) {
    if (bytes >= kBatchBytes) {
      starts.push_back(number);
      bytes = 0;
    }
    bytes += kBytesOfARow + size_of(items[number]);
  }
  starts.push_back(items.size());
  return starts;
}

class SalvagedBatchWriter {
 public:
  SalvagedBatchWriter(const Database& database, const SalvageResults& results,
                      const RecoverOptions& options, RowBatch& batch)
      : database_(database),
        results_(results),
        batch_(batch),
        builder_(batch, database.format().encoding, options.trace_values) {}

  void add_row(const FoundRecord& found, Outcome outcome) {
    const OldCell& cell = found.cell;
    // The index entry that lends a rowid may be that of a later row with the same key.
    if (outcome.rowid && !cell.likely_rowids.overlaps({*outcome.rowid, *outcome.rowid})) {
      outcome.rowid.reset();
      outcome.superseded.reset();
    }
    load(found.version);
    read_fields(cell, page_.usable(), fields_);
    const bool has_text =
        std::ranges::any_of(fields_, [](Field field) { return field.serial > kSerialEmptyText; });
    if (outcome.duplication == Duplication::kFurtherEntry && !has_text) return;
    results_.chains().read(page_, cell, found.chain, payload_);
    StoredRecord record = payload_.record(fields_);
    record.bytes = builder_.keep(record.bytes);
    record.old_cell = &cell;

    Row& row = batch_.rows.emplace_back();
    row.region = found.region;
    row.btree = cell.kind;
    row.rowid = outcome.rowid;
    row.place = place_at(cell.offset);
    row.cell_size = cell.intact_end - cell.offset;
    row.hash = outcome.hash;
    set_values(results_.profiles_of(found), record, outcome, row);
    row.status = builder_.lost_a_value() ? RowStatus::kPartial : RowStatus::kRecovered;
    // That a live row has its key shows that it is not live itself.
    if (outcome.may_be_live || (found.may_be_live && outcome.superseded != true)) {
      row.status = RowStatus::kUndetermined;
      row.superseded.reset();
    }
  }

  void add_remnant(const FoundRemnant& found) {
    load(found.version);
    const Area area = found.run.bytes;
    const std::string text =
        to_utf8(page_.usable().sub(area.begin, area.size()), found.run.encoding);
    batch_.remnants.push_back(
        {place_at(area.begin), found.region, area.size(), builder_.keep(ByteView(text)).chars()});
  }

 private:
  void load(uint32_t version) {
    if (std::exchange(loaded_, version) != version)
      database_.pager().read_at(results_.page_of(version), page_);
  }

  Place place_at(uint32_t offset) const {
    Place place = page_.place;
    place.offset += offset;
    return place;
  }

  void set_values(std::span<const RecordProfile* const> profiles, const StoredRecord& record,
                  const Outcome& outcome, Row& row) {
    const bool index_entry =
        !profiles.empty() && std::ranges::all_of(profiles, &RecordProfile::index);
    if (index_entry) row.region = Region::kIndex;
    if (profiles.size() == 1 && outcome.duplication == Duplication::kReport) {
      const RecordProfile& profile = *profiles.front();
      row.table = results_.number_of(*profile.table());
      row.superseded = outcome.superseded;
      row.values = index_entry ? builder_.as_indexed_row(record, *profile.table(), *profile.index(),
                                                         row.rowid)
                               : builder_.as_row(record, *profile.table(), row.rowid);
      return;
    }
    std::vector<uint32_t> tables;
    for (const RecordProfile* profile : profiles)
      tables.push_back(results_.number_of(*profile->table()));
    std::ranges::sort(tables);
    drop_repeats(tables);
    row.candidates = builder_.keep(std::span<const uint32_t>(tables));
    if (index_entry && profiles.size() == 1) row.index_fields = profiles.front()->index()->fields;
    if (row.btree == BtreeKind::kIndex) row.rowid.reset();
    row.values = builder_.as_stored(record);
  }

  const Database& database_;
  const SalvageResults& results_;
  RowBatch& batch_;
  RowBuilder builder_;
  Page page_;
  std::optional<uint32_t> loaded_;
  SpreadPayload payload_;
  std::vector<Field> fields_;
};

}  // namespace

ByteView SalvagedValues::operator()(uint32_t record, const ValueHash& hash) {
  if (std::exchange(loaded_record_, record) != record) {
    const FoundRecord& found = results_.cells()[record];
    if (std::exchange(loaded_version_, found.version) != found.version)
      database_.pager().read_at(results_.page_of(found.version), page_);
    read_fields(found.cell, page_.usable(), fields_);
    results_.chains().read(page_, found.cell, found.chain, payload_);
    hashes_.clear();
    append_value_hashes(payload_.record(fields_), hashes_);
  }
  const auto field = static_cast<size_t>(std::ranges::find(hashes_, hash) - hashes_.begin());
  return field < fields_.size() ? held_bytes(payload_.record(fields_), field) : ByteView();
}

void report_salvaged_rows(const Database& database, const SalvageResults& results,
                          const RecordStore& store, const RecoverOptions& options, RowSink& sink,
                          DatabaseSummary& summary, const Context& context) {
  const auto report = [&](const std::vector<size_t>& starts, auto add) {
    run_ordered(context, starts.size() - 1, [&](size_t number, unsigned /*worker*/) {
      auto batch = std::make_shared<RowBatch>();
      SalvagedBatchWriter writer(database, results, options, *batch);
      for (size_t item = starts[number]; item < starts[number + 1]; ++item) add(writer, item);
      return hand_over(std::move(batch), sink, summary);
    });
  };
  const auto& cells = results.cells();
  report(cut_into_batches(cells, [](const FoundRecord& found) { return found.cell.payload_size; }),
         [&](SalvagedBatchWriter& writer, size_t number) {
           const Outcome outcome = store.outcome(static_cast<uint32_t>(number));
           if (outcome.duplication != Duplication::kCopy) writer.add_row(cells[number], outcome);
         });
  const auto& texts = results.texts();
  report(cut_into_batches(texts, [](const FoundRemnant& text) { return text.run.bytes.size(); }),
         [&](SalvagedBatchWriter& writer, size_t number) { writer.add_remnant(texts[number]); });
}

}  // namespace sqlcarve::recovery
