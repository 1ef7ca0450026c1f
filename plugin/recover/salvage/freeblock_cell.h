// A freeblock header replaces a cell's payload size, its rowid or the start of it, and often the
// size of the record header and one or two serial types. These are the ways to put them back.
#pragma once

#include <functional>
#include <map>
#include <span>
#include <tuple>
#include <vector>

#include "plugin/recover/records/old_cell.h"
#include "plugin/recover/salvage/record_profile.h"

namespace sqlcarve::recovery {

// One way to read a cell, and the evidence of its head and record header.
struct Reading {
  OldCell cell;
  const RecordProfile* profile = nullptr;
  Score head;
  // The odds against the sizes chosen for its rebuilt fields: of any larger ones, and of any
  // others.
  Bits larger_odds = kImpossible;
  Bits other_odds = kImpossible;
  bool odd_types = false;  // Some column does not expect the kind of value that it gets.
};

class FreeblockCellReader {
 public:
  // Whether something shows that a cell ends at an offset.
  using EndTest = std::function<bool(uint32_t offset)>;

  explicit FreeblockCellReader(const RecordFormat& format) : format_(format) {}

  // Appends the readings of the cell at `offset` whose record header lies within `page`. Returns a
  // measure of the work done.
  size_t read(ByteView page, uint32_t offset, const RecordProfile& profile, const EndTest& is_end,
              std::vector<Reading>& out);

 private:
  // The serial types that survive, up to one of the lengths that the profile allows.
  struct Types {
    uint32_t begin = 0;
    uint32_t end = 0;
    uint64_t body_size = 0;
    Score score;
  };
  // A size that a field with an overwritten type can have.
  struct Guess {
    RebuiltField field;
    Score score;
    float probability = 0;
  };
  // How many bytes of a field's serial type were overwritten, and how many survive.
  struct LostType {
    uint32_t lost = 0;
    uint32_t kept = 0;
  };

  // Whether a cell of some size fits the page, and whether anything shows that it ends there.
  enum class Ending : uint8_t { kUntried, kMisfit, kNotShown, kShown };

  void read_types(uint32_t begin, size_t first_field);
  void read_with_all_types(uint32_t begin);
  void read_with_lost_types(uint32_t head_size, LostType first, LostType second);
  void guess_sizes(size_t field, LostType type, std::vector<Guess>& guesses);
  void list_sizes(size_t field, LostType type, std::vector<Guess>& guesses) const;
  void weigh_rival_sizes(std::span<Reading> readings) const;
  void add_rebuilt(const Types& types, uint32_t head_size, size_t fields);
  size_t largest_rebuilt_size() const;
  bool place_payload(OldCell& cell, uint64_t payload_size) const;
  bool head_agrees(const OldCell& cell, uint32_t header_size) const;

  RecordFormat format_;
  ByteView page_;
  uint32_t offset_ = 0;
  const RecordProfile* profile_ = nullptr;
  const EndTest* is_end_ = nullptr;
  std::vector<Reading>* out_ = nullptr;
  size_t work_ = 0;
  std::vector<Types> types_;
  std::array<std::vector<Guess>, 2> guesses_;
  // By the profile, how much it has learnt, the field, the number of bytes lost and the one kept.
  std::map<std::tuple<const RecordProfile*, size_t, size_t, uint32_t, int>, std::vector<Guess>>
      known_guesses_;
  std::vector<Ending> endings_;  // By the size of the rebuilt fields.
};

}  // namespace sqlcarve::recovery
