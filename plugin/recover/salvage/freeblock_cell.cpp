#include "plugin/recover/salvage/freeblock_cell.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "plugin/format/varint.h"

namespace sqlcarve::recovery {

size_t FreeblockCellReader::read(ByteView page, uint32_t offset, const RecordProfile& profile,
                                 const EndTest& is_end, std::vector<Reading>& out) {
  page_ = page;
  offset_ = offset;
  profile_ = &profile;
  is_end_ = &is_end;
  out_ = &out;
  work_ = 1;
  const uint32_t first_kept = offset + kFreeblockHeaderSize;
  if (profile.kind() == BtreeKind::kIndex) {
    read_with_all_types(first_kept);
    read_with_all_types(first_kept + 1);
    read_with_lost_types(1, {1, 0}, {1, 0});
    read_with_lost_types(1, {2, 0}, {});
    read_with_lost_types(1, {1, 0}, {1, 1});
  } else {
    // What survives of the head is the end of the rowid and the size of the record header.
    size_t varint_ends = 0;
    for (uint32_t begin = first_kept;
         begin < page.size() && varint_ends <= 2 && begin <= first_kept + kLongestVarint + 2;
         ++begin) {
      read_with_all_types(begin);
      varint_ends += page[begin] < 0x80 ? 1 : 0;
    }
  }
  read_with_lost_types(2, {1, 0}, {});
  read_with_lost_types(2, {1, 1}, {});
  return work_;
}

void FreeblockCellReader::read_types(uint32_t begin, size_t first_field) {
  types_.clear();
  Types types{begin, begin};
  TypeRarity rarity;
  for (size_t field = first_field; types.end <= page_.size(); ++field) {
    if (const Bits count = profile_->count_bits(field); field > 0 && is_possible(count)) {
      types_.push_back(types);
      types_.back().score += count;
    }
    if (field >= profile_->field_count()) return;
    ++work_;
    const Varint serial = read_varint(page_, types.end);
    if (serial.size != varint_size(serial.value) || !is_serial_type(serial.value)) return;
    const auto type = static_cast<uint32_t>(serial.value);
    types.score += profile_->column(field).type_score(type, format_);
    types.score += rarity.next(type);
    if (profile_->final_bits(types.score) < weights::kHopeless) return;
    types.end += serial.size;
    types.body_size += serial_size(type);
  }
}

bool FreeblockCellReader::place_payload(OldCell& cell, uint64_t payload_size) const {
  if (payload_size > kLargestPayload) return false;
  cell.offset = offset_;
  cell.kind = profile_->kind();
  cell.state = CellState::kHeadOverwritten;
  const bool table = cell.kind == BtreeKind::kTable;
  const uint32_t rowid_offset = offset_ + varint_size(payload_size);
  if (cell.payload_offset < rowid_offset) return false;
  const uint32_t rowid_size = cell.payload_offset - rowid_offset;
  if (table ? rowid_size == 0 || rowid_size > kLongestVarint : rowid_size != 0) return false;
  cell.rowid_size = static_cast<uint8_t>(rowid_size);
  cell.payload_size = static_cast<uint32_t>(payload_size);
  cell.local_end =
      cell.payload_offset + local_payload_size(payload_size, format_.usable_size, table);
  cell.intact_end = cell.end();
  return cell.body_offset <= cell.local_end && cell.end() <= format_.usable_size;
}

bool FreeblockCellReader::head_agrees(const OldCell& cell, uint32_t header_size) const {
  for (uint32_t at = offset_ + kFreeblockHeaderSize; at < cell.types_offset; ++at) {
    const bool continues = page_[at] >= 0x80;
    if (at >= cell.payload_offset) {
      const uint32_t later_bytes = cell.types_offset - 1 - at;
      if (continues != (later_bytes > 0)) return false;
      if ((page_[at] & 0x7FU) != (header_size >> (7 * later_bytes) & 0x7FU)) return false;
    } else if (at + 1 < cell.payload_offset ? !continues
                                            : continues && cell.rowid_size < kLongestVarint) {
      return false;
    }
  }
  return true;
}

void FreeblockCellReader::read_with_all_types(uint32_t begin) {
  read_types(begin, 0);
  for (const Types& types : types_) {
    const uint32_t length = types.end - types.begin;
    const uint32_t size_of_size = varint_size(length + varint_size(length + 1));
    OldCell cell;
    cell.payload_offset = begin - size_of_size;
    cell.types_offset = begin;
    cell.body_offset = types.end;
    const uint32_t header_size = length + size_of_size;
    if (!place_payload(cell, header_size + types.body_size) || !head_agrees(cell, header_size)) {
      continue;
    }
    Bits head = begin > offset_ + kFreeblockHeaderSize ? weights::kCheckedByte : 0;
    if (cell.kind == BtreeKind::kTable) head += profile_->rowid_size_bits(cell.rowid_size);
    out_->push_back({cell, profile_, types.score});
    out_->back().head += head;
  }
}

void FreeblockCellReader::guess_sizes(size_t field, LostType type, std::vector<Guess>& guesses) {
  // A profile without a table is made anew for each page.
  if (profile_->table() == nullptr) return list_sizes(field, type, guesses);
  // Bounds the memory for a schema of thousands of tables.
  constexpr size_t kMostKnownGuesses = 1024;
  if (known_guesses_.size() == kMostKnownGuesses) known_guesses_.clear();
  const int kept_byte = type.kept > 0 ? page_[offset_ + kFreeblockHeaderSize] : -1;
  const auto [known, is_new] =
      known_guesses_.try_emplace({profile_, profile_->samples(), field, type.lost, kept_byte});
  if (is_new) list_sizes(field, type, known->second);
  guesses = known->second;
}

void FreeblockCellReader::list_sizes(size_t field, LostType type,
                                     std::vector<Guess>& guesses) const {
  guesses.clear();
  const ColumnProfile& column = profile_->column(field);
  const auto add = [&](uint32_t size, std::optional<uint32_t> only) {
    Guess guess{{static_cast<uint16_t>(size)}, {kImpossible, kImpossible}};
    const std::array<uint32_t, 5> serials = serials_of_size(size);
    for (size_t option = 0; option < serials.size(); ++option) {
      const uint32_t serial = serials.at(option);
      if (!is_serial_type(serial) || serial != only.value_or(serial) ||
          varint_size(serial) != type.lost + type.kept || !column.expects(storage_class(serial))) {
        continue;
      }
      const Score score = column.type_score(serial, format_);
      if (!is_possible(score.learned)) continue;
      guess.field.options |= 1U << option;
      guess.score = {std::max(guess.score.learned, score.learned),
                     std::max(guess.score.declared, score.declared)};
    }
    if (guess.field.options == 0) return;
    guess.probability = std::exp2(guess.score.learned);
    guesses.push_back(guess);
  };
  const bool strings = column.expects(StorageClass::kText) || column.expects(StorageClass::kBlob);
  constexpr uint32_t kLargestOneByteSize = serial_size(0x7F);
  if (type.kept > 0) {
    const uint8_t low = page_[offset_ + kFreeblockHeaderSize];
    const uint32_t highest = profile_->kind() == BtreeKind::kIndex ? 0x3FFF : 2 * 0x7F + 13;
    for (uint32_t serial = 0x80 + low; strings && low < 0x80 && serial <= highest; serial += 0x80) {
      add(serial_size(serial), serial);
    }
  } else if (type.lost == 1) {
    const bool numbers =
        column.expects(StorageClass::kInteger) || column.expects(StorageClass::kReal);
    const uint32_t largest = strings ? kLargestOneByteSize : numbers ? 8 : 0;
    for (uint32_t size = 0; size <= largest; ++size) add(size, {});
  } else {
    for (uint32_t size = kLargestOneByteSize + 1; strings && size < 0x7F; ++size) add(size, {});
  }
}

// `head_size` bytes come before the one that gave the size of the record header.
void FreeblockCellReader::read_with_lost_types(uint32_t head_size, LostType first,
                                               LostType second) {
  const size_t fields = second.lost > 0 ? 2 : 1;
  if (fields > profile_->field_count()) return;
  read_types(offset_ + kFreeblockHeaderSize + first.kept + second.kept, fields);
  if (types_.empty()) return;
  guess_sizes(0, first, guesses_[0]);
  if (guesses_[0].empty()) return;
  if (fields == 2) {
    guess_sizes(1, second, guesses_[1]);
  } else {
    guesses_[1].assign(1, {{}, {}, 1});
  }
  if (guesses_[1].empty()) return;
  const size_t first_reading = out_->size();
  for (const Types& types : types_) add_rebuilt(types, head_size, fields);
  weigh_rival_sizes(std::span(*out_).subspan(first_reading));
}

// Guesses ascend.
size_t FreeblockCellReader::largest_rebuilt_size() const {
  return size_t{guesses_[0].back().field.size} + guesses_[1].back().field.size;
}

void FreeblockCellReader::weigh_rival_sizes(std::span<Reading> readings) const {
  if (readings.empty()) return;
  // The probability of each total size, and then of each size and all smaller ones.
  std::vector<double> up_to(largest_rebuilt_size() + 1);
  for (const Guess& first : guesses_[0]) {
    for (const Guess& second : guesses_[1]) {
      up_to.at(first.field.size + second.field.size) += first.probability * second.probability;
    }
  }
  std::partial_sum(up_to.begin(), up_to.end(), up_to.begin());
  for (Reading& reading : readings) {
    const size_t size = reading.cell.splits[0][0].size + reading.cell.splits[0][1].size;
    const double smaller = size > 0 ? up_to[size - 1] : 0;
    const double larger = up_to.back() - up_to[size];
    const double same = std::max(up_to[size] - smaller, std::numeric_limits<double>::epsilon());
    const auto odds = [&](double rival) {
      return rival > 0 ? static_cast<Bits>(std::log2(rival / same)) : kImpossible;
    };
    reading.larger_odds = odds(larger);
    reading.other_odds = odds(smaller + larger);
  }
}

void FreeblockCellReader::add_rebuilt(const Types& types, uint32_t head_size, size_t fields) {
  work_ += guesses_[0].size() * guesses_[1].size();
  OldCell cell;
  cell.payload_offset = offset_ + head_size;
  cell.types_offset = types.begin;
  cell.body_offset = types.end;
  cell.rebuilt_fields = static_cast<uint8_t>(fields);
  cell.split_count = 1;
  const uint32_t header_size = types.end - cell.payload_offset;
  if (header_size >= 0x80) return;
  const auto place = [&](size_t size) {
    return place_payload(cell, header_size + size + types.body_size);
  };
  // Thousands of pairs share a few total sizes.
  endings_.assign(largest_rebuilt_size() + 1, Ending::kUntried);
  for (const Guess& first : guesses_[0]) {
    for (const Guess& second : guesses_[1]) {
      const size_t size = size_t{first.field.size} + second.field.size;
      Ending& ending = endings_[size];
      if (ending == Ending::kUntried) {
        ending = !place(size)             ? Ending::kMisfit
                 : (*is_end_)(cell.end()) ? Ending::kShown
                                          : Ending::kNotShown;
      }
      Score head = first.score;
      head += second.score;
      if (ending == Ending::kMisfit ||
          (ending == Ending::kNotShown && head.learned < weights::kCommonType) || !place(size)) {
        continue;
      }
      cell.splits[0] = {first.field, second.field};
      head += types.score;
      Bits extra = types.begin > offset_ + kFreeblockHeaderSize ? weights::kCheckedByte : 0;
      if (cell.kind == BtreeKind::kTable) extra += profile_->rowid_size_bits(cell.rowid_size);
      head += extra;
      out_->push_back({cell, profile_, head});
    }
  }
}

}  // namespace sqlcarve::recovery
