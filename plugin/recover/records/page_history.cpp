#include "plugin/recover/records/page_history.h"

#include <algorithm>

namespace sqlcarve::recovery {

PageHistory::PageHistory(const Database& database) : database_(database) {
  for (const SideFile& side : database.side_files()) {
    if (side.journal) {
      for (const JournalRecord& record : side.journal->records) {
        by_nonce_and_page_.try_emplace({side.part, record.nonce, record.page}, &record);
      }
      continue;
    }
    const WalFrame* previous = nullptr;
    uint32_t* end = nullptr;
    for (const WalFrame& frame : side.wal->frames) {
      frames_of_page_[{side.part, frame.page}].push_back(&frame);
      if (previous == nullptr || previous->ends_transaction || previous->salt != frame.salt) {
        end = &transaction_ends_[{side.part, frame.number}];
      }
      *end = frame.number;
      previous = &frame;
    }
  }
}

std::optional<PageHistory::Version> PageHistory::version_of(uint32_t number,
                                                            const PageVersion& then) const {
  if (then.role != PageRole::kOutdated) {
    const std::optional<Place> current = database_.pager().current_place(number);
    if (!current) return std::nullopt;
    return Version{*current, false};
  }
  const SideFile* side = database_.side_file(then.place.part);
  // Under a WAL the database file is one whole earlier state. Under a hot journal it is not.
  if (side == nullptr) return in_file(number, database_.pager().header().wal_mode);
  return side->wal ? in_wal(number, then.place, *side->wal)
                   : in_journal(number, then.place, *side->journal);
}

std::optional<PageHistory::Version> PageHistory::in_file(uint32_t number, bool exact) const {
  if (number > database_.pager().file_page_count()) return std::nullopt;
  return Version{database_.pager().place_in_file(number), exact};
}

std::optional<PageHistory::Version> PageHistory::in_wal(uint32_t number, const Place& then,
                                                        const Wal& wal) const {
  const WalFrame& own = *std::ranges::lower_bound(wal.frames, then.frame, {}, &WalFrame::number);
  const uint32_t end = std::prev(transaction_ends_.upper_bound({then.part, then.frame}))->second;
  const WalFrame* last = last_frame_of(number, then.part, end);
  if (last != nullptr && last->salt == own.salt) return Version{place_of(then.part, *last), true};
  if (was_checkpointed(then.part, number)) return std::nullopt;
  return in_file(number, own.state != FrameState::kOlderSalt);
}

std::optional<Place> PageHistory::after_frame(uint32_t number, uint32_t part,
                                              uint32_t frame) const {
  if (const WalFrame* last = last_frame_of(number, part, frame)) return place_of(part, *last);
  if (number == 0 || number > database_.pager().file_page_count() || was_checkpointed(part, number))
    return std::nullopt;
  return database_.pager().place_in_file(number);
}

const WalFrame* PageHistory::last_frame_of(uint32_t number, uint32_t part, uint32_t frame) const {
  const auto found = frames_of_page_.find({part, number});
  if (found == frames_of_page_.end()) return nullptr;
  const auto after = std::ranges::upper_bound(found->second, frame, {}, &WalFrame::number);
  return after == found->second.begin() ? nullptr : *std::prev(after);
}

bool PageHistory::is_in_file(uint32_t part, const WalFrame& frame) const {
  const Pager& pager = database_.pager();
  return frame.state != FrameState::kOlderSalt && frame.page != 0 &&
         frame.page <= pager.file_page_count() &&
         pager.read_at(pager.place_in_file(frame.page), stored_) &&
         pager.read_at(place_of(part, frame), logged_) && logged_.buffer == stored_.buffer;
}

// Then the database file no longer holds the page as it was before the WAL. A commit can also write
// a page back to what it was. But a checkpoint that copies a frame copies every earlier one that is
// its page's last, and one that was cut off has still copied some.
bool PageHistory::was_checkpointed(uint32_t part, uint32_t number) const {
  const auto frames = frames_of_page_.find({part, number});
  if (frames == frames_of_page_.end()) return false;
  const std::lock_guard lock(mutex_);
  const auto [slot, added] = checkpointed_.try_emplace({part, number}, false);
  if (!added) return slot->second;
  const auto copied = std::ranges::find_if(
      frames->second, [&](const WalFrame* frame) { return is_in_file(part, *frame); });
  if (copied == frames->second.end()) return false;
  const auto [leads, is_new] = leads_of_copied_.try_emplace(part);
  if (is_new) {
    int64_t lead = 0;
    for (const WalFrame& frame : database_.side_file(part)->wal->frames) {
      if (frame.commit != 0 && last_frame_of(frame.page, part, UINT32_MAX) == &frame)
        lead += is_in_file(part, frame) ? 1 : -1;
      leads->second[frame.number] = lead;
    }
  }
  return slot->second = leads->second.at((*copied)->number) >= 0;
}

// The records of one transaction share a nonce. A page that it did not change is not among them.
std::optional<PageHistory::Version> PageHistory::in_journal(uint32_t number, const Place& then,
                                                            const Journal& journal) const {
  const JournalRecord& own =
      *std::ranges::lower_bound(journal.records, then.offset, {}, &JournalRecord::page_offset);
  const auto found = by_nonce_and_page_.find({then.part, own.nonce, number});
  if (found == by_nonce_and_page_.end()) return in_file(number, false);
  return Version{place_of(then.part, *found->second), true};
}

}  // namespace sqlcarve::recovery
