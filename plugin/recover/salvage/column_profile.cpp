#include "plugin/recover/salvage/column_profile.h"

#include <algorithm>
#include <bit>
#include <cmath>

namespace sqlcarve::recovery {
namespace {

Bits bits_of(float probability) { return probability > 0 ? std::log2(probability) : kImpossible; }

// Lengths from 2^(magnitude - 1) up to 2^magnitude - 1.
float lengths_of_magnitude(size_t magnitude) {
  return magnitude == 0 ? 1 : static_cast<float>(uint64_t{1} << (magnitude - 1));
}

// The share of its class that a serial type has before anything is learnt.
float declared_share_of(uint32_t serial, const RecordFormat& format) {
  if (!format_allows(serial, format)) return 0;
  if (serial == kSerialNull || serial == kSerialReal) return 1;
  if (serial < kSerialEmptyBlob) return weights::kShareOfIntegerType;
  const size_t magnitude = std::bit_width(serial_size(serial));
  const float share = magnitude < 3   ? weights::kShareOfTinyLengths
                      : magnitude < 8 ? weights::kShareOfCommonLengths
                                      : weights::kShareOfLongLengths;
  // Only every other length is possible in UTF-16.
  return (is_utf16_text(serial, format) ? 2.0F : 1.0F) * share / lengths_of_magnitude(magnitude);
}

uint64_t ordered_number(uint32_t serial, ByteView bytes) {
  constexpr uint64_t kSign = uint64_t{1} << 63;
  if (serial != kSerialReal) return static_cast<uint64_t>(decode_integer(serial, bytes)) ^ kSign;
  const uint64_t bits = bytes.be64(0);
  return (bits & kSign) != 0 ? ~bits : bits | kSign;
}

bool is_ordinary_real(double value) {
  return value == 0 || (std::fabs(value) > 1e-12 && std::fabs(value) < 1e19);
}

// Whether it has at most seven decimals.
bool is_short_decimal(double value) {
  const double scaled = value * 1e7;
  return std::fabs(scaled) < 1e12 &&
         std::fabs(scaled - std::round(scaled)) <= std::fabs(scaled) * 0x1p-51;
}

// A byte that the column's strings never begin or end with counts against the value. These are
// the bits for such a byte, and for one that was seen.
std::array<Bits, 2> edge_bits(const std::bitset<256>& seen, uint32_t samples, float alphabet) {
  const auto kinds = static_cast<float>(seen.count());
  const float novelty =
      std::max(weights::kLeastNovelty, (kinds + 1) / (static_cast<float>(samples) + kinds + 1));
  return {bits_of(novelty),
          kinds == 0 ? 0 : std::max(0.0F, bits_of((1 - novelty) * alphabet / kinds + novelty))};
}

template <typename Result, typename WorkOut>
Result recall(std::atomic<Result>& known, WorkOut work_out) {
  using Word = std::conditional_t<sizeof(Result) == sizeof(uint64_t), uint64_t, uint32_t>;
  Result result = known.load(std::memory_order_relaxed);
  if (std::bit_cast<Word>(result) != 0) return result;
  result = work_out();
  // Storing zeros each time would take the cache line from the other cores.
  if (std::bit_cast<Word>(result) != 0) known.store(result, std::memory_order_relaxed);
  return result;
}

// The byte of a character that tells most about it.
uint8_t edge_byte(uint32_t serial, ByteView bytes, bool last, const RecordFormat& format) {
  const bool wide = is_utf16_text(serial, format) && bytes.size() > 1;
  if (!wide) return bytes[last ? bytes.size() - 1 : 0];
  return bytes[(last ? bytes.size() - 2 : 0) + (format.encoding == TextEncoding::kUtf16Be ? 1 : 0)];
}

}  // namespace

void ColumnProfile::learn(uint32_t serial, ByteView bytes, const RecordFormat& format) {
  if (!samples_) samples_ = std::make_unique<Samples>();
  constexpr uint32_t kFewestSamplesForKnownScores = 32;
  if (++samples_->count == kFewestSamplesForKnownScores ||
      (samples_->known && samples_->known->any))
    samples_->known = std::make_unique<KnownScores>();
  samples_->format = format;
  ++samples_->by_class[static_cast<size_t>(storage_class(serial))];
  const bool whole = bytes.size() == serial_size(serial);
  if (serial < kSerialEmptyBlob) {
    ++samples_->by_serial.at(serial);
    if (bytes.empty() || !whole) return;
    samples_->flags_in_a_byte |= serial == 1 && bytes[0] <= 1;
    if (serial == kSerialReal && !is_short_decimal(decode_real(bytes))) samples_->long_reals = true;
    Span& span = samples_->spans.at(serial);
    const uint64_t number = ordered_number(serial, bytes);
    span = {std::min(span.lowest, number), std::max(span.highest, number)};
    return;
  }
  Strings& strings = samples_->strings[serial % 2];
  ++strings.lengths[serial_size(serial)];
  ++strings.by_magnitude.at(std::bit_width(serial_size(serial)));
  if (serial % 2 == 1 && !samples_->binary_text) {
    samples_->binary_text = find_binary_in_text(bytes, whole, format.encoding).has_value();
  }
  if (serial % 2 == 0) {
    samples_->blob_bytes += bytes.size();
    samples_->blobs_with_zeros += find_zeros(bytes, 2) ? 1 : 0;
  }
  if (bytes.empty() || !whole) return;
  ++strings.whole;
  for (const bool last : {false, true}) {
    EdgeBytes& edge = strings.edges.at(last ? 1 : 0);
    edge.seen.set(edge_byte(serial, bytes, last, format));
    for (std::atomic<Bits>& bits : edge.known) bits.store(0, std::memory_order_relaxed);
  }
}

float ColumnProfile::class_prior(StorageClass storage) const {
  if (!rule_.allows(storage)) return 0;
  if (rule_.always_null) return 1;
  return weights::kClassShares[static_cast<size_t>(rule_.affinity)][static_cast<size_t>(storage)];
}

bool ColumnProfile::expects(StorageClass storage) const {
  const bool seen = samples_ && samples_->by_class[static_cast<size_t>(storage)] > 0;
  return seen || class_prior(storage) >= weights::kSmallestExpectedShare;
}

// Random bytes have two zeros in a row once in 65,536. Blobs of a far other size may be of another
// kind.
bool ColumnProfile::blobs_lack_zeros(uint32_t size) const {
  constexpr uint64_t kFewestBytes = 200;
  constexpr uint32_t kFewestBlobs = 8;
  return samples_ && samples_->strings[0].by_magnitude.at(std::bit_width(size)) > 0 &&
         samples_->by_class[static_cast<size_t>(StorageClass::kBlob)] >= kFewestBlobs &&
         samples_->blob_bytes >= kFewestBytes + uint64_t{8192} * samples_->blobs_with_zeros &&
         samples_->blobs_with_zeros * 8 <
             samples_->by_class[static_cast<size_t>(StorageClass::kBlob)];
}

// Witten-Bell smoothing: the more different lengths a column has, the likelier is a new one.
float ColumnProfile::learned_share(uint32_t serial, float declared_share) const {
  const auto in_class =
      static_cast<float>(samples_->by_class[static_cast<size_t>(storage_class(serial))]);
  if (serial < kSerialEmptyBlob) {
    return (static_cast<float>(samples_->by_serial.at(serial)) +
            weights::kRowsOfDeclaration * declared_share) /
           (in_class + weights::kRowsOfDeclaration);
  }
  const Strings& strings = samples_->strings[serial % 2];
  const size_t magnitude = std::bit_width(serial_size(serial));
  const float alike =
      static_cast<float>(strings.by_magnitude.at(magnitude)) / lengths_of_magnitude(magnitude);
  const float kinds = static_cast<float>(strings.lengths.size()) + 1;
  const float fallback = (alike + kinds * declared_share) / (in_class + kinds);
  const auto same = strings.lengths.find(serial_size(serial));
  const float count = same == strings.lengths.end() ? 0 : static_cast<float>(same->second);
  return (count + kinds * fallback) / (in_class + kinds);
}

Score ColumnProfile::type_score(uint32_t serial, const RecordFormat& format) const {
  KnownScores* known = samples_ ? samples_->known.get() : nullptr;
  if (known == nullptr || serial >= known->of_type.size() ||
      format.encoding != samples_->format.encoding ||
      format.has_constants != samples_->format.has_constants) {
    return work_out_type_score(serial, format);
  }
  return recall(known->of_type[serial], [&] {
    known->note_use();
    return work_out_type_score(serial, format);
  });
}

Score ColumnProfile::work_out_type_score(uint32_t serial, const RecordFormat& format) const {
  const StorageClass storage = storage_class(serial);
  const float prior = class_prior(storage);
  const float share = declared_share_of(serial, format);
  const Bits declared = bits_of(prior * share);
  if (!samples_) return {declared, declared};
  const float of_class = (static_cast<float>(samples_->by_class[static_cast<size_t>(storage)]) +
                          weights::kRowsOfDeclaration * prior) /
                         (static_cast<float>(samples_->count) + weights::kRowsOfDeclaration);
  return {bits_of(of_class * learned_share(serial, share)), declared};
}

Bits ColumnProfile::number_bits(uint32_t serial, ByteView bytes) const {
  const Span span = samples_->spans.at(serial);
  const uint64_t number = ordered_number(serial, bytes);
  const uint64_t distance = number < span.lowest    ? span.lowest - number
                            : number > span.highest ? number - span.highest
                                                    : 0;
  KnownScores* known = samples_->known.get();
  if (distance > 0 || known == nullptr) return number_bits_at(serial, distance);
  return recall(known->of_number_in_span.at(serial), [&] {
    known->note_use();
    return number_bits_at(serial, 0);
  });
}

// A number lies among the column's others, near them, or anywhere.
Bits ColumnProfile::number_bits_at(uint32_t serial, uint64_t distance) const {
  const Span span = samples_->spans.at(serial);
  const auto count = static_cast<double>(samples_->by_serial.at(serial));
  const double space = std::ldexp(1, 8 * static_cast<int>(serial_size(serial)));
  const double width = static_cast<double>(span.highest - span.lowest) + 1;
  const double near_bits =
      count < weights::kFewNumbers ? weights::kNearBitsOfFew : weights::kNearBitsOfMany;
  const double reach = std::max(weights::kNearWidths * width, std::pow(space, near_bits));
  const double inside = std::min(weights::kMostInsideRange, count / (count + 2));
  double density = weights::kShareAnywhere * (1 - inside) / space;
  if (static_cast<double>(distance) <= reach) {
    density += weights::kShareNearRange * (1 - inside) / std::min(space, width + 2 * reach);
  }
  if (distance == 0) density += inside / width;
  return std::min(static_cast<Bits>(std::log2(density * space)),
                  weights::kMostForNumberByte * static_cast<Bits>(serial_size(serial)) + 1);
}

Score ColumnProfile::value_score(uint32_t serial, ByteView bytes,
                                 const RecordFormat& format) const {
  if (bytes.empty()) return {};
  if (serial < kSerialEmptyBlob) {
    Bits declared = 0;
    if (serial == kSerialReal)
      declared =
          is_ordinary_real(decode_real(bytes)) ? weights::kOrdinaryReal : weights::kAbsurdReal;
    if (!samples_ || samples_->spans.at(serial).highest < samples_->spans.at(serial).lowest) {
      return {declared, declared};
    }
    if (serial == kSerialReal && !samples_->long_reals &&
        samples_->by_serial[kSerialReal] >= weights::kFewestShortReals &&
        !is_short_decimal(decode_real(bytes))) {
      return {weights::kLongRealAmongShort + std::min(declared, 0.0F), declared};
    }
    const Bits learned = number_bits(serial, bytes);
    return {learned > 0 ? learned : learned + declared, declared};
  }
  return {bits_of_edge(serial, bytes, false, format) + bits_of_edge(serial, bytes, true, format),
          0};
}

Bits ColumnProfile::first_byte_bits(uint32_t serial, ByteView bytes,
                                    const RecordFormat& format) const {
  return serial < kSerialEmptyBlob || bytes.empty() ? 0
                                                    : bits_of_edge(serial, bytes, false, format);
}

Bits ColumnProfile::bits_of_edge(uint32_t serial, ByteView bytes, bool last,
                                 const RecordFormat& format) const {
  if (!samples_) return 0;
  const Strings& strings = samples_->strings[serial % 2];
  if (strings.whole == 0) return 0;
  const EdgeBytes& edge = strings.edges[last ? 1 : 0];
  const size_t seen = edge.seen[edge_byte(serial, bytes, last, format)] ? 1 : 0;
  return recall(edge.known[seen], [&] {
    return edge_bits(edge.seen, strings.whole,
                     serial % 2 == 1 ? weights::kTextAlphabet : weights::kBlobAlphabet)[seen];
  });
}

ColumnHabits ColumnProfile::habits(uint32_t serial) const {
  return {samples_ && samples_->binary_text,
          storage_class(serial) == StorageClass::kBlob && blobs_lack_zeros(serial_size(serial)),
          samples_ && samples_->flags_in_a_byte};
}

}  // namespace sqlcarve::recovery
