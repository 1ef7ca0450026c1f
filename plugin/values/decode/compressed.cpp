// gzip (RFC 1952), zlib (RFC 1950), raw deflate (RFC 1951), Zstandard (RFC 8878), LZ4 and Snappy.
#include <lz4.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <array>
#include <memory>
#include <new>

#include "plugin/base/per_thread.h"
#include "plugin/values/decode/parsers.h"

namespace sqlcarve::decode {
namespace {

constexpr size_t kUnpackStep = size_t{16} << 10;
// Zstandard allocates the window that a frame asks for. Its highest level asks for this one.
constexpr int kLargestWindowLog = 27;
constexpr int kGzipWindowBits = MAX_WBITS + 16;
// Nobody packs less, and most blobs that are shorter are identifiers and hashes.
constexpr size_t kShortestPacked = 33;

// Kept for each thread, as setting one up costs more than a short value does.
struct Unpackers {
  Unpackers() {
    if (!zstd || inflateInit(&zlib) != Z_OK) throw std::bad_alloc();
    ZSTD_DCtx_setParameter(zstd.get(), ZSTD_d_windowLogMax, kLargestWindowLog);
  }
  Unpackers(const Unpackers&) = delete;
  Unpackers& operator=(const Unpackers&) = delete;
  ~Unpackers() { inflateEnd(&zlib); }

  void keep(size_t size, Bytes& content, Tree& tree) const {
    tree.spend(size);
    content.insert(content.end(), step.begin(), step.begin() + size);
  }

  z_stream zlib{};
  std::unique_ptr<ZSTD_DCtx, size_t (*)(ZSTD_DCtx*)> zstd{ZSTD_createDCtx(), ZSTD_freeDCtx};
  std::array<uint8_t, kUnpackStep> step{};
};

// No checksum vouches for a cut stream, so its content must.
bool write_unpacked(std::string_view format, const Bytes& content, bool ended, Tree& tree) {
  tree.add_format(format);
  if (!ended) return try_nested({content, true}, tree);
  write_nested({content}, tree, true);
  return true;
}

struct Inflated {
  Bytes content;
  bool ended = false;
};

// `window_bits` names the wrapper too, as zlib has it. Nothing unless all the bytes are used.
std::optional<Inflated> inflated(Input input, int window_bits, Tree& tree) {
  if (input.bytes.size() > UINT32_MAX) return std::nullopt;
  auto& own = per_thread<Unpackers>();
  z_stream& stream = own.zlib;
  if (inflateReset2(&stream, window_bits) != Z_OK) return std::nullopt;
  stream.next_in = const_cast<uint8_t*>(input.bytes.begin());
  stream.avail_in = static_cast<uInt>(input.bytes.size());
  Bytes content;
  int status = Z_OK;
  while (status == Z_OK) {
    stream.next_out = own.step.data();
    stream.avail_out = kUnpackStep;
    status = inflate(&stream, Z_NO_FLUSH);
    own.keep(kUnpackStep - stream.avail_out, content, tree);
    // A gzip file is any number of members.
    if (status == Z_STREAM_END && window_bits == kGzipWindowBits && stream.avail_in > 0) {
      status = inflateReset(&stream);
    }
  }
  const bool ended = status == Z_STREAM_END;
  if (stream.avail_in > 0 || !(ended || (status == Z_BUF_ERROR && input.is_cut))) {
    return std::nullopt;
  }
  return Inflated{std::move(content), ended};
}

}  // namespace

bool parse_deflated(Input input, Tree& tree) {
  const ByteView bytes = input.bytes;
  if (bytes.size() < 6) return false;
  const bool is_gzip = bytes.starts_with("\x1F\x8B\x08");
  if (!is_gzip && (bytes[0] == 0x1F || bytes.be16(0) % 31 != 0)) return false;
  const std::optional<Inflated> found =
      inflated(input, is_gzip ? kGzipWindowBits : MAX_WBITS, tree);
  return found && write_unpacked(is_gzip ? "gzip" : "zlib", found->content, found->ended, tree);
}

// What Apple's libraries call zlib. It has no signature and no checksum, so its content must vouch.
bool parse_raw_deflate(Input input, Tree& tree) {
  if (input.bytes.size() < kShortestPacked) return false;
  const std::optional<Inflated> found = inflated(input, -MAX_WBITS, tree);
  if (!found || found->content.size() < kShortestPacked) return false;
  tree.add_format("deflate");
  return try_nested({found->content, !found->ended}, tree);
}

bool parse_zstandard(Input input, Tree& tree) {
  auto& own = per_thread<Unpackers>();
  ZSTD_DCtx_reset(own.zstd.get(), ZSTD_reset_session_only);
  ZSTD_inBuffer in{input.bytes.begin(), input.bytes.size(), 0};
  Bytes content;
  for (;;) {
    ZSTD_outBuffer out{own.step.data(), kUnpackStep, 0};
    const size_t wanted = ZSTD_decompressStream(own.zstd.get(), &out, &in);
    if (ZSTD_getErrorCode(wanted) == ZSTD_error_frameParameter_windowTooLarge) {
      throw LimitExceeded();
    }
    if (ZSTD_getErrorCode(wanted) == ZSTD_error_dictionary_wrong) throw DictionaryNeeded();
    if (ZSTD_isError(wanted) != 0) return false;
    own.keep(out.pos, content, tree);
    if (in.pos < in.size || (wanted != 0 && out.pos == out.size)) continue;
    return (wanted == 0 || input.is_cut) && write_unpacked("zstd", content, wanted == 0, tree);
  }
}

bool parse_lz4_frame(Input input, Tree& tree) {
  LZ4F_dctx* made = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&made, LZ4F_VERSION)) != 0)
    throw std::bad_alloc();
  const std::unique_ptr<LZ4F_dctx, LZ4F_errorCode_t (*)(LZ4F_dctx*)> state(
      made, LZ4F_freeDecompressionContext);
  auto& own = per_thread<Unpackers>();
  Bytes content;
  for (ByteView rest = input.bytes;;) {
    size_t used = rest.size();
    size_t produced = kUnpackStep;
    const size_t wanted =
        LZ4F_decompress(state.get(), own.step.data(), &produced, rest.begin(), &used, nullptr);
    if (LZ4F_isError(wanted) != 0) return false;
    own.keep(produced, content, tree);
    rest = rest.from(used);
    if (!rest.empty() || (wanted != 0 && produced == kUnpackStep)) continue;
    return (wanted == 0 || input.is_cut) && write_unpacked("lz4", content, wanted == 0, tree);
  }
}

