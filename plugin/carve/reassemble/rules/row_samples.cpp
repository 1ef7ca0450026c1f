#include "plugin/carve/reassemble/rules/row_samples.h"

#include <algorithm>
#include <bit>

#include "plugin/base/map_ordered.h"
#include "plugin/carve/reassemble/rules/index_key.h"

namespace sqlcarve::carving {
namespace {

// A larger database is told from others by its key ranges, unless it has a twin.
constexpr uint32_t kMostPagesWithoutTwin = 4096;
constexpr uint32_t kMostIndexesCompared = 8;
constexpr size_t kBytesCompared = 48;

// Every few rows, so that each leaf has some, and all rows of a small table.
bool is_sampled_row(int64_t rowid) { return rowid % 3 == 0 || (rowid > 0 && rowid < 16); }

uint16_t hash_values(const CellRecord& record, const TreeSchema& index, bool from_table) {
  uint64_t hash = 0;
  for (size_t position = 0; position < index.sources.size(); ++position) {
    if (index.sources[position] < 0) continue;
    const size_t field = from_table ? static_cast<size_t>(index.sources[position]) : position;
    if (field >= record.size()) return 0;
    const uint32_t serial = record.serial(field);
    const ByteView bytes = record.bytes(field).clip(0, kBytesCompared);
    if (bytes.size() < std::min<size_t>(serial_size(serial), kBytesCompared)) return 0;
    // A real that is a whole number may be stored as an integer on one side only.
    const bool number = serial != kSerialNull && serial < kSerialEmptyBlob;
    hash = number
               ? mix(hash + 1, std::bit_cast<uint64_t>(static_cast<double>(record.number(field))))
               : fingerprint(bytes, hash + serial);
  }
  return hash == 0 ? 0 : static_cast<uint16_t>(hash % UINT16_MAX + 1);
}

}  // namespace

bool RowSamples::is_sampled(DraftId id, uint32_t tree) const {
  const DraftDatabase& draft = slots_.drafts()[id];
  const TreeSchema& table = slots_.schemas()[slots_.schemas()[tree].table];
  return table.by_rowid && table.index_count > 0 &&
         (draft.has_twin || draft.page_count() <= kMostPagesWithoutTwin);
}

uint64_t RowSamples::key_of(Page page) const {
  return mix(mix(page.offset, slots_.schemas()[page.tree].sampling),
             slots_.drafts()[page.draft].header.usable_size());
}

std::vector<RowSamples::Sample> RowSamples::take(Page page, ByteView bytes) const {
  const std::optional<BtreePage> btree = btree_in(bytes, slots_.drafts()[page.draft].header);
  if (!btree || btree->type() == PageType::kTableInterior) return {};
  const TreeSchemas& schemas = slots_.schemas();
  const bool from_table = schemas[page.tree].table == page.tree;
  const uint32_t first = from_table ? page.tree + 1 : page.tree;
  const uint32_t count =
      from_table ? std::min(schemas[page.tree].index_count, kMostIndexesCompared) : 1;
  std::vector<Sample> samples;
  CellRecord record;
  for (uint32_t position = 0; position < btree->cell_count(); ++position) {
    const std::optional<Cell> cell = btree->cell(position);
    if (!cell || (from_table && !is_sampled_row(cell->rowid))) continue;
    if (!record.load(cell) || record.size() == 0) continue;
    const std::optional<int64_t> rowid =
        from_table ? cell->rowid : record.integer(record.size() - 1);
    if (!rowid || !is_sampled_row(*rowid)) continue;
    for (uint32_t index = first; index < first + count; ++index) {
      if (const uint16_t hash = hash_values(record, schemas[index], from_table); hash != 0) {
        samples.push_back(
            {static_cast<uint32_t>(mix(schemas[index].sampling, static_cast<uint64_t>(*rowid))) |
                 1U << 31,
             hash});
      }
    }
  }
  samples.resize(std::min<size_t>(samples.size(), UINT16_MAX));
  return samples;
}

std::span<const RowSamples::Sample> RowSamples::store(Page page, std::span<const Sample> samples) {
  sampled_[key_of(page)] = {samples_.size(), samples.size()};
  samples_.insert(samples_.end(), samples.begin(), samples.end());
  return std::span(samples_).last(samples.size());
}

std::span<const RowSamples::Sample> RowSamples::of(Page page, std::vector<Sample>& unkept) {
  if (!is_sampled(page.draft, page.tree)) return {};
  if (const Run* run = sampled_.find(key_of(page)))
    return std::span(samples_).subspan(run->first, run->count);
  const uint32_t size = slots_.drafts()[page.draft].header.page_size;
  unkept = take(page, *slots_.volume().reader.read_page(page.offset, size));
  return is_frozen_ ? unkept : store(page, unkept);
}

void RowSamples::read_ahead(std::span<const Page> pages) {
  map_ordered(
      slots_.volume().context, pages,
      [&](Page page) {
        const uint32_t size = slots_.drafts()[page.draft].header.page_size;
        return take(page, slots_.volume().reader.read_uncached(page.offset, size));
      },
      [&](Page page, const std::vector<Sample>& samples) { store(page, samples); });
}

}  // namespace sqlcarve::carving
