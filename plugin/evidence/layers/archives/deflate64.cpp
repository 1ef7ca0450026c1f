// Deflate as in RFC 1951, but for a window of 64 KiB, two more distance codes, and 16 extra bits
// after the last length code.
#include "plugin/evidence/layers/archives/deflate64.h"

#include <algorithm>
#include <array>
#include <vector>

#include "plugin/base/error.h"

namespace sqlcarve::archives {
namespace {

constexpr size_t kDeflate64Window = 64 << 10;
constexpr unsigned kLongestCode = 15;
constexpr unsigned kEndOfBlock = 256;
constexpr unsigned kLastLengthCode = 285;

void require_deflate64(bool is_sound) {
  if (!is_sound) throw Error("cannot be unpacked (its Deflate64 data is damaged)");
}

// The lowest bit of each byte comes first.
class BitReader {
 public:
  BitReader(const Source& source, Range range) : bytes_(source, range) {}

  // Zeros stand for bits after the end.
  uint32_t peek(unsigned count) {
    for (; held_ < count && (next_ < input_.size() || refill()); held_ += 8)
      bits_ |= uint32_t{input_[next_++]} << held_;
    return bits_ & ((1U << count) - 1);
  }

  uint32_t take(unsigned count) {
    const uint32_t value = peek(count);
    if (count > held_) throw Error(kCutShort);
    bits_ >>= count;
    held_ -= count;
    return value;
  }

  void skip_to_byte() { take(held_ % 8); }

 private:
  bool refill() {
    input_.resize(kDeflate64Window);
    input_.resize(bytes_.read(input_));
    next_ = 0;
    return !input_.empty();
  }

  SourceStream bytes_;
  Bytes input_;
  size_t next_ = 0;
  uint32_t bits_ = 0;
  unsigned held_ = 0;
};

class HuffmanCode {
 public:
  // The length of each symbol's code, 0 for one that is not used.
  void assign(std::span<const uint8_t> lengths) {
    longest_ = *std::ranges::max_element(lengths);
    table_.assign(size_t{1} << longest_, {});
    uint32_t code = 0;
    for (uint8_t length = 1; length <= longest_; ++length, code <<= 1) {
      for (size_t symbol = 0; symbol < lengths.size(); ++symbol) {
        if (lengths[symbol] != length) continue;
        require_deflate64(code >> length == 0);
        size_t reversed = 0;
        for (unsigned bit = 0; bit < length; ++bit) reversed = reversed << 1 | (code >> bit & 1);
        for (; reversed < table_.size(); reversed += size_t{1} << length)
          table_[reversed] = {static_cast<uint16_t>(symbol), length};
        ++code;
      }
    }
  }

  unsigned read(BitReader& bits) const {
    const Entry entry = table_[bits.peek(longest_)];
    require_deflate64(entry.length != 0);
    bits.take(entry.length);
    return entry.symbol;
  }

 private:
  struct Entry {
    uint16_t symbol = 0;
    uint8_t length = 0;
  };

  std::vector<Entry> table_;  // By the next `longest_` bits.
  uint8_t longest_ = 0;
};

class Deflate64Stream final : public ByteStream {
 public:
  Deflate64Stream(const Source& source, Range range, const Context& context)
      : bits_(source, range), context_(context), window_(kDeflate64Window) {}

  size_t read(std::span<uint8_t> out) override {
    size_t done = 0;
    if (!fault_.empty()) return 0;
    fault_ = fault_of([&] {
               while (done < out.size() && state_ != State::kEnded) {
                 if (const std::optional<uint8_t> byte = step())
                   out[done++] = window_[produced_++ % kDeflate64Window] = *byte;
               }
             }).value_or("");
    return done;
  }

 private:
  enum class State : uint8_t { kBetweenBlocks, kStored, kCoded, kCopying, kEnded };

