// gzip (RFC 1952), zlib (RFC 1950), raw deflate (RFC 1951) and Zstandard (RFC 8878).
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
constexpr size_t kShortestRawDeflate = 33;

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
  if (input.bytes.size() < kShortestRawDeflate) return false;
  const std::optional<Inflated> found = inflated(input, -MAX_WBITS, tree);
  if (!found || found->content.size() < kShortestRawDeflate) return false;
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
    if (ZSTD_isError(wanted) != 0) return false;
    own.keep(out.pos, content, tree);
    if (in.pos < in.size || (wanted != 0 && out.pos == out.size)) continue;
    return (wanted == 0 || input.is_cut) && write_unpacked("zstd", content, wanted == 0, tree);
  }
}

}  // namespace sqlcarve::decode
