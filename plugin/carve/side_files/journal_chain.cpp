#include <algorithm>

#include "plugin/carve/page_index/listed_files.h"
#include "plugin/carve/side_files/side_files.h"
#include "plugin/format/journal.h"

namespace sqlcarve::carving {
namespace {

constexpr uint64_t kRecordsLookedAhead = 8;
// A volume may hold the start of a journal for every transaction, and most have lost their ends.
constexpr uint64_t kJournalSearchReach = uint64_t{512} << 10;

class JournalChain {
 public:
  // Of a header that was zeroed on commit, only the sizes are known.
  JournalChain(ScannedVolume& volume, SearchBudget& work, FrameIndex& framed, PageRecogniser& probe,
               uint64_t offset, const JournalHeader& header, bool zeroed)
      : volume_(volume),
        framed_(framed),
        probe_(probe),
        header_(header),
        zeroed_(zeroed),
        stride_(header.page_size + kJournalRecordOverhead),
        file_(volume, work, offset, header.sector_size),
        nonce_(header.nonce),
        left_(header.record_count) {}

  void add_to(FilePlans& plans) {
    uint64_t records = 0;
    for (bool more = true; more;) {
      if (take_record()) {
        nonce_ = journal_record_nonce(file_.record());
        left_ -= left_ > 0 ? 1 : 0;
        ++records;
      } else {
        more = take_segment_header();
      }
    }
    if (records == 0)
      return volume_.claims.release({file_.extents().front().image_offset, header_.sector_size});
    FilePlan plan{FileKind::kJournal, header_.page_size, file_.size()};
    plan.cut = file_.sure_bytes() >= 4 && is_page_number(ByteView(file_.peek(4)).be32(0));
    name_side_file(volume_.geometry, file_.extents(), plan);
    plans.add(plan, file_.extents());
  }

 private:
  // A journal holds only pages that the database had before the transaction.
  bool is_page_number(uint32_t page) const {
    return page != 0 && page <= (zeroed_ ? kHighestLinkedPage : header_.database_pages);
  }

  bool jump(std::optional<uint64_t> nonce, const ChainFollower::Check& check) {
    for (uint64_t ahead = 0; ahead < kRecordsLookedAhead; ++ahead) {
      const uint64_t distance = ahead * stride_ + 4;
      std::vector<uint64_t> pages;
      framed_.find(nonce, file_.position() + distance, pages);
      for (const uint64_t page : pages) {
        if (file_.jump_to(page - distance, stride_, check)) return true;
      }
    }
    return false;
  }

  bool take_record() {
    const auto same_nonce = [&](ByteView record) {
      return is_page_number(record.be32(0)) && journal_record_nonce(record) == nonce_;
    };
    if (file_.go_straight(stride_, same_nonce)) return true;
    const bool begun = file_.sure_bytes() >= 4;
    if (begun && !is_page_number(ByteView(file_.peek(4)).be32(0))) return false;
    if (file_.follow_file_system(stride_, same_nonce) || jump(nonce_, same_nonce)) return true;
    if (zeroed_ && take_older_record()) return true;
    // The checksum ends the record, so the last four bytes of a block tell whether to try it.
    const auto near_nonce = [&](uint64_t start) {
      Bytes checksum(4);
      volume_.reader.image().read(start + stride_ - 4, checksum);
      return ByteView(checksum).be32(0) - nonce_ <= header_.page_size / 200 * UINT8_MAX;
    };
    return nonce_ != 0 && (begun || (left_ > 0 && left_ != UINT32_MAX)) &&
           file_.search(kJournalSearchReach, stride_, same_nonce, near_nonce);
  }

