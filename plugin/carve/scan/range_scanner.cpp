#include "plugin/carve/scan/range_scanner.h"

#include <algorithm>
#include <bit>

#include "plugin/carve/scan/scan_kernel.h"
#include "plugin/format/journal.h"
#include "plugin/format/pointer_map.h"
#include "plugin/format/wal.h"

namespace sqlcarve::carving {
namespace {

// Real pages do not overlap, so they stay far below both limits.
constexpr uint64_t kProbeWorkPerByte = 4;
constexpr size_t kFewestBytesPerPage = 128;

struct PageEndSearch {
  uint64_t origin = 0;
  uint64_t step = kSector;
  size_t longest_cell = kUsualPageSize;
};

PageEndSearch page_end_search_in(const Volume& volume) {
  if (volume.range.length <= kLargestVolumeTriedInFull) return {};
  if (volume.cluster_size == 0) return {volume.range.offset, kUsualPageSize, kLongestUsualCell};
  return {volume.cluster_origin,
          std::clamp(std::bit_floor(volume.cluster_size), kSector, kUsualPageSize),
          kLongestUsualCell};
}

bool begins_pointer_map(ByteView sector) {
  for (size_t entry = 0; entry < 4; ++entry) {
    const ByteView bytes = sector.sub(entry * kPointerEntrySize, kPointerEntrySize);
    if (entry > 0 && bytes.all_zero()) return true;
    const bool parentless = bytes[0] <= static_cast<uint8_t>(PointerKind::kFree);
    if (bytes[0] == 0 || bytes[0] > static_cast<uint8_t>(PointerKind::kBtreeChild) ||
        bytes[1] != 0 || parentless != (bytes.be32(1) == 0)) {
      return false;
    }
  }
  return true;
}

// How much to read at first of the page with this header, which is nearly always all of it.
size_t likely_page_size(ByteView header) {
  if (header.starts_with(kDatabaseSignature)) return kSmallestPageSize;
  const size_t first = is_leaf(PageType{header[0]}) ? 8 : 12;
  const uint16_t top = header.be16(3) == 0 ? 0 : header.be16(first);
  return std::max<size_t>(kSmallestPageSize, std::bit_ceil(size_t{std::max(top, header.be16(5))}));
}

}  // namespace

void RangeScanner::scan(ByteView bytes, uint64_t offset, Range range, const Volume& volume,
                        ScanIndex& found) {
  const size_t misalignment = std::min<size_t>(bytes.size(), -offset % 4);
  bytes_ = bytes.from(misalignment);
  offset_ = offset + misalignment;
  limit_ = range.end();
  seam_.clear();
  const auto known = static_cast<ptrdiff_t>(found.pages.size());
  scan_words(found);
  const auto unaligned = static_cast<ptrdiff_t>(found.pages.size());
  for (size_t at = -offset_ % kSector; bytes_.has(at, kWalHeaderSize); at += kSector) {
    scan_sector(at, found);
  }
  const auto first = found.pages.begin();
  std::ranges::inplace_merge(first + known, first + unaligned, found.pages.end(), {},
                             &PageDescriptor::offset);
  scan_page_ends(range.offset, volume, found);
}

void RangeScanner::scan_page_ends(uint64_t start, const Volume& volume, ScanIndex& found) {
  const auto [origin, step, longest_cell] = page_end_search_in(volume);
  const uint64_t most_work =
      end_finder_.work() + kProbeWorkPerByte * (bytes_.size() + kLargestPageSize);
  auto next_page =
      std::ranges::lower_bound(found.pages, offset_ - std::min<uint64_t>(offset_, kLargestPageSize),
                               {}, &PageDescriptor::offset);
  uint64_t end_of_pages = 0;
  for (uint64_t end = offset_ + step - (offset_ - origin) % step; end <= offset_ + bytes_.size();
       end += step) {
    // Other data passes for an empty page by its first eight bytes.
    for (; next_page != found.pages.end() && next_page->offset < end; ++next_page) {
      if (next_page->cells > 0)
        end_of_pages = std::max(end_of_pages, next_page->offset + next_page->page_size);
    }
    if (end <= end_of_pages) continue;
    if (end_finder_.work() > most_work) return found.crowded.push_back(offset_);
    const uint64_t first = end - std::min<uint64_t>(end - start, kUsualPageSize);
    if (first < offset_) before_end_ = image_.read_bytes(first, end - first);
    if (end_finder_.may_end_page(
            first < offset_ ? before_end_ : bytes_.sub(first - offset_, end - first), longest_cell))
      found.page_ends.push_back(end);
  }
}

// Pages within WALs and journals, and databases within other files.
void RangeScanner::scan_words(ScanIndex& found) {
  words_.clear();
  find_candidate_words(bytes_, words_);
  const uint64_t most_work = probe_.work() + kProbeWorkPerByte * (bytes_.size() + kLargestPageSize);
  const size_t most_pages = found.pages.size() + bytes_.size() / kFewestBytesPerPage + 1;
  const auto aligned = [&](size_t at) { return (offset_ + at) % kSector == 0; };
  size_t first_btree_header = SIZE_MAX;
  for (const size_t word : words_) {
    if (probe_.work() > most_work || found.pages.size() > most_pages) {
      found.crowded.push_back(offset_);
      return;
    }
    if (is_page_type(bytes_[word]) && !aligned(word) && word != first_btree_header &&
        is_plausible_btree_header(reach(word, kProbeSize))) {
      add_page(word, found);
    }
    // A signature whose first letter ends this piece is met by that letter.
    const size_t last = word + 4 >= bytes_.size() ? bytes_.size() : word + 3;
    for (size_t at = std::max<size_t>(word, 1) - 1; at < last; ++at) {
      if (bytes_[at] != 'S' || !reach(at, kProbeSize).starts_with(kDatabaseSignature)) continue;
      first_btree_header = at + kDatabaseHeaderSize;
      if (!aligned(at)) add_page(at, found);
    }
  }
}

void RangeScanner::scan_sector(size_t at, ScanIndex& found) {
  const ByteView sector = bytes_.clip(at, kSector);
  const uint32_t word = sector.be32(0);
  const uint8_t first = sector[0];
  if (first == 0) {
    if (word == 0 && sector.be64(4) == 0) {
      if (sector.be64(12) == 0) return;
      if (parse_journal_header(sector)) return found.side_headers.push_back(offset_ + at);
    }
    if (word != 1) found.links.push_back({offset_ + at, word, sector.be32(4)});
  } else if (first <= static_cast<uint8_t>(PointerKind::kBtreeChild) &&
             begins_pointer_map(sector) && !is_plausible_btree_header(sector)) {
    found.links.push_back({offset_ + at, word, sector.be32(4)});
  } else if (is_page_type(first)) {
    if (sector.be32(1) == 0 || is_plausible_btree_header(sector)) add_page(at, found);
  } else if (first == 'S') {
    if (sector.starts_with(kDatabaseSignature)) add_page(at, found);
  } else if (word >> 1 == kWalMagic >> 1 ? parse_wal_header(sector).has_value()
                                         : first == 0xD9 && parse_journal_header(sector)) {
    found.side_headers.push_back(offset_ + at);
  }
}

void RangeScanner::add_page(size_t at, ScanIndex& found) {
  const ByteView header = reach(at, kProbeSize);
  // Eight bytes with one bit of meaning are common in programs, and not worth 64 KiB of reading.
  const bool bare = header.be64(0) << 8 == 0;
  // Most look-alikes fail on their cell pointers, which saves reading on past the piece.
  if (!bare && bytes_.has(at, kSector) && !bytes_.has(at, likely_page_size(header)) &&
      !probe_.probe(bytes_.from(at))) {
    return;
  }
  std::optional<PageDescriptor> descriptor =
      probe_.probe(bare ? header.sub(0, kProbeSize) : reach(at, likely_page_size(header)));
  if (descriptor && descriptor->torn() && !bytes_.has(at, kLargestPageSize)) {
    descriptor = probe_.probe(reach(at, kLargestPageSize));
  }
  if (!descriptor || (descriptor->torn() && !may_begin_page(at))) return;
  descriptor->offset = offset_ + at;
  if (bare) descriptor->content = descriptor->offset;
  found.pages.push_back(*descriptor);
}

// A header alone is weak evidence. Off the sector grid, it must follow what a journal or WAL puts
// before a page, unless that may lie in another fragment.
bool RangeScanner::may_begin_page(size_t at) const {
  const uint64_t offset = offset_ + at;
  const auto is_page_number = [](uint32_t number) {
    return number != 0 && number < kHighestLinkedPage;
  };
  if (offset % 8 == 4) return at < 4 || is_page_number(bytes_.be32(at - 4));
  if (offset % kSector < kWalFrameHeaderSize || at < kWalFrameHeaderSize) return true;
  const WalFrameHeader frame = parse_wal_frame_header(bytes_.from(at - kWalFrameHeaderSize));
  return is_page_number(frame.page) && frame.database_pages < kHighestLinkedPage &&
         frame.salt >> 32 != 0;
}

ByteView RangeScanner::reach(size_t at, size_t length) {
  if (bytes_.has(at, length) || offset_ + bytes_.size() >= limit_) return bytes_.from(at);
  if (seam_.empty() || at < seam_start_) {
    seam_start_ = at;
    seam_.assign(bytes_.from(at).begin(), bytes_.end());
  }
  const size_t held = seam_.size();
  const size_t wanted = std::min<uint64_t>(at + length, limit_ - offset_) - seam_start_;
  if (wanted > held) {
    seam_.resize(wanted);
    image_.read(offset_ + seam_start_ + held, std::span(seam_).subspan(held));
  }
  return ByteView(seam_).from(at - seam_start_);
}

}  // namespace sqlcarve::carving
