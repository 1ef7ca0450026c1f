#include "plugin/recover/salvage/free_area_parser.h"

#include <algorithm>

#include "plugin/recover/salvage/cell_starts.h"
#include "plugin/recover/salvage/free_areas.h"

namespace sqlcarve::recovery {
namespace {

// Many times what any real page takes.
constexpr int64_t kWorkPerByte = 4000;
// So many printable bytes would be a payload under 128 bytes whose values add up to more.
constexpr uint32_t kLongestPrintableHead = 16;

struct ValuesScore {
  Score score;
  uint32_t sound_end = 0;
};

// How far a reading must lead another layout.
Bits margin_for(const RecordProfile* profile) {
  return profile != nullptr && profile->index() != nullptr ? weights::kIndexLayoutMargin
                                                           : weights::kLayoutMargin;
}

Bits layout_margin(const OldCell& cell, const RecordProfile* profile, bool end_in_doubt) {
  Bits margin = margin_for(profile) + (cell.is_cut() || end_in_doubt ? weights::kCutMargin : 0);
  if (cell.rebuilt_fields > 0) margin += weights::kLengthFromRoom;
  const bool tiny = cell.state == CellState::kHeadOverwritten &&
                    cell.intact_end - cell.offset <= weights::kLargestTinyCell;
  return tiny ? std::max(margin, weights::kTinyCellMargin) : margin;
}

bool same_layout(const OldCell& a, const OldCell& b) {
  return a.kind == b.kind && a.state == b.state && a.types_offset == b.types_offset &&
         a.body_offset == b.body_offset && a.payload_size == b.payload_size &&
         a.rebuilt_fields == b.rebuilt_fields;
}

// What `rowid_bits` does for the other cells. The last has a neighbour only before it.
void withhold_longer_last_rowid(std::span<SalvagedCell> chain) {
  if (chain.size() < 2) return;
  const SalvagedCell& before = chain[chain.size() - 2];
  SalvagedCell& last = chain.back();
  if (last.cell.state == CellState::kHeadOverwritten && last.profiles == before.profiles &&
      last.profiles.front()->samples() < weights::kRowsThatShowWidth &&
      last.cell.rowid_size > before.cell.rowid_size) {
    last.trusted = false;
  }
}

}  // namespace

void FreeAreaParser::begin_page(const Page& page, const RecordProfile* owner) {
  page_ = page.usable();
  btree_ = page.btree();
  order_.reset();
  owner_ = owner;
  work_left_ = kWorkPerByte * static_cast<int64_t>(page_.size());
}

void FreeAreaParser::split(FreeArea area, std::vector<SalvagedCell>& out) {
  area_ = area;
  visible_ = page_.sub(0, area.bytes.end);
  for (const Node& node : nodes_) has_node_[node.first.cell.offset] = false;
  nodes_.clear();
  best_.clear();
  starts_.clear();
  find_possible_cell_starts(page_, area.bytes, starts_);
  // From the end backwards, so that each cell can see the best chain behind it.
  for (const uint32_t offset : starts_) {
    const bool in_text = is_in_text(offset);
    const bool known_start = area.is_freeblock && offset == area.bytes.begin;
    const uint32_t block_end =
        known_start ? offset + page_.be16(offset + 2) : freeblock_end(page_, offset);
    const bool after_header = block_end != 0 && (!in_text || known_start || is_boundary(block_end));
    const bool unlisted = !in_text && !known_start && page_[offset] > 1;
    if (!unlisted && !after_header) continue;
    if (exhausted()) break;
    readings_.clear();
    outcomes_.clear();
    for (const BtreeKind kind : {BtreeKind::kTable, BtreeKind::kIndex}) {
      if (unlisted && may_begin_cell(visible_, offset, kind)) read_unlisted(offset, kind);
    }
    if (after_header) read_freeblock_cell(offset, block_end);
    if (!readings_.empty()) add_node(offset);
  }
  own_.clear();
  for (uint32_t node = best_from(0); node != kNoNode; node = nodes_[node].next) {
    SalvagedCell& salvaged = out.emplace_back(std::move(nodes_[node].first));
    const uint32_t next = nodes_[node].next;
    trim_overwritten_end(salvaged, next != kNoNode
                                       ? start_of(nodes_[next].first.cell, salvaged.cell)
                                       : area.bytes.end);
    own_.push_back(nodes_[node].own);
  }
  withhold_longer_last_rowid(std::span(out).last(own_.size()));
  withhold_weak_cells(std::span(out).last(own_.size()));
}

// The end of the cell before it speaks for a cell as much as the start of the next. The first cell
// of a run has none before it, so there the rest of the run speaks for it.
void FreeAreaParser::withhold_weak_cells(std::span<SalvagedCell> chain) const {
  const auto leads_to_next = [&](size_t number) {
    return number + 1 < chain.size() && chain[number].trusted && !chain[number].cell.is_cut() &&
           chain[number].cell.end() == chain[number + 1].cell.offset;
  };
  const auto support_of = [&](size_t number) {
    if (number > 0 && leads_to_next(number - 1)) return weights::kAdjacent;
    Bits run = 0;
    for (size_t last = number; run < weights::kAdjacent && leads_to_next(last); ++last) {
      if (!chain[last + 1].trusted || chain[last + 1].profiles != chain[number].profiles) break;
      run += std::clamp(own_[last + 1], weights::kLeastOfOneInARun, weights::kMostOfOneInARun);
    }
    return std::min(run, weights::kAdjacent);
  };
  for (size_t number = 0; number < chain.size(); ++number)
    chain[number].trusted &= own_[number] + support_of(number) >= weights::kTrusted;
}

// A record header of printable size is also longer than the text that is left before the area's
// end.
bool FreeAreaParser::is_in_text(uint32_t offset) const {
  const ByteView head = visible_.clip(offset, kLongestPrintableHead);
  if (head.size() == kLongestPrintableHead)
    return is_printable_ascii(head.le64(0)) && is_printable_ascii(head.le64(8));
  return std::ranges::all_of(head, [](uint8_t byte) { return byte >= ' ' && byte < 0x80; });
}

uint32_t FreeAreaParser::best_from(uint32_t offset) const {
  const auto after = std::ranges::partition_point(
      nodes_, [&](const Node& node) { return node.first.cell.offset >= offset; });
  return after == nodes_.begin() ? kNoNode : best_[static_cast<size_t>(after - nodes_.begin()) - 1];
}

uint32_t FreeAreaParser::node_at(uint32_t offset) const {
  if (!has_node_at(offset)) return kNoNode;
  const auto found = std::ranges::partition_point(
      nodes_, [&](const Node& node) { return node.first.cell.offset > offset; });
  return static_cast<uint32_t>(found - nodes_.begin());
}

bool FreeAreaParser::is_boundary(uint32_t offset) const {
  return offset == area_.bytes.end || offset == page_.size() || has_node_at(offset);
}

void FreeAreaParser::read_unlisted(uint32_t offset, BtreeKind kind) {
  std::optional<OldCell> cell =
      read_cell_head(visible_, offset, kind, format_.usable_size, fields_);
  work_left_ -= static_cast<int64_t>(fields_.size());
  if (!cell) return;
  cell->state = CellState::kUnlisted;
  offered_.clear();
  profiles_.collect(kind, fields_.size(), offered_);
  if (owner_ != nullptr && owner_->kind() == kind && std::ranges::count(offered_, owner_) == 0) {
    offered_.push_back(owner_);
  }
  offered_.push_back(nullptr);
  const RecordInPage record{page_, cell->payload_offset, fields_};
  for (const RecordProfile* profile : offered_) {
    work_left_ -= static_cast<int64_t>(fields_.size());
    Reading reading{*cell, profile, record.weigh_types(profile, 0, format_)};
    if (!is_possible(reading.head.learned)) continue;
    const Bits head = weights::kAnyStart + weights::kSizesAgree +
                      (profile != nullptr ? weights::kFieldCountKnown : 0);
    reading.head += head;
    readings_.push_back(reading);
  }
  while (outcomes_.size() < readings_.size())
    outcomes_.push_back(follow(readings_[outcomes_.size()]));
}

void FreeAreaParser::read_freeblock_cell(uint32_t offset, uint32_t block_end) {
  const bool known_start = area_.is_freeblock && offset == area_.bytes.begin;
  const FreeblockCellReader::EndTest is_end = [&](uint32_t end) {
    for (uint32_t fragment = 0; fragment <= kLargestFragment && end <= block_end; ++fragment) {
      const uint32_t behind = end + fragment;
      if (behind == block_end || is_boundary(behind) ||
          (visible_.has(behind, kFreeblockHeaderSize) && freeblock_end(page_, behind) == block_end))
        return true;
    }
    return false;
  };
  const bool anchored = known_start || is_boundary(block_end);
  const bool linked = page_.be16(offset) != 0 && freeblock_end(page_, page_.be16(offset)) != 0;
  Bits best = kImpossible;
  const auto read_as = [&](const RecordProfile& profile) {
    // An index entry has next to no record header left to check.
    if (profile.index() != nullptr && !anchored) return;
    const ByteView block = visible_.clip(0, block_end);
    work_left_ -=
        static_cast<int64_t>(freeblock_reader_.read(block, offset, profile, is_end, readings_));
    while (outcomes_.size() < readings_.size()) {
      Reading& reading = readings_[outcomes_.size()];
      Bits head =
          known_start ? weights::kKnownStart : weights::kAnyStart + weights::kFreeblockHeader;
      if (!known_start && reading.cell.end() == block_end) {
        head += weights::kSizeLeadsToOwnEnd;
        if (!is_possible(reading.other_odds)) head += weights::kTypesLeadThereToo;
      } else if (!known_start && anchored) {
        head += weights::kSizeLeadsToLaterEnd;
      }
      if (linked && !known_start) head += weights::kLinksToFreeblock;
      reading.head += head;
      // Where the block ends, a cell in use began.
      reading.cell.intact_end = std::min(reading.cell.end(), static_cast<uint32_t>(block.size()));
      outcomes_.push_back(follow(reading));
      if (!reading.odd_types) best = std::max(best, outcomes_.back().own);
    }
  };
  if (owner_ != nullptr) read_as(*owner_);
  for (const RecordProfile* shape : profiles_.earlier_shapes()) {
    if (anchored && owner_ != nullptr && owner_->kind() == BtreeKind::kTable &&
        shape->field_count() > owner_->field_count())
      read_as(*shape);
  }
  // A freeblock that is still in its page's chain was a cell of that page.
  if (owner_ != nullptr && (known_start || best >= weights::kTrusted)) return;
  size_t tried = 0;
  for (const RecordProfile& profile : profiles_.own()) {
    if (!anchored || ++tried > RecordProfileSet::kMostRivals || exhausted()) break;
    if (&profile != owner_ && profile.index() == nullptr) read_as(profile);
  }
}

// Keeps the types that the bytes allow, the likeliest in `fields_`. No type is dropped only for
// being rarer unless it is far rarer, and none at all where there are no bytes to judge by.
void FreeAreaParser::narrow_rebuilt_types(Reading& reading) {
  const ByteView intact = page_.sub(0, reading.cell.intact_end);
  for (size_t number = 0; number < reading.cell.rebuilt_fields; ++number) {
    RebuiltField& rebuilt = reading.cell.splits[0].at(number);
    if (rebuilt.size == 0 || std::has_single_bit(rebuilt.options)) continue;
    const ColumnProfile& column = reading.profile->column(number);
    const ByteView bytes =
        intact.clip(reading.cell.payload_offset + fields_[number].offset, rebuilt.size);
    if (bytes.size() < rebuilt.size) continue;
    const std::array<uint32_t, 5> serials = serials_of_size(rebuilt.size);
    std::array<Bits, 5> bits{};
    for (size_t option = 0; option < serials.size(); ++option) {
      const uint32_t serial = serials.at(option);
      bits.at(option) = kImpossible;
      if ((rebuilt.options >> option & 1) == 0) continue;
      bits.at(option) =
          column.type_score(serial, format_).learned +
          column.value_score(serial, bytes, format_).learned +
          (find_overwrite(serial, bytes, column.habits(serial), format_) ? kImpossible / 4 : 0);
    }
    const auto best = static_cast<size_t>(std::ranges::max_element(bits) - bits.begin());
    fields_[number].serial = serials.at(best);
    for (size_t option = 0; option < serials.size(); ++option) {
      if (bits.at(option) < bits.at(best) - weights::kTypeMargin)
        rebuilt.options &= ~(1U << option);
    }
  }
}

// A rowid that is taken for a byte longer turns the first byte of a value into a type.
Bits FreeAreaParser::rowid_bits(const Reading& reading, uint32_t next) const {
  if (next == kNoNode || reading.cell.state != CellState::kHeadOverwritten ||
      reading.profile->samples() >= weights::kRowsThatShowWidth) {
    return 0;
  }
  const SalvagedCell& neighbour = nodes_[next].first;
  return std::ranges::count(neighbour.profiles, reading.profile) > 0 &&
                 reading.cell.rowid_size > neighbour.cell.rowid_size
             ? weights::kRowidLongerThanNeighbour
             : 0;
}

FreeAreaParser::Outcome FreeAreaParser::follow(Reading& reading) {
  const OldCell& cell = reading.cell;
  read_fields(cell, page_, fields_);
  narrow_rebuilt_types(reading);
  for (size_t number = 0; number < fields_.size() && reading.profile != nullptr; ++number) {
    reading.odd_types |=
        !reading.profile->column(number).expects(storage_class(fields_[number].serial));
  }
  const RecordInPage record{page_, cell.payload_offset, fields_};
  Bits prior = owner_ == nullptr || reading.profile == owner_ ? 0 : weights::kNotPageOwner;
  if (cell.offset + kFreeblockHeaderSize <= area_.pointers_end)
    prior += weights::kHeadAmongPointers;
  if (cell.body_offset <= area_.pointers_end) prior += weights::kTypesAmongPointers;
  Outcome best;
  const auto weigh = [&](uint32_t limit) {
    work_left_ -= static_cast<int64_t>(fields_.size() + (limit - cell.offset) / 4);
    const uint32_t local_limit = std::min(limit, cell.local_end);
    const auto overwrite = record.find_overwrite(reading.profile, local_limit, format_);
    return ValuesScore{
        record.weigh_values(reading.profile, local_limit, overwrite, format_),
        overwrite && overwrite->sound_end != cell.local_end ? overwrite->sound_end : limit};
  };
  const auto offer = [&](const ValuesScore& values, Bits ending, uint32_t next) {
    Score score = reading.head;
    score += values.score;
    const Bits own =
        final_bits(reading.profile, score) + prior + ending + rowid_bits(reading, next);
    if (own + total_of(next) > best.total)
      best = {own, own + total_of(next), values.sound_end, next, values.score.learned, ending};
  };

  const ValuesScore all = weigh(cell.intact_end);
  // Behind a cell there was another, or a freeblock header. Neither begins with plain text.
  const bool ends_in_text =
      visible_.has(cell.end(), kLongestPrintableHead) && is_in_text(cell.end());
  offer(all,
        cell.is_cut()  ? weights::kCut
        : ends_in_text ? weights::kEndsInText
                       : 0,
        best_from(cell.intact_end));
  for (uint32_t fragment = 0; fragment <= kLargestFragment && !cell.is_cut(); ++fragment) {
    const uint32_t behind = cell.end() + fragment;
    const bool together = were_freed_together(cell, behind);
    if (!has_node_at(behind) && behind != area_.bytes.end && !together) continue;
    // A freeblock ends where its last cell did, until a later cell shortens it.
    if (fragment > 0 && behind == area_.bytes.end && end_of_area() == RoomEnd::kOriginal) continue;
    offer(all,
          (fragment == 0 ? weights::kAdjacent : weights::kFragmentFollows) +
              (together ? weights::kFreedTogether : 0),
          has_node_at(behind) ? node_at(behind) : best_from(behind));
  }
  const uint32_t inner = best_from(cell.body_offset);
  if (inner != kNoNode && nodes_[inner].first.cell.offset < cell.intact_end) {
    offer(weigh(nodes_[inner].first.cell.offset), weights::kCut, inner);
  }
  return best;
}

void FreeAreaParser::weigh_alternative(const Reading& reading, Bits shortfall, bool ends_better,
                                       SalvagedCell& chosen) const {
  OldCell& cell = chosen.cell;
  const RecordProfile* profile = chosen.profiles.empty() ? nullptr : chosen.profiles.front();
  if (!same_layout(cell, reading.cell)) {
    chosen.trusted &= shortfall >= layout_margin(cell, profile, ends_better);
  } else if (reading.profile == profile) {
    if (shortfall >= weights::kSplitMargin) return;
    if (cell.split_count < OldCell::kMostSplits)
      cell.splits.at(cell.split_count) = reading.cell.splits[0];
    if (cell.split_count <= OldCell::kMostSplits) ++cell.split_count;
  } else if (profile != nullptr && profile != owner_ && reading.profile != nullptr &&
             shortfall < margin_for(profile) + weights::kOtherTableMargin &&
             !has_definition_of(chosen.profiles, *reading.profile)) {
    chosen.profiles.push_back(reading.profile);
  }
}

// When a cell is freed in front of a freeblock, its header takes over that block's end and link.
// The older header stays, and shows that the cell was in use, and so whole, up to there.
bool FreeAreaParser::were_freed_together(const OldCell& cell, uint32_t behind) const {
  return cell.state == CellState::kHeadOverwritten && visible_.has(behind, kFreeblockHeaderSize) &&
         freeblock_end(page_, behind) == cell.offset + page_.be16(cell.offset + 2);
}

RoomEnd FreeAreaParser::room_end_of(const OldCell& cell) {
  if (were_freed_together(cell, cell.end()) || cell.end() == page_.size())
    return RoomEnd::kOriginal;
  if (cell.end() == area_.bytes.end) {
    const bool block_went_on = freeblock_end(page_, cell.offset) != cell.end();
    return !area_.is_freeblock && block_went_on ? RoomEnd::kMayBeTaken : end_of_area();
  }
  const uint32_t next = node_at(cell.end());
  const std::optional<int64_t> rowid =
      next != kNoNode ? nodes_[next].first.cell.rowid : std::nullopt;
  const CellOrder* order = rowid ? cell_order() : nullptr;
  return order != nullptr ? order->end_at(*rowid, area_.bytes) : RoomEnd::kUnknown;
}

RoomEnd FreeAreaParser::end_of_area() {
  const CellOrder* order = cell_order();
  return order != nullptr ? order->end_of(area_.bytes) : RoomEnd::kUnknown;
}

// Null unless the area is a freeblock in its page's chain.
const CellOrder* FreeAreaParser::cell_order() {
  if (!area_.is_freeblock || !btree_) return nullptr;
  if (!order_) order_.emplace(*btree_);
  return &*order_;
}

// A freeblock of four bytes and an index entry behind it read as one cell of a table.
bool FreeAreaParser::hides_an_entry(const OldCell& cell) const {
  const uint32_t node = node_at(cell.offset + kFreeblockHeaderSize);
  if (node == kNoNode || cell.state != CellState::kHeadOverwritten) return false;
  const SalvagedCell& other = nodes_[node].first;
  return other.cell.state == CellState::kUnlisted && other.cell.offset < cell.body_offset &&
         !other.profiles.empty() && nodes_[node].own >= weights::kTrusted;
}

// A cell whose first types are lost takes its length from the room that it has, and one with fewer
// values than its table has columns takes their number from it. But the room may be what is left of
// a longer cell, and then only values that fit their columns show the truth.
bool FreeAreaParser::sizes_are_sure(const Reading& reading, const Outcome& outcome) {
  const OldCell& cell = reading.cell;
  if (cell.state != CellState::kHeadOverwritten) return true;
  const bool whole = outcome.intact_end == cell.end() && outcome.ending > 0;
  read_fields(cell, page_, fields_);
  const bool fills_room =
      whole && (is_boundary(cell.end()) || were_freed_together(cell, cell.end()));
  const auto room = [&] {
    return fills_room ? weights::kFillsRoom.at(static_cast<size_t>(room_end_of(cell))) : 0;
  };
  const Bits margin = std::max(margin_for(reading.profile), weights::kSizeMargin) +
                      (whole ? 0 : weights::kCutMargin);
  // What passes for its few bytes of values may be the rest of a longer record header.
  const size_t missing = reading.profile->field_count() - fields_.size();
  const bool may_be_header =
      (missing > 0 && outcome.intact_end - cell.body_offset <= 2 * missing) ||
      cell.end() - cell.offset <= weights::kLargestBareCell;
  if (may_be_header && room() <= weights::kFillsRoom[static_cast<size_t>(RoomEnd::kUnknown)])
    return false;
  const Bits odds = whole ? reading.larger_odds : reading.other_odds;
  if (!is_possible(odds)) return true;
  Bits evidence = outcome.values - odds;
  // The first byte of the first value is the same whatever its length.
  if (cell.rebuilt_fields > 0 && cell.body_offset + fields_[0].size() <= outcome.intact_end) {
    evidence -= reading.profile->column(0).first_byte_bits(
        fields_[0].serial, page_.sub(cell.body_offset, fields_[0].size()), format_);
  }
  return evidence + room() >= margin;
}

void FreeAreaParser::add_node(uint32_t offset) {
  auto best = static_cast<size_t>(std::ranges::max_element(outcomes_, {}, &Outcome::total) -
                                  outcomes_.begin());
  // The page's own table is preferred to another that reads the same bytes the same way.
  for (size_t other = 0; other < readings_.size() && readings_[best].profile != owner_; ++other) {
    if (owner_ != nullptr && owner_->index() == nullptr && readings_[other].profile == owner_ &&
        same_layout(readings_[other].cell, readings_[best].cell) &&
        ((owner_->samples() == 0 && !readings_[other].odd_types) ||
         outcomes_[other].total + weights::kPageOwner > outcomes_[best].total)) {
      best = other;
    }
  }
  const Outcome outcome = outcomes_[best];
  // A cell with its head can still be trusted if the one before it ends there.
  const bool has_head = readings_[best].cell.state == CellState::kUnlisted && outcome.ending > 0;
  if (outcome.own <= (has_head ? weights::kTrusted - weights::kAdjacent : 0)) return;
  Node node{{readings_[best].cell, {}}, outcome.own, outcome.total, outcome.next};
  node.first.cell.intact_end = outcome.intact_end;
  node.first.trusted = sizes_are_sure(readings_[best], outcome) && !hides_an_entry(node.first.cell);
  if (readings_[best].profile != nullptr) node.first.profiles.push_back(readings_[best].profile);
  for (size_t other = 0; other < readings_.size(); ++other) {
    if (other == best) continue;
    const bool is_alike = readings_[best].profile != nullptr && readings_[best].profile != owner_ &&
                          readings_[other].profile != nullptr &&
                          same_layout(readings_[other].cell, readings_[best].cell) &&
                          cannot_be_told_from(*readings_[other].profile, *readings_[best].profile);
    weigh_alternative(readings_[other], is_alike ? 0 : outcome.total - outcomes_[other].total,
                      outcome.ending <= 0 && outcomes_[other].ending >= weights::kAdjacent,
                      node.first);
  }
  const uint32_t rival = best_from(offset);
  best_.push_back(node.total > total_of(rival) ? static_cast<uint32_t>(nodes_.size()) : rival);
  has_node_[node.first.cell.offset] = true;
  nodes_.push_back(std::move(node));
}

}  // namespace sqlcarve::recovery
