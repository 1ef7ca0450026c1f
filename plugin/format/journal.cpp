#include "plugin/format/journal.h"

#include <algorithm>

#include "plugin/base/read_ahead.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/header.h"

namespace sqlcarve {
namespace {

constexpr uint32_t kUsualSectorSize = 512;

uint64_t round_up_to(uint64_t offset, uint64_t unit) { return (offset + unit - 1) / unit * unit; }

// Whether `record` holds a sound b-tree page. Page 1 tells its own size.
bool holds_btree_page(ByteView record, uint32_t page_size) {
  if (!record.has(4, page_size) || record.be32(0) == 0) return false;
  const ByteView page = record.sub(4, page_size);
  if (const auto header = parse_database_header(page)) {
    return record.be32(0) == 1 && header->page_size == page_size;
  }
  const auto btree = BtreePage::parse(page, 0);
  return btree && btree->tiles();
}

struct JournalGeometry {
  uint32_t sector_size = kUsualSectorSize;
  uint32_t page_size = 0;
};

// Tries each layout on the first records. The right one gives sound pages and a repeated nonce.
JournalGeometry infer_journal_geometry(const Source& source, uint32_t known_page_size) {
  constexpr uint64_t kRecordsTried = 8;
  JournalGeometry best{kUsualSectorSize, known_page_size};
  int best_score = 0;
  for (uint32_t sector = kUsualSectorSize; sector <= kLargestPageSize; sector *= 2) {
    for (uint32_t size = kSmallestPageSize; size <= kLargestPageSize; size *= 2) {
      if (known_page_size != 0 && size != known_page_size) continue;
      const size_t stride = size + kJournalRecordOverhead;
      int score = 0;
      uint32_t nonce = 0;
      for (uint64_t index = 0; index < kRecordsTried; ++index) {
        const Bytes record = source.read_bytes(sector + index * stride, stride);
        if (record.size() < stride || ByteView(record).be32(0) == 0) break;
        score += holds_btree_page(record, size) ? 1 : 0;
        score += index > 0 && nonce != 0 && journal_record_nonce(record) == nonce ? 1 : 0;
        nonce = journal_record_nonce(record);
      }
      if (score > best_score) {
        best_score = score;
        best = {sector, size};
      }
    }
  }
  return best;
}

class JournalReader {
 public:
  JournalReader(const Source& source, JournalGeometry geometry, const Context& context)
      : source_(source),
        geometry_(geometry),
        context_(context),
        record_(geometry.page_size + kJournalRecordOverhead) {}

  // Plays the segments as SQLite would, up to the first bad record. Returns where that leaves off.
  uint64_t read_hot_segments(std::vector<JournalRecord>& records) {
    uint64_t offset = 0;
    while (true) {
      const uint64_t start = round_up_to(offset, geometry_.sector_size);
      const auto header =
          parse_journal_header(source_.read_bytes(start, kJournalHeaderSize), geometry_.page_size);
      if (!header || !header->sealed) return offset;
      offset = start + geometry_.sector_size;
      for (uint32_t left = header->record_count; left > 0; --left, offset += record_.size()) {
        if (!load(offset) || page() == 0 || nonce() != header->nonce) return offset;
        records.push_back({page(), nonce(), offset + 4, true});
      }
    }
  }

  // Takes every record from `offset` on. Shorter transactions have overwritten the start of longer
  // ones whose segments began elsewhere, so the step from record to record can break.
  void read_leftovers(uint64_t offset, std::vector<JournalRecord>& records) {
    while (offset + 4 < source_.size()) {
      load(offset);
      const bool continues = !records.empty() && page() != 0 && nonce() == records.back().nonce;
      if (!continues && !holds_btree_page(record_, geometry_.page_size)) {
        if (const std::optional<uint64_t> other = find_record_near(offset)) {
          offset = *other;
          load(offset);
        }
      }
      if (page() != 0) records.push_back({page(), nonce(), offset + 4, false});
      offset += record_.size();
    }
  }

 private:
  bool load(uint64_t offset) {
    context_.check_cancelled();
    return reader_.read(source_, offset, record_);
  }
  uint32_t page() const { return ByteView(record_).be32(0); }
  uint32_t nonce() const { return journal_record_nonce(record_); }

  // Records begin on multiples of eight, since sectors and records have such sizes.
  std::optional<uint64_t> find_record_near(uint64_t offset) const {
    const Bytes window = source_.read_bytes(offset, 2 * record_.size());
    for (size_t skip = 8; skip < record_.size(); skip += 8) {
      if (holds_btree_page(ByteView(window).clip(skip, record_.size()), geometry_.page_size)) {
        return offset + skip;
      }
    }
    return std::nullopt;
  }

  const Source& source_;
  const JournalGeometry geometry_;
  const Context& context_;
  Bytes record_;
  ReadAhead reader_;
};

}  // namespace

std::optional<JournalHeader> parse_journal_header(ByteView bytes, uint32_t database_page_size) {
  constexpr uint32_t kSmallestSector = 32;
  if (bytes.size() < kJournalHeaderSize) return std::nullopt;
  const JournalHeader header{bytes.starts_with(kJournalMagic),
                             bytes.be32(8),
                             bytes.be32(12),
                             bytes.be32(16),
                             bytes.be32(20),
                             bytes.be32(24) == 0 && bytes.starts_with(kJournalMagic)
                                 ? database_page_size
                                 : bytes.be32(24)};
  const uint32_t sector = header.sector_size;
  const bool sector_valid =
      sector >= kSmallestSector && sector <= kLargestPageSize && (sector & (sector - 1)) == 0;
  if (!sector_valid || !is_page_size(header.page_size)) return std::nullopt;
  if (!header.sealed && !bytes.sub(0, 12).all_zero()) return std::nullopt;
  return header;
}

// The checksum is the nonce plus every 200th byte of the page, counted from its end.
uint32_t journal_record_nonce(ByteView record) {
  constexpr size_t kStep = 200;
  const ByteView page = record.sub(4, record.size() - kJournalRecordOverhead);
  uint32_t nonce = record.be32(record.size() - 4);
  for (size_t back = kStep; back < page.size(); back += kStep) nonce -= page[page.size() - back];
  return nonce;
}

Journal read_journal(const Source& source, uint32_t page_size, const Context& context) {
  Journal journal;
  journal.header = parse_journal_header(source.read_bytes(0, kJournalHeaderSize), page_size);
  const JournalGeometry geometry =
      journal.header ? JournalGeometry{journal.header->sector_size, journal.header->page_size}
                     : infer_journal_geometry(source, page_size);
  journal.page_size = geometry.page_size;
  if (journal.page_size == 0) return journal;
  JournalReader reader(source, geometry, context);
  const uint64_t played = reader.read_hot_segments(journal.records);
  reader.read_leftovers(std::max<uint64_t>(played, geometry.sector_size), journal.records);
  return journal;
}

}  // namespace sqlcarve
