// xz, LZMA, bzip2, Zstandard and LZ4, by their own libraries.
#pragma once

#include <optional>

#include "plugin/evidence/layers/archives/byte_stream.h"

namespace sqlcarve::archives {

inline constexpr const char* kMethodNotRead =
    "is packed by a method that this build does not read: unpack it first";
inline constexpr const char* kNeedsTooMuchMemory = "cannot be unpacked (it needs too much memory)";

// Zstandard and LZ4 share a kind of frame that holds no content. Its size follows this magic.
inline bool is_skippable_frame(ByteView start) {
  return start.size() >= 8 && start.le32(0) >> 4 == 0x184D2A5;
}

// One step of packing, as 7z describes it.
struct Coder {
  enum class Method : uint64_t {
    kCopy = 0x00,
    kDelta = 0x03,
    kArm64 = 0x0A,
    kLzma2 = 0x21,
    kLzma = 0x030101,
    kDeflate = 0x040108,
    kBzip2 = 0x040202,
    kX86 = 0x03030103,
    kArm = 0x03030501,
    kArmThumb = 0x03030701,
    kZstd = 0x04F71101,
    kAes = 0x06F10701,
  };

  Method method = Method::kCopy;
  Bytes properties;
};

// Unpacks streams of one format for as long as they follow each other.
class Unpacker final : public ByteStream {
 public:
  enum class Format : uint8_t { kXz, kBzip2, kZstd, kLz4 };
  class Decoder;

  Unpacker(Format format, const Source& source, Range range, const Context& context);
  // One bare stream of LZMA or LZMA2, after any filters. A `size` of UINT64_MAX is unknown.
  Unpacker(std::span<const Coder> coders, uint64_t size, const Source& source, Range range,
           const Context& context);
  ~Unpacker() override;

  size_t read(std::span<uint8_t> out) override;
  uint64_t position() const override { return unread_.offset - unused_.size(); }

 private:
  void refill();
  bool begin_stream();

  const std::optional<Format> format_;
  const Source& source_;
  const Context& context_;
  Range unread_;
  Bytes input_;
  ByteView unused_;
  std::unique_ptr<Decoder> decoder_;  // Null between streams.
};

// Undoes `coders`, which are in the order of packing. Reading it fails if it cannot.
std::unique_ptr<ByteStream> decoded(std::span<const Coder> coders, uint64_t size,
                                    const Source& source, Range range, const Context& context);

}  // namespace sqlcarve::archives
