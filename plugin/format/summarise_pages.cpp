#include "plugin/format/summarise_pages.h"

#include "plugin/base/hash.h"
#include "plugin/base/parallel.h"
#include "plugin/format/record.h"

namespace sqlcarve {
namespace {

int64_t last_integer_of(const Cell& cell) {
  const ByteView record = cell.local;
  if (cell.overflows() || record.empty() || record[0] < 2 || record[0] > record.size()) return 0;
  const uint32_t serial = record[record[0] - 1];
  if (storage_class(serial) != StorageClass::kInteger || serial_size(serial) > record.size())
    return 0;
  return decode_integer(serial, record.from(record.size() - serial_size(serial)));
}

PageSummary summary_of(ByteView usable) {
  const PageSummary other{.first_word = usable.be32(0), .kind = PageSummary::Kind::kOther};
  const std::optional<BtreePage> page = BtreePage::parse(usable, 0);
  if (!page || !is_leaf(page->type()) || page->cell_count() == 0 || !page->tiles()) return other;
  const PageType type = page->type();
  PageSummary leaf = other;
  for (uint32_t number = 0; number < page->cell_count(); ++number) {
    const std::optional<Cell> cell = parse_cell(usable, page->cell_offset(number), type);
    if (!cell || cell->overflows() ||
        (is_table(type) && number > 0 && cell->rowid <= leaf.last_rowid))
      return other;
    if (number == 0) leaf.first_rowid = cell->rowid;
    leaf.last_rowid = cell->rowid;
    leaf.rowid_digest += rowid_digest_of(*cell, type);
  }
  leaf.cell_count = static_cast<uint16_t>(page->cell_count());
  leaf.kind = is_table(type) ? PageSummary::Kind::kTableLeaf : PageSummary::Kind::kIndexLeaf;
  return leaf;
}

}  // namespace

uint64_t rowid_digest_of(const Cell& cell, PageType type) {
  return mix(1, static_cast<uint64_t>(is_table(type) ? cell.rowid : last_integer_of(cell)));
}

PageSummaries summarise_pages(const Source& file, const DatabaseHeader& header,
                              const Context& context) {
  constexpr size_t kBytesInPart = size_t{128} << 10;
  const size_t size = header.page_size;
  const size_t in_part = kBytesInPart / size;
  const size_t count = (file.size() + size - 1) / size;
  PageSummaries summaries{header.usable_size(),
                          std::pmr::vector<PageSummary>(count, context.memory)};
  // Small files are examined side by side.
  constexpr uint64_t kLargestForOneCore = uint64_t{2} << 20;
  Context share = context;
  share.threads = file.size() <= kLargestForOneCore ? 1 : std::max(context.threads, 1U);
  std::vector<Bytes> buffers(share.threads);
  run_ordered(share, (count + in_part - 1) / in_part, [&](size_t part, unsigned worker) {
    const size_t first = part * in_part;
    Bytes& bytes = buffers[worker];
    bytes.resize(std::min(in_part, count - first) * size);
    if (!file.read(uint64_t{first} * size, bytes)) return Commit();
    for (size_t page = 0; page < bytes.size() / size; ++page)
      summaries.pages[first + page] =
          summary_of(ByteView(bytes).sub(page * size, header.usable_size()));
    return Commit();
  });
  return summaries;
}

}  // namespace sqlcarve