  std::optional<uint8_t> step() {
    if (state_ == State::kCopying) {
      if (--left_ == 0) state_ = State::kCoded;
      return window_[(produced_ - distance_) % kDeflate64Window];
    }
    if (state_ == State::kCoded) {
      const unsigned symbol = literals_.read(bits_);
      if (symbol < kEndOfBlock) return static_cast<uint8_t>(symbol);
      if (symbol == kEndOfBlock) {
        state_ = State::kBetweenBlocks;
      } else {
        begin_copy(symbol);
      }
    } else if (state_ == State::kStored && left_ > 0) {
      --left_;
      return static_cast<uint8_t>(bits_.take(8));
    } else if (is_last_block_) {
      state_ = State::kEnded;
    } else {
      begin_block();
    }
    return std::nullopt;
  }

  // The codes come in groups of `group`. From the third on, each group has one more extra bit.
  uint32_t read_number(unsigned code, unsigned group) {
    if (code < 2 * group) return code;
    const unsigned extra = code / group - 1;
    return ((group + code % group) << extra) + bits_.take(extra);
  }

  void begin_copy(unsigned symbol) {
    require_deflate64(symbol <= kLastLengthCode);
    left_ = 3 + (symbol == kLastLengthCode ? bits_.take(16) : read_number(symbol - 257, 4));
    distance_ = 1 + read_number(distances_.read(bits_), 2);
    require_deflate64(distance_ <= produced_);
    state_ = State::kCopying;
  }

  void begin_block() {
    context_.check_cancelled();
    is_last_block_ = bits_.take(1) != 0;
    const uint32_t type = bits_.take(2);
    require_deflate64(type != 3);
    state_ = type == 0 ? State::kStored : State::kCoded;
    if (type == 0) {
      bits_.skip_to_byte();
      left_ = bits_.take(16);
      require_deflate64((left_ ^ bits_.take(16)) == UINT16_MAX);
    } else if (type == 1) {
      Bytes lengths(288, 8);
      std::fill(lengths.begin() + 144, lengths.begin() + 256, 9);
      std::fill(lengths.begin() + 256, lengths.begin() + 280, 7);
      literals_.assign(lengths);
      distances_.assign(Bytes(32, 5));
    } else {
      read_codes();
    }
  }

  void read_codes() {
    constexpr std::array<uint8_t, 19> kOrder{16, 17, 18, 0, 8,  7, 9,  6, 10, 5,
                                             11, 4,  12, 3, 13, 2, 14, 1, 15};
    const size_t literal_count = 257 + bits_.take(5);
    const size_t count = literal_count + 1 + bits_.take(5);
    std::array<uint8_t, kOrder.size()> code_lengths{};
    for (const uint8_t symbol : std::span(kOrder).first(4 + bits_.take(4)))
      code_lengths[symbol] = static_cast<uint8_t>(bits_.take(3));
    HuffmanCode length_code;
    length_code.assign(code_lengths);
    Bytes lengths;
    while (lengths.size() < count) {
      const unsigned symbol = length_code.read(bits_);
      if (symbol <= kLongestCode) {
        lengths.push_back(static_cast<uint8_t>(symbol));
      } else if (symbol == 16) {
        require_deflate64(!lengths.empty());
        const uint8_t repeated = lengths.back();
        lengths.resize(lengths.size() + 3 + bits_.take(2), repeated);
      } else {
        lengths.resize(lengths.size() + (symbol == 17 ? 3 + bits_.take(3) : 11 + bits_.take(7)));
      }
    }
    require_deflate64(lengths.size() == count);
    literals_.assign(std::span(lengths).first(literal_count));
    distances_.assign(std::span(lengths).subspan(literal_count));
  }

  BitReader bits_;
  const Context& context_;
  Bytes window_;
  HuffmanCode literals_;  // With the lengths of copies.
  HuffmanCode distances_;
  State state_ = State::kBetweenBlocks;
  bool is_last_block_ = false;
  uint64_t produced_ = 0;
  uint32_t left_ = 0;  // Of a copy or a stored block.
  uint32_t distance_ = 0;
};

}  // namespace

std::unique_ptr<ByteStream> open_deflate64(const Source& source, Range range,
                                           const Context& context) {
  return std::make_unique<Deflate64Stream>(source, range, context);
}

}  // namespace sqlcarve::archives
