#include "plugin/evidence/layers/archives/byte_stream.h"

#include <fmt/format.h>
#include <zlib.h>

#include <new>

namespace sqlcarve::archives {
namespace {

constexpr const char* kUnreadable = "lies on bytes that cannot be read";

// Takes what it reads off `unread`, and stops before the first byte that is not to be had.
size_t read_sound(const Source& source, Range& unread, std::span<uint8_t> out, bool& stopped) {
  size_t count = std::min<uint64_t>(out.size(), unread.length);
  if (!source.read(unread.offset, out.first(count))) {
    const RangeSet lost = source.unreadable({unread.offset, count});
    count = lost.empty() ? 0 : lost.begin()->offset - unread.offset;
    unread.length = count;
    stopped = true;
  }
  unread = {unread.offset + count, unread.length - count};
  return count;
}

}  // namespace

Inflater::Inflater(const Source& source, Range range, Wrapping wrapping, const Context& context)
    : source_(source),
      context_(context),
      unread_(range),
      wrapping_(wrapping),
      input_(std::min<uint64_t>(range.length, 128 << 10)),
      state_(std::make_unique<z_stream>()) {
  constexpr int kExpectGzip = 16;
  int window = wrapping == Wrapping::kNone ? -MAX_WBITS : MAX_WBITS;
  if (wrapping == Wrapping::kGzip) window += kExpectGzip;
  if (inflateInit2(state_.get(), window) != Z_OK) throw std::bad_alloc();
}

Inflater::~Inflater() { inflateEnd(state_.get()); }

uint64_t Inflater::position() const { return unread_.offset - state_->avail_in; }

size_t Inflater::read(std::span<uint8_t> out) {
  state_->next_out = out.data();
  state_->avail_out = static_cast<uInt>(out.size());
  while (state_->avail_out > 0 && !ended_) {
    if (state_->avail_in == 0) refill();
    take_status(inflate(state_.get(), Z_NO_FLUSH));
  }
  return out.size() - state_->avail_out;
}

void Inflater::refill() {
  context_.check_cancelled();
  state_->next_in = input_.data();
  state_->avail_in = static_cast<uInt>(read_sound(source_, unread_, input_, met_unreadable_));
}

void Inflater::take_status(int status) {
  if (status == Z_OK) return;
  // A gzip file is a series of members, as `cat` and pigz make it.
  if (status == Z_STREAM_END && wrapping_ == Wrapping::kGzip &&
      ByteView(source_.read_bytes(position(), 3)).starts_with("\x1f\x8b\x08")) {
    inflateReset(state_.get());
    return;
  }
  ended_ = true;
  if (status == Z_STREAM_END) return;
  const std::string_view reason = state_->msg != nullptr ? state_->msg : "";
  if (status == Z_BUF_ERROR) {
    fault_ = met_unreadable_ ? kUnreadable : kCutShort;
  } else if (reason == "incorrect data check" || reason == "incorrect length check") {
    fault_ = kFailsChecksum;
  } else {
    fault_ = fmt::format("is damaged ({}), and bytes before the break may be wrong", reason);
  }
}

size_t SourceStream::read(std::span<uint8_t> out) {
  bool stopped = false;
  const size_t count = read_sound(source_, unread_, out, stopped);
  if (stopped) fault_ = kUnreadable;
  return count;
}

size_t LimitedStream::read(std::span<uint8_t> out) {
  if (produced_ > limit_) {
    fault_ = past_size_limit(limit_);
    return 0;
  }
  const size_t count = inner_.read(out);
  produced_ += count;
  if (count < out.size()) fault_ = inner_.fault();
  return count;
}

void RewindingStream::rewind() {
  inner_.reset();
  inner_ = open_();
  window_.clear();
  window_start_ = 0;
  has_ended_ = false;
}

bool RewindingStream::advance() {
  constexpr size_t kKept = 64 << 10;
  // The steps grow, since most compressed files are small.
  constexpr uint64_t kFirstStep = 16 << 10;
  constexpr uint64_t kLargestStep = 512 << 10;
  if (has_ended_) return false;
  if (produced() > limit_) {
    fault_ = past_size_limit(limit_);
    return false;
  }
  const size_t step = std::clamp(produced(), kFirstStep, kLargestStep);
  const size_t kept = std::min(kKept, window_.size());
  window_start_ += window_.size() - kept;
  std::shift_left(window_.begin(), window_.end(), static_cast<ptrdiff_t>(window_.size() - kept));
  window_.resize(kept + step);
  const size_t count = inner_->read(std::span(window_).subspan(kept));
  window_.resize(kept + count);
  has_ended_ = count < step;
  if (has_ended_) fault_ = inner_->fault();
  return count > 0;
}

size_t RewindingStream::read_at(uint64_t offset, std::span<uint8_t> out) {
  if (offset < window_start_) rewind();
  size_t done = 0;
  while (done < out.size() && (offset + done < produced() || advance())) {
    const ByteView held = ByteView(window_).clip(offset + done - window_start_, out.size() - done);
    std::copy(held.begin(), held.end(), out.data() + done);
    done += held.size();
  }
  return done;
}

size_t RewindingStream::read(std::span<uint8_t> out) {
  const size_t count = read_at(next_read_, out);
  next_read_ += count;
  return count;
}

std::string past_size_limit(uint64_t limit) {
  return fmt::format(
      "{} {} bytes, which is the limit for its packed size. If it is no "
      "decompression bomb, unpack it and give the result",
      kPastSizeLimit, limit);
}

}  // namespace sqlcarve::archives
