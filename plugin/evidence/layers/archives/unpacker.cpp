#include "plugin/evidence/layers/archives/unpacker.h"

#include <bzlib.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <array>
#include <new>

namespace sqlcarve::archives {

class Unpacker::Decoder {
 public:
  enum class Status : uint8_t { kMore, kEnd, kWrongChecksum, kDamaged, kTooLarge, kUnknownMethod };

  Decoder() = default;
  Decoder(const Decoder&) = delete;
  Decoder& operator=(const Decoder&) = delete;
  virtual ~Decoder() = default;

  // Takes what it has used off the front of both.
  virtual Status step(ByteView& in, std::span<uint8_t>& out) = 0;
};

namespace {

// A little more than the largest dictionary that the presets of xz and 7-Zip choose.
constexpr uint64_t kMostLzmaMemory = 260 << 20;

lzma_vli lzma_filter_of(Coder::Method method) {
  using enum Coder::Method;
  switch (method) {
    case kLzma:
      return LZMA_FILTER_LZMA1EXT;
    case kLzma2:
      return LZMA_FILTER_LZMA2;
    case kDelta:
      return LZMA_FILTER_DELTA;
    case kX86:
      return LZMA_FILTER_X86;
    case kArm:
      return LZMA_FILTER_ARM;
    case kArmThumb:
      return LZMA_FILTER_ARMTHUMB;
    case kArm64:
      return LZMA_FILTER_ARM64;
    default:
      return LZMA_VLI_UNKNOWN;
  }
}

struct LzmaFilters {
  LzmaFilters() { list.fill({LZMA_VLI_UNKNOWN, nullptr}); }
  LzmaFilters(const LzmaFilters&) = delete;
  LzmaFilters& operator=(const LzmaFilters&) = delete;
  ~LzmaFilters() { lzma_filters_free(list.data(), nullptr); }

  bool take(std::span<const Coder> coders, uint64_t size) {
    if (coders.size() > LZMA_FILTERS_MAX) return false;
    for (size_t index = 0; index < coders.size(); ++index) {
      const Coder& coder = coders[index];
      lzma_filter& filter = list[index];
      filter.id = lzma_filter_of(coder.method);
      if (lzma_properties_decode(&filter, nullptr, coder.properties.data(),
                                 coder.properties.size()) != LZMA_OK) {
        return false;
      }
      if (filter.id != LZMA_FILTER_LZMA1EXT && filter.id != LZMA_FILTER_LZMA2) continue;
      auto& options = *static_cast<lzma_options_lzma*>(filter.options);
      options.dict_size = static_cast<uint32_t>(std::min<uint64_t>(options.dict_size, size));
      // LZMA need not mark its end.
      options.ext_flags = LZMA_LZMA1EXT_ALLOW_EOPM;
      lzma_set_ext_size(options, size);
    }
    return true;
  }

  std::array<lzma_filter, LZMA_FILTERS_MAX + 1> list{};
};

class LzmaDecoder final : public Unpacker::Decoder {
 public:
  // Of the xz format.
  LzmaDecoder() {
    if (lzma_stream_decoder(&state_, kMostLzmaMemory, 0) != LZMA_OK) throw std::bad_alloc();
  }

  LzmaDecoder(std::span<const Coder> coders, uint64_t size) {
    LzmaFilters filters;
    const uint64_t memory =
        filters.take(coders, size) ? lzma_raw_decoder_memusage(filters.list.data()) : UINT64_MAX;
    if (memory > kMostLzmaMemory) {
      refusal_ = memory == UINT64_MAX ? Status::kUnknownMethod : Status::kTooLarge;
    } else if (lzma_raw_decoder(&state_, filters.list.data()) != LZMA_OK) {
      refusal_ = Status::kUnknownMethod;
    }
  }

  ~LzmaDecoder() override { lzma_end(&state_); }

  Status step(ByteView& in, std::span<uint8_t>& out) override {
    if (refusal_) return *refusal_;
    state_.next_in = in.begin();
    state_.avail_in = in.size();
    state_.next_out = out.data();
    state_.avail_out = out.size();
    const lzma_ret status = lzma_code(&state_, LZMA_RUN);
    in = in.from(in.size() - state_.avail_in);
    out = out.last(state_.avail_out);
    if (status == LZMA_OK || status == LZMA_BUF_ERROR) return Status::kMore;
    if (status == LZMA_MEMLIMIT_ERROR) return Status::kTooLarge;
    return status == LZMA_STREAM_END ? Status::kEnd : Status::kDamaged;
  }

 private:
  lzma_stream state_{};
  std::optional<Status> refusal_;
};

class Bzip2Decoder final : public Unpacker::Decoder {
 public:
  Bzip2Decoder() {
    if (BZ2_bzDecompressInit(&state_, 0, 0) != BZ_OK) throw std::bad_alloc();
  }
  ~Bzip2Decoder() override { BZ2_bzDecompressEnd(&state_); }

  Status step(ByteView& in, std::span<uint8_t>& out) override {
    const auto room = static_cast<unsigned>(std::min<size_t>(out.size(), UINT32_MAX));
    state_.next_in = const_cast<char*>(in.chars().data());
    state_.avail_in = static_cast<unsigned>(in.size());
    state_.next_out = reinterpret_cast<char*>(out.data());
    state_.avail_out = room;
    const int status = BZ2_bzDecompress(&state_);
    in = in.from(in.size() - state_.avail_in);
    out = out.subspan(room - state_.avail_out);
    return status == BZ_OK           ? Status::kMore
           : status == BZ_STREAM_END ? Status::kEnd
                                     : Status::kDamaged;
  }

 private:
  bz_stream state_{};
};

class ZstdDecoder final : public Unpacker::Decoder {
 public:
  ZstdDecoder() {
    if (!state_) throw std::bad_alloc();
  }

