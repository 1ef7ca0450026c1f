#include "plugin/query/locate/page_version.h"

#include <fmt/format.h>

namespace sqlcarve::locating {
namespace {

std::string story_of(const WalFrame& frame) {
  const std::string name = fmt::format("WAL frame {}", frame.number);
  switch (frame.state) {
    case FrameState::kCommitted:
      return fmt::format("{}, of commit {}", name, frame.commit);
    case FrameState::kUncommitted:
      return name + ", never committed";
    case FrameState::kOlderSalt:
      return name + ", from before the WAL was restarted";
    case FrameState::kUnverified:
      break;
  }
  return name + ", which no checksum confirms";
}

std::optional<PageVersion> version_in(const Wal& wal, uint32_t part, uint64_t offset) {
  for (const WalFrame& frame : wal.frames) {
    if (offset + kWalFrameHeaderSize < frame.page_offset) break;
    if (offset >= frame.page_offset + wal.page_size) continue;
    return PageVersion{.place = place_of(part, frame), .story = story_of(frame)};
  }
  return std::nullopt;
}

std::optional<PageVersion> version_in(const Journal& journal, uint32_t part, uint64_t offset) {
  constexpr uint64_t kFieldSize = 4;
  for (const JournalRecord& record : journal.records) {
    if (offset + kFieldSize < record.page_offset) break;
    if (offset >= record.page_offset + journal.page_size + kFieldSize) continue;
    return PageVersion{.place = place_of(part, record),
                       .story = "a journal's copy from before a transaction"};
  }
  return std::nullopt;
}

bool is_current(const Database& database, const Place& place) {
  const std::optional<Place> current = database.pager().current_place(place.page);
  return database.has_live_state() && current && current->part == place.part &&
         current->offset == place.offset;
}

}  // namespace

std::optional<PageVersion> page_version_at(const Database& database, uint32_t part,
                                           uint64_t offset) {
  if (const recovery::SideFile* side = database.side_file(part)) {
    std::optional<PageVersion> version;
    if (side->wal) version = version_in(*side->wal, part, offset);
    if (side->journal) version = version_in(*side->journal, part, offset);
    if (version) version->current = is_current(database, version->place);
    return version;
  }
  if (part != 0) return std::nullopt;
  const Pager& pager = database.pager();
  const Place place =
      pager.place_in_file(static_cast<uint32_t>(offset / pager.header().page_size + 1));
  if (is_current(database, place)) return PageVersion{place, true};
  return PageVersion{place, false,
                     database.has_live_state() ? "replaced by a version in a WAL or journal"
                                               : "a loose page, numbered by its place in the file"};
}

}  // namespace sqlcarve::locating
