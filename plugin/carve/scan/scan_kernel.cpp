#include "plugin/carve/scan/scan_kernel.h"

#include <bit>
#include <cstring>

// Highway compiles this file once for each instruction set, and picks one at run time.
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_AVX3_DL)
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "plugin/carve/scan/scan_kernel.cpp"
#include <hwy/foreach_target.h>
// Only after foreach_target.h.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace sqlcarve::carving::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// Returns how many bytes it has covered.
size_t filter_words(const uint8_t* bytes, size_t size, std::vector<uint32_t>& offsets) {
#if HWY_TARGET == HWY_SCALAR
  static_cast<void>(bytes), static_cast<void>(size), static_cast<void>(offsets);
  return 0;
#else
  const hn::CappedTag<uint32_t, 16> words;
  const hn::Repartition<uint8_t, decltype(words)> octets;
  const hn::Repartition<uint16_t, decltype(words)> halves;
  const size_t step = hn::Lanes(octets);
  // Only a page type looks itself up.
  alignas(16) static constexpr uint8_t kTypes[16] = {1, 0, 2, 0, 0, 5, 0, 0, 0, 0, 10, 0, 0, 13};
  const auto types = hn::LoadDup128(octets, kTypes);
  const auto zero = hn::Zero(words);
  const auto load = [&](size_t at)
                        HWY_ATTR { return hn::BitCast(words, hn::LoadU(octets, bytes + at)); };
  const auto as_octets = [&](auto vector) HWY_ATTR { return hn::BitCast(octets, vector); };
  const auto as_words = [&](auto vector) HWY_ATTR { return hn::BitCast(words, vector); };

  // Zero in each word that may begin a b-tree header.
  const auto header_fault = [&](size_t at) HWY_ATTR {
    const auto first = load(at);
    const auto count_and_content = load(at + 3);
    const auto no_type = hn::Xor(as_words(hn::TableLookupBytesOr0(types, as_octets(first))), first);
    // The cell pointers end before the content, and there are fewer than 64 fragmented bytes.
    const auto pointers =
        hn::SaturatedAdd(as_octets(count_and_content), as_octets(count_and_content));
    const auto overlap =
        hn::SaturatedSub(pointers, as_octets(hn::ShiftRight<16>(count_and_content)));
    const auto in_first_byte = hn::And(hn::Or(no_type, as_words(overlap)), hn::Set(words, 0xFF));
    const auto too_fragmented = hn::And(load(at + 4), hn::Set(words, 0xC0000000));
    const auto has_zero =
        hn::SaturatedSub(hn::Set(halves, 1), hn::BitCast(halves, count_and_content));
    return hn::Or(hn::Or(in_first_byte, too_fragmented), as_words(has_zero));
  };
  // Zero in each half that holds the signature's first and second letters, or its second and third.
  const auto signature_fault = [&](size_t at) HWY_ATTR {
    const auto letters = hn::BitCast(halves, load(at));
    return hn::Min(hn::Xor(letters, hn::Set(halves, 'Q' | 'L' << 8)),
                   hn::Xor(letters, hn::Set(halves, 'S' | 'Q' << 8)));
  };
  const auto zeros_in = [&](auto fault) HWY_ATTR {
    uint64_t bits = 0;
    hn::StoreMaskBits(words, hn::Eq(fault, zero), reinterpret_cast<uint8_t*>(&bits));
    return bits;
  };

  // Four vectors to a branch, since hits are rare and cannot be predicted.
  size_t at = 0;
  for (; at + 4 * step + 7 <= size; at += 4 * step) {
    const auto first = header_fault(at);
    const auto second = header_fault(at + step);
    const auto third = header_fault(at + 2 * step);
    const auto fourth = header_fault(at + 3 * step);
    const auto letters =
        hn::Min(hn::Min(signature_fault(at), signature_fault(at + step)),
                hn::Min(signature_fault(at + 2 * step), signature_fault(at + 3 * step)));
    const bool no_letters = hn::AllFalse(halves, hn::Eq(letters, hn::Zero(halves)));
    if (no_letters &&
        hn::AllFalse(words, hn::Eq(hn::Min(hn::Min(first, second), hn::Min(third, fourth)), zero)))
      continue;
    uint64_t hits = zeros_in(first) | zeros_in(second) << step / 4 | zeros_in(third) << step / 2 |
                    zeros_in(fourth) << 3 * step / 4;
    for (size_t part = 0; part < 4 && !no_letters; ++part) {
      const auto fault = as_words(signature_fault(at + part * step));
      hits |= zeros_in(hn::Min(hn::And(fault, hn::Set(words, 0xFFFF)), hn::ShiftRight<16>(fault)))
              << part * step / 4;
    }
    for (; hits != 0; hits &= hits - 1) {
      offsets.push_back(static_cast<uint32_t>(at) + 4 * std::countr_zero(hits));
    }
  }
  return at;
#endif
}