  Status step(ByteView& in, std::span<uint8_t>& out) override {
    ZSTD_inBuffer from{in.begin(), in.size(), 0};
    ZSTD_outBuffer to{out.data(), out.size(), 0};
    const size_t status = ZSTD_decompressStream(state_.get(), &to, &from);
    in = in.from(from.pos);
    out = out.subspan(to.pos);
    switch (ZSTD_getErrorCode(status)) {
      case ZSTD_error_no_error:
        return status == 0 ? Status::kEnd : Status::kMore;
      case ZSTD_error_checksum_wrong:
        return Status::kWrongChecksum;
      case ZSTD_error_frameParameter_windowTooLarge:
        return Status::kTooLarge;
      default:
        return Status::kDamaged;
    }
  }

 private:
  std::unique_ptr<ZSTD_DStream, size_t (*)(ZSTD_DStream*)> state_{ZSTD_createDStream(),
                                                                  ZSTD_freeDStream};
};

class Lz4Decoder final : public Unpacker::Decoder {
 public:
  Lz4Decoder() {
    LZ4F_dctx* state = nullptr;
    if (LZ4F_isError(LZ4F_createDecompressionContext(&state, LZ4F_VERSION)) != 0)
      throw std::bad_alloc();
    state_.reset(state);
  }

  Status step(ByteView& in, std::span<uint8_t>& out) override {
    size_t used = in.size();
    size_t produced = out.size();
    const size_t status =
        LZ4F_decompress(state_.get(), out.data(), &produced, in.begin(), &used, nullptr);
    if (LZ4F_isError(status) != 0) return Status::kDamaged;
    in = in.from(used);
    out = out.subspan(produced);
    return status == 0 ? Status::kEnd : Status::kMore;
  }

 private:
  std::unique_ptr<LZ4F_dctx, LZ4F_errorCode_t (*)(LZ4F_dctx*)> state_{
      nullptr, LZ4F_freeDecompressionContext};
};

}  // namespace

Unpacker::Unpacker(Format format, const Source& source, Range range, const Context& context)
    : format_(format), source_(source), context_(context), unread_(range) {
  if (!begin_stream()) fault_ = "has a damaged header";
}

Unpacker::Unpacker(std::span<const Coder> coders, uint64_t size, const Source& source, Range range,
                   const Context& context)
    : source_(source),
      context_(context),
      unread_(range),
      decoder_(std::make_unique<LzmaDecoder>(coders, size)) {}

Unpacker::~Unpacker() = default;

// Bytes that are not to be had read as zeros, which fail the format's own checks.
void Unpacker::refill() {
  constexpr uint64_t kReadSize = 256 << 10;
  input_ = source_.read_bytes(unread_.offset, std::min(kReadSize, unread_.length));
  unread_ = {unread_.offset + input_.size(), unread_.length - input_.size()};
  unused_ = input_;
}

bool Unpacker::begin_stream() {
  const Bytes bytes =
      source_.read_bytes(position(), std::min<uint64_t>(8, unread_.end() - position()));
  const ByteView magic = bytes;
  if (magic.size() < 4) return false;
  if (format_ == Format::kXz && magic.starts_with("\xFD\x37zX")) {
    decoder_ = std::make_unique<LzmaDecoder>();
  } else if (format_ == Format::kBzip2 && magic.starts_with("BZh")) {
    decoder_ = std::make_unique<Bzip2Decoder>();
  } else if (format_ == Format::kZstd &&
             (magic.le32(0) == ZSTD_MAGICNUMBER || is_skippable_frame(magic))) {
    decoder_ = std::make_unique<ZstdDecoder>();
  } else if (format_ == Format::kLz4 &&
             (magic.starts_with("\x04\x22\x4D\x18") || is_skippable_frame(magic))) {
    decoder_ = std::make_unique<Lz4Decoder>();
  }
  return decoder_ != nullptr;
}

size_t Unpacker::read(std::span<uint8_t> out) {
  using Status = Decoder::Status;
  std::span<uint8_t> rest = out;
  while (!rest.empty() && fault_.empty() && (decoder_ || begin_stream())) {
    context_.check_cancelled();
    if (unused_.empty()) refill();
    const size_t before = unused_.size() + rest.size();
    const Status status = decoder_->step(unused_, rest);
    if (status == Status::kEnd) decoder_.reset();
    if (status == Status::kWrongChecksum) fault_ = kFailsChecksum;
    if (status == Status::kDamaged) fault_ = "cannot be unpacked (its data is damaged)";
    if (status == Status::kTooLarge) fault_ = kNeedsTooMuchMemory;
    if (status == Status::kUnknownMethod) fault_ = kMethodNotRead;
    if (status == Status::kMore && unused_.size() + rest.size() == before) fault_ = kCutShort;
  }
  return out.size() - rest.size();
}

std::unique_ptr<ByteStream> decoded(std::span<const Coder> coders, uint64_t size,
                                    const Source& source, Range range, const Context& context) {
  if (coders.size() == 1) {
    switch (coders.front().method) {
      case Coder::Method::kCopy:
        return std::make_unique<SourceStream>(source, range);
      case Coder::Method::kDeflate:
        return std::make_unique<Inflater>(source, range, Inflater::Wrapping::kNone, context);
      case Coder::Method::kBzip2:
        return std::make_unique<Unpacker>(Unpacker::Format::kBzip2, source, range, context);
      case Coder::Method::kZstd:
        return std::make_unique<Unpacker>(Unpacker::Format::kZstd, source, range, context);
      default:
        break;
    }
  }
  return std::make_unique<Unpacker>(coders, size, source, range, context);
}

}  // namespace sqlcarve::archives