// It has no signature, size or checksum. So it must have grown, and its content must vouch.
bool parse_lz4_block(Input input, Tree& tree) {
  const ByteView packed = input.bytes;
  if (packed.size() < kShortestPacked || packed.size() > kLargestDecoding) return false;
  // The room starts small, since nearly all other bytes fail at once.
  Bytes content;
  for (size_t room = 256;; room *= 4) {
    content.resize(room);
    const int size = LZ4_decompress_safe_partial(
        reinterpret_cast<const char*>(packed.begin()), reinterpret_cast<char*>(content.data()),
        static_cast<int>(packed.size()), static_cast<int>(room), static_cast<int>(room));
    if (size < 0) return false;
    content.resize(size);
    if (content.size() < room) break;
    if (room > packed.size()) tree.spend(room);
  }
  if (content.size() <= packed.size()) return false;
  // Only this call checks that the block ends as it must.
  if (!input.is_cut &&
      LZ4_decompress_safe(reinterpret_cast<const char*>(packed.begin()),
                          reinterpret_cast<char*>(content.data()), static_cast<int>(packed.size()),
                          static_cast<int>(content.size())) != std::ssize(content))
    return false;
  tree.add_format("lz4");
  return try_nested({content, input.is_cut}, tree);
}

// Its size, and then literals and copies. Snappy's own library gives nothing of a cut value.
bool parse_snappy(Input input, Tree& tree) {
  ByteView rest = input.bytes;
  const auto take_number = [&](size_t bytes) {
    size_t number = 0;
    for (size_t byte = 0; byte < bytes; ++byte) number |= size_t{rest[byte]} << 8 * byte;
    rest = rest.from(bytes);
    return number;
  };
  size_t size = 0;
  for (size_t shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
    if (shift > 28 || rest.empty()) return false;
    byte = take_number(1);
    size |= (byte & 0x7F) << shift;
  }
  if (size < kShortestPacked) return false;
  Bytes content;
  bool has_copy = false;
  while (!rest.empty()) {
    const size_t tag = take_number(1);
    const size_t kind = tag & 3;
    const size_t field_size = kind == 0   ? std::max<size_t>(tag >> 2, 59) - 59
                              : kind == 3 ? 4
                                          : kind;
    if (rest.size() < field_size) break;
    const size_t field = take_number(field_size);
    const size_t length =
        kind == 1 ? 4 + (tag >> 2 & 7) : 1 + (kind == 0 && field_size > 0 ? field : tag >> 2);
    const size_t distance = kind == 1 ? (tag >> 5) << 8 | field : field;
    if (length > size - content.size() ||
        (kind != 0 && (distance == 0 || distance > content.size())))
      return false;
    if (kind == 0) {
      const ByteView literal = rest.clip(0, length);
      content.insert(content.end(), literal.begin(), literal.end());
      rest = rest.from(literal.size());
      continue;
    }
    has_copy = true;
    tree.spend(length);
    for (size_t left = length; left > 0; --left)
      content.push_back(uint8_t{content[content.size() - distance]});
  }
  // A cut value cannot show that it has its size, and a literal alone would fit too much.
  const bool ended = content.size() == size && rest.empty();
  if (!ended && !(input.is_cut && has_copy)) return false;
  tree.add_format("snappy");
  return try_nested({content, !ended}, tree);
}

}  // namespace sqlcarve::decode