// Works back from the end. Returns false if it has no vectors to work with.
bool filter_sizes(const uint8_t* bytes, size_t size, std::vector<uint32_t>& offsets) {
#if HWY_TARGET == HWY_SCALAR
  static_cast<void>(bytes), static_cast<void>(size), static_cast<void>(offsets);
  return false;
#else
  constexpr uint8_t kLongestRowid = 9;
  constexpr uint8_t kFreeblockHeader = 4;
  const hn::CappedTag<uint8_t, 64> octets;
  const hn::RebindToSigned<decltype(octets)> signed_octets;
  const size_t step = hn::Lanes(octets);
  const auto set = [&](size_t value)
                       HWY_ATTR { return hn::Set(octets, static_cast<uint8_t>(value)); };
  const auto load = [&](size_t at) HWY_ATTR { return hn::LoadU(octets, bytes + at); };
  // 255 where a varint goes on after the byte, and otherwise 0.
  const auto goes_on = [&](auto vector) HWY_ATTR {
    const auto negative = hn::Lt(hn::BitCast(signed_octets, vector), hn::Zero(signed_octets));
    return hn::BitCast(octets, hn::VecFromMask(signed_octets, negative));
  };
  // A record that has a value takes more than this, so the bytes that follow a size can be read.
  constexpr size_t kUnexamined = 4;
  const auto following = hn::Sub(set(step - 1 + kUnexamined), hn::Iota(octets, 0));
  for (size_t behind = 0; behind + step + kUnexamined + kFreeblockHeader <= size; behind += step) {
    const size_t at = size - kUnexamined - behind - step;
    const auto low = load(at);
    const auto high = load(at - 1);
    // Each of the results is zero where the size fits. A varint has seven bits in a byte.
    const auto spare = hn::Sub(hn::Add(following, set(behind & 0x7F)), low);
    const auto rowid_size = hn::And(spare, set(0x7F));
    auto no_cell =
        hn::SaturatedSub(hn::Or(rowid_size, hn::And(low, set(0x80))), set(kLongestRowid));
    // The first of two bytes is within one of what most of the vector calls for.
    if (behind > 0x80)
      no_cell = hn::Or(no_cell, hn::SaturatedSub(hn::Sub(high, set(0x7F + (behind >> 7))), set(2)));
    const auto no_freeblock =
        hn::Or(hn::Xor(hn::Add(following, set(behind + kFreeblockHeader)), low),
               hn::And(hn::Sub(high, set(behind >> 8)), set(0xFE)));
    if (behind > 0x80 &&
        hn::AllFalse(octets, hn::Eq(hn::Min(no_cell, no_freeblock), hn::Zero(octets))))
      continue;
    // An index's cell has no rowid. Of a longer one than three bytes, only the start is seen.
    const auto second = goes_on(load(at + 1));
    const auto third = hn::And(second, goes_on(load(at + 2)));
    const auto fourth = hn::And(third, goes_on(load(at + 3)));
    const auto seen = hn::Sub(set(1), hn::Add(hn::Add(second, third), fourth));
    const auto other_rowid = hn::Xor(hn::Min(rowid_size, set(4)), seen);
    const auto no_index_header = hn::Or(rowid_size, hn::And(load(at + 1), set(0xC0)));
    // Four letters would be a table of over thirty columns, the first of which hold long strings.
    const auto letter = [&](size_t later) HWY_ATTR { return hn::Sub(load(at + later), set(' ')); };
    const auto highest = hn::Max(hn::Max(letter(1), letter(2)), hn::Max(letter(3), letter(4)));
    const auto is_text = hn::SaturatedSub(set(0x80 - ' '), highest);
    no_cell = hn::Or(hn::Or(no_cell, is_text), hn::Min(other_rowid, no_index_header));
    uint64_t bits = 0;
    hn::StoreMaskBits(octets, hn::Eq(hn::Min(no_cell, no_freeblock), hn::Zero(octets)),
                      reinterpret_cast<uint8_t*>(&bits));
    for (; bits != 0; bits ^= std::bit_floor(bits))
      offsets.push_back(static_cast<uint32_t>(at + std::bit_width(bits) - 1));
  }
  return true;
#endif
}

}  // namespace sqlcarve::carving::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace sqlcarve::carving {

HWY_EXPORT(filter_words);
HWY_EXPORT(filter_sizes);

void find_candidate_words(ByteView bytes, std::vector<uint32_t>& offsets) {
  size_t at = 0;
  if constexpr (std::endian::native == std::endian::little) {
    at = HWY_DYNAMIC_DISPATCH(filter_words)(bytes.begin(), bytes.size(), offsets);
  }
  for (; at < bytes.size(); at += 4) offsets.push_back(static_cast<uint32_t>(at));
}

void find_sizes_reaching_end(ByteView bytes, std::vector<uint32_t>& offsets) {
  if constexpr (std::endian::native == std::endian::little) {
    if (HWY_DYNAMIC_DISPATCH(filter_sizes)(bytes.begin(), bytes.size(), offsets)) return;
  }
  for (size_t at = bytes.size(); at > 0;) offsets.push_back(static_cast<uint32_t>(--at));
}

}  // namespace sqlcarve::carving
#endif
