#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/read_ahead.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/header.h"
#include "plugin/format/journal.h"
#include "plugin/format/wal.h"
#include "plugin/model/page_summary.h"
#include "plugin/model/row.h"

namespace sqlcarve {

// One version of a page, read from the database or a side file. Reuse it, with one pager, to save
// allocations and reads.
struct Page {
  Place place;  // Of its first byte.
  Bytes buffer;
  uint32_t usable_size = 0;
  RangeSet lost;  // Bytes of the page that are cut off, unreadable or zeroed. They read as zeros.
  ReadAhead reader;

  ByteView usable() const { return ByteView(buffer).sub(0, usable_size); }
  // Nothing if the page's header is lost or wrong.
  std::optional<BtreePage> btree() const;
  // How many bytes from `offset` on survive, up to `length`.
  uint32_t surviving(uint32_t offset, uint32_t length) const;
};

// The pages of a database as SQLite would see them. Once built it is thread-safe. The sources
// must outlive it. They are numbered as parts, in the order given, from 0 for the database.
class Pager {
 public:
  Pager(const Source& database, const DatabaseHeader& header,
        std::shared_ptr<const PageSummaries> summaries = {});

  // For a side file that has no database. It is part 0.
  static Pager without_database(const Source& side_file, const DatabaseHeader& header);

  // Adds a side file, whose pages can then be read by place. Returns its part number.
  uint32_t add_part(const Source& source);
  void roll_back(uint32_t part, const Journal& journal);
  void apply(uint32_t part, const Wal& wal);

  const DatabaseHeader& header() const { return header_; }
  // Of the current state. The files may hold fewer.
  uint32_t page_count() const { return page_count_; }
  // The pages that the database file holds, the last perhaps only in part.
  uint32_t file_page_count() const { return file_page_count_; }
  // The current versions that side files hold.
  const std::map<uint32_t, Place>& overlay() const { return overlay_; }

  Place place_in_file(uint32_t number) const;
  // Nothing if no file holds the page.
  std::optional<Place> current_place(uint32_t number) const;

  // Of the current version of a page. Null if there is none, and the page must be read.
  const PageSummary* summary(uint32_t number) const;
  // False if no byte of the page is to be had.
  bool read(uint32_t number, Page& page) const;
  bool read_at(const Place& place, Page& page) const;
  const Source& part(uint32_t number) const { return *parts_.at(number); }

 private:
  void reload_header();

  std::vector<const Source*> parts_;
  std::shared_ptr<const PageSummaries> summaries_;
  DatabaseHeader header_;
  uint32_t file_page_count_;
  uint32_t page_count_;
  std::map<uint32_t, Place> overlay_;
};

Place place_of(uint32_t part, const WalFrame& frame);
Place place_of(uint32_t part, const JournalRecord& record);

}  // namespace sqlcarve
