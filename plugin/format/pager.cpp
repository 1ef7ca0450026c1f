#include "plugin/format/pager.h"

#include <algorithm>

namespace sqlcarve {
namespace {

// An imager writes zeros for the sectors that it cannot read. No cell begins with a zero, so a run
// of zeroed sectors that a cell pointer leads into is not what SQLite wrote.
void mark_zeroed_sectors(Page& page) {
  constexpr uint32_t kSectorSize = 512;
  const std::optional<BtreePage> btree = page.btree();
  if (!btree || !is_leaf(btree->type())) return;
  const ByteView bytes = page.buffer;
  const uint32_t content_start = btree->content_start();
  for (uint32_t end = content_start / kSectorSize * kSectorSize; end < bytes.size();
       end += kSectorSize) {
    const uint32_t begin = end;
    while (end < bytes.size() && bytes.sub(end, kSectorSize).all_zero()) end += kSectorSize;
    for (uint32_t index = 0; begin < end && index < btree->cell_count(); ++index) {
      const uint32_t offset = btree->cell_offset(index);
      if (offset < begin || offset >= end) continue;
      page.lost.add({begin, end - begin});
      break;
    }
  }
}

}  // namespace

std::optional<BtreePage> Page::btree() const {
  // Among loose pages the number tells nothing: any may be a page 1, and the first need not be.
  const bool first =
      usable().starts_with(kDatabaseSignature) || (place.page == 1 && !is_page_type(buffer[0]));
  const size_t offset = first ? kDatabaseHeaderSize : 0;
  if (lost.overlaps({offset, 8})) return std::nullopt;
  return BtreePage::parse(usable(), offset);
}

uint32_t Page::surviving(uint32_t offset, uint32_t length) const {
  if (!lost.overlaps({offset, length})) return length;
  return static_cast<uint32_t>(lost.within({offset, length}).begin()->offset - offset);
}

Pager::Pager(const Source& database, const DatabaseHeader& header,
             std::shared_ptr<const PageSummaries> summaries)
    : parts_{&database},
      summaries_(std::move(summaries)),
      header_(header),
      file_page_count_(static_cast<uint32_t>(std::min<uint64_t>(
          (database.size() + header.page_size - 1) / header.page_size, UINT32_MAX - 1))),
      page_count_(header.page_count != 0 ? header.page_count : file_page_count_) {}

Pager Pager::without_database(const Source& side_file, const DatabaseHeader& header) {
  Pager pager(side_file, header);
  pager.file_page_count_ = 0;
  return pager;
}

uint32_t Pager::add_part(const Source& source) {
  parts_.push_back(&source);
  return static_cast<uint32_t>(parts_.size() - 1);
}

void Pager::roll_back(uint32_t part, const Journal& journal) {
  if (!journal.hot() || journal.page_size != header_.page_size) return;
  page_count_ = journal.header->database_pages;
  for (const JournalRecord& record : journal.records) {
    if (record.rolls_back && record.page <= page_count_) {
      overlay_[record.page] = place_of(part, record);
    }
  }
  reload_header();
}

void Pager::apply(uint32_t part, const Wal& wal) {
  if (wal.database_pages == 0 || wal.page_size != header_.page_size) return;
  page_count_ = wal.database_pages;
  for (const WalFrame& frame : wal.frames) {
    if (frame.state == FrameState::kCommitted && frame.page <= page_count_) {
      overlay_[frame.page] = place_of(part, frame);
    }
  }
  reload_header();
}

void Pager::reload_header() {
  Page first;
  if (!read(1, first)) return;
  const std::optional<DatabaseHeader> header = parse_database_header(first.buffer);
  if (header && header->page_size == header_.page_size) header_ = *header;
}

Place Pager::place_in_file(uint32_t number) const {
  return {0, number, uint64_t{number - 1} * header_.page_size};
}

std::optional<Place> Pager::current_place(uint32_t number) const {
  if (const auto found = overlay_.find(number); found != overlay_.end()) return found->second;
  if (number == 0 || number > file_page_count_) return std::nullopt;
  return place_in_file(number);
}

const PageSummary* Pager::summary(uint32_t number) const {
  if (!summaries_ || summaries_->usable_size != header_.usable_size() || number == 0 ||
      number > summaries_->pages.size() || overlay_.contains(number)) {
    return nullptr;
  }
  const PageSummary& page = summaries_->pages[number - 1];
  return page.kind == PageSummary::Kind::kNotWhole ? nullptr : &page;
}

bool Pager::read(uint32_t number, Page& page) const {
  const std::optional<Place> place = current_place(number);
  if (!place || !read_at(*place, page)) return false;
  mark_zeroed_sectors(page);
  return true;
}

bool Pager::read_at(const Place& place, Page& page) const {
  const Source& source = part(place.part);
  page.place = place;
  page.usable_size = header_.usable_size();
  page.buffer.resize(header_.page_size);
  page.lost = {};
  if (page.reader.read(source, place.offset, page.buffer)) return true;
  for (const Range range : source.unreadable({place.offset, header_.page_size})) {
    page.lost.add({range.offset - place.offset, range.length});
  }
  const uint64_t held = source.size() - std::min(place.offset, source.size());
  if (held < header_.page_size) page.lost.add({held, header_.page_size - held});
  return page.lost.total() < header_.page_size;
}

Place place_of(uint32_t part, const WalFrame& frame) {
  return {part, frame.page, frame.page_offset, frame.number, frame.commit};
}

Place place_of(uint32_t part, const JournalRecord& record) {
  return {part, record.page, record.page_offset};
}

}  // namespace sqlcarve
