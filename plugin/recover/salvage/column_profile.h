// What the values of one column look like, and the score of a value by that.
#pragma once

#include <array>
#include <atomic>
#include <bitset>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>

#include "plugin/recover/salvage/column_rules.h"
#include "plugin/recover/salvage/overwrite_signs.h"
#include "plugin/recover/salvage/weights.h"

namespace sqlcarve::recovery {

class ColumnProfile {
 public:
  explicit ColumnProfile(ColumnRule rule = {}) : rule_(rule) {}

  // `bytes` may be only the start of the value.
  void learn(uint32_t serial, ByteView bytes, const RecordFormat& format);

  // The logarithm of the serial type's probability.
  Score type_score(uint32_t serial, const RecordFormat& format) const;
  // For a whole value.
  Score value_score(uint32_t serial, ByteView bytes, const RecordFormat& format) const;
  // The part of that score that the first byte of a text or blob gives.
  Bits first_byte_bits(uint32_t serial, ByteView bytes, const RecordFormat& format) const;
  // Whether the column is declared for the class, or holds values of it.
  bool expects(StorageClass storage) const;
  // As far as they bear on a value of that type.
  ColumnHabits habits(uint32_t serial) const;

 private:
  // Numbers of one serial type, mapped so that their order is kept.
  struct Span {
    uint64_t lowest = UINT64_MAX;
    uint64_t highest = 0;
  };
  // The bytes that strings begin with, or end with.
  struct EdgeBytes {
    std::bitset<256> seen;
    // For a byte that is not among those, and for one that is. As in KnownScores.
    mutable std::array<std::atomic<Bits>, 2> known{};
  };
  // Texts or blobs.
  struct Strings {
    std::map<uint32_t, uint32_t> lengths;
    std::array<uint32_t, 33> by_magnitude{};
    std::array<EdgeBytes, 2> edges;  // The first and the last.
    uint32_t whole = 0;
  };
  // Scores that were asked for since the last sample, in the samples' own format. Any thread may
  // fill one in. All bits are clear in one that is not known.
  struct KnownScores {
    std::array<std::atomic<Score>, 512> of_type{};
    std::array<std::atomic<Bits>, 8> of_number_in_span{};
    std::atomic<bool> any = false;

    void note_use() {
      if (!any) any = true;
    }
  };
  struct Samples {
    RecordFormat format;
    std::unique_ptr<KnownScores> known;  // Only with enough samples to repay it.
    uint32_t count = 0;
    std::array<uint32_t, 5> by_class{};
    std::array<uint32_t, 10> by_serial{};
    std::array<Span, 8> spans;
    std::array<Strings, 2> strings;  // By the low bit of the serial type.
    uint64_t blob_bytes = 0;
    uint32_t blobs_with_zeros = 0;
    bool binary_text = false;
    bool flags_in_a_byte = false;
    bool long_reals = false;
  };

  bool blobs_lack_zeros(uint32_t size) const;
  Score work_out_type_score(uint32_t serial, const RecordFormat& format) const;
  Bits number_bits_at(uint32_t serial, uint64_t distance) const;
  Bits bits_of_edge(uint32_t serial, ByteView bytes, bool last, const RecordFormat& format) const;
  float class_prior(StorageClass storage) const;
  float learned_share(uint32_t serial, float declared_share) const;
  Bits number_bits(uint32_t serial, ByteView bytes) const;

  ColumnRule rule_;
  std::unique_ptr<Samples> samples_;
};

// How unlikely the bytes of each serial type of a record header are by chance. Small numbers are
// everywhere, and zeros come in long runs.
class TypeRarity {
 public:
  Bits next(uint32_t serial) {
    zeros_ = serial == kSerialNull ? zeros_ + 1 : 0;
    if (zeros_ > weights::kTellingNulls) return weights::kRarityOfFurtherNull;
    if (zeros_ > 0) return weights::kRarityOfNull;
    if (serial < kSerialEmptyBlob) return weights::kRarityOfNumberType;
    return weights::kRarityOfTypeByte * (serial < 0x80 ? 1.0F : serial < 0x4000 ? 2.0F : 3.0F);
  }

 private:
  size_t zeros_ = 0;
};

}  // namespace sqlcarve::recovery