  // A journal that is kept holds the ends of longer, earlier transactions, each with its own nonce.
  bool take_older_record() {
    const auto holds_page = [&](ByteView record) {
      const std::optional<PageDescriptor> page = probe_.probe(record.sub(4, header_.page_size));
      return is_page_number(record.be32(0)) && page && !page->torn() &&
             page->page_size == header_.page_size;
    };
    const Bytes next = file_.peek(stride_, stride_);
    const auto followed = [&](ByteView record) {
      return is_page_number(record.be32(0)) && is_page_number(ByteView(next).be32(0)) &&
             journal_record_nonce(record) == journal_record_nonce(next);
    };
    return file_.go_straight(stride_, followed) || file_.go_straight(stride_, holds_page) ||
           file_.follow_file_system(stride_, holds_page) ||
           (file_.sure_bytes() >= 12 && jump(std::nullopt, holds_page));
  }

  bool take_segment_header() {
    const size_t padding = -file_.size() % header_.sector_size;
    std::optional<JournalHeader> next;
    const auto check = [&](ByteView bytes) {
      next = parse_journal_header(bytes.from(padding));
      return next && next->page_size == header_.page_size &&
             next->sector_size == header_.sector_size &&
             (zeroed_ || next->database_pages == header_.database_pages);
    };
    // The first header of another journal can follow only on a cluster's boundary.
    const bool inside_cluster = !volume_.geometry.on_cluster_grid(file_.position() + padding) ||
                                volume_.geometry.cluster_size() <= header_.sector_size;
    if ((zeroed_ && !inside_cluster) || (!zeroed_ && left_ > 0) ||
        !file_.go_straight(padding + header_.sector_size, check) || !next) {
      return false;
    }
    nonce_ = next->nonce;
    left_ = next->record_count;
    return true;
  }

  ScannedVolume& volume_;
  FrameIndex& framed_;
  PageRecogniser& probe_;
  const JournalHeader header_;
  const bool zeroed_;
  const size_t stride_;
  ChainFollower file_;
  uint32_t nonce_;
  uint32_t left_;  // Records of this segment, by its header.
};

// Where the zeroed header of a journal is, if this page is in one of its first records.
std::optional<Range> zeroed_header_before(const ScannedVolume& volume, const PageDescriptor& page) {
  constexpr uint64_t kFirstRecords = 4;
  const uint64_t stride = page.page_size + kJournalRecordOverhead;
  const uint64_t number = (page.offset - 4) % kSector / kJournalRecordOverhead;
  if (page.offset % 8 != 4 || page.torn() || number >= kFirstRecords) return std::nullopt;
  const uint64_t first_record = page.offset - 4 - number * stride;
  for (const uint32_t size : {kSector, 4096U}) {
    const Range header{first_record - size, size};
    const bool aligned =
        volume.geometry.cluster_size() == 0 || volume.geometry.on_cluster_grid(header.offset);
    if (aligned && volume.claims.available(header) &&
        ByteView(volume.reader.image().read_bytes(header.offset, size)).all_zero()) {
      return header;
    }
  }
  return std::nullopt;
}

}  // namespace

void add_journals(ScannedVolume& volume, SearchBudget& work, FilePlans& plans) {
  FrameIndex framed(volume, FileKind::kJournal);
  PageRecogniser probe;
  for (const PageDescriptor& page : volume.index.pages()) {
    volume.context.check_cancelled();
    if (const std::optional<Range> zeroed = zeroed_header_before(volume, page)) {
      const JournalHeader header{.sector_size = static_cast<uint32_t>(zeroed->length),
                                 .page_size = page.page_size};
      JournalChain(volume, work, framed, probe, zeroed->offset, header, true).add_to(plans);
    }
  }
  // A header off the grid is likelier that of a later segment, which its own journal should take.
  for (const bool on_grid : {true, false}) {
    for (const uint64_t offset : volume.index.side_headers()) {
      volume.context.check_cancelled();
      if (volume.geometry.on_cluster_grid(offset) != on_grid || volume.claims.claimed({offset, 1}))
        continue;
      const auto header =
          parse_journal_header(volume.reader.image().read_bytes(offset, kJournalHeaderSize));
      if (header && volume.claims.available({offset, header->sector_size})) {
        JournalChain(volume, work, framed, probe, offset, *header, false).add_to(plans);
      }
    }
  }
}

}  // namespace sqlcarve::carving
