// Bytes that can be read only in order.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

struct z_stream_s;

namespace sqlcarve::archives {

inline constexpr const char* kCutShort = "is cut short";
inline constexpr const char* kFailsChecksum = "fails its checksum, so some of its bytes are wrong";
inline constexpr const char* kPastSizeLimit = "unpacks to more than";

class ByteStream {
 public:
  ByteStream() = default;
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  virtual ~ByteStream() = default;

  // Fills `out`, unless the stream ends or breaks first.
  virtual size_t read(std::span<uint8_t> out) = 0;

  // Of one that unpacks or lists a source: the first byte there that has not been used.
  virtual uint64_t position() const { return 0; }

  // Why it broke, to follow a name: "is cut short". Empty while it is sound.
  const std::string& fault() const { return fault_; }

 protected:
  std::string fault_;
};

// Unpacks deflate. Unlike libarchive it checks gzip's CRC, and gives every byte before a break.
class Inflater final : public ByteStream {
 public:
  enum class Wrapping : uint8_t { kNone, kZlib, kGzip };

  Inflater(const Source& source, Range range, Wrapping wrapping, const Context& context);
  ~Inflater() override;

  size_t read(std::span<uint8_t> out) override;
  uint64_t position() const override;

 private:
  void refill();
  void take_status(int status);

  const Source& source_;
  const Context& context_;
  Range unread_;
  Wrapping wrapping_;
  Bytes input_;
  std::unique_ptr<z_stream_s> state_;
  bool ended_ = false;
  bool met_unreadable_ = false;
};

// A range of a source as it is.
class SourceStream final : public ByteStream {
 public:
  SourceStream(const Source& source, Range range) : source_(source), unread_(range) {}

  size_t read(std::span<uint8_t> out) override;

 private:
  const Source& source_;
  Range unread_;
};

// Breaks off at a limit.
class LimitedStream final : public ByteStream {
 public:
  LimitedStream(ByteStream& inner, uint64_t limit) : inner_(inner), limit_(limit) {}

  size_t read(std::span<uint8_t> out) override;
  uint64_t produced() const { return produced_; }

 private:
  ByteStream& inner_;
  uint64_t limit_;
  uint64_t produced_ = 0;
};

// Reads a stream at any offset. To go back further than a little, it unpacks from the start again.
class RewindingStream final : public ByteStream {
 public:
  using Opener = std::function<std::unique_ptr<ByteStream>()>;

  RewindingStream(Opener open, uint64_t limit) : open_(std::move(open)), limit_(limit) { rewind(); }

  size_t read_at(uint64_t offset, std::span<uint8_t> out);
  // From the start, whatever read_at has read.
  size_t read(std::span<uint8_t> out) override;
  uint64_t position() const override { return inner_->position(); }
  uint64_t produced() const { return window_start_ + window_.size(); }
  bool has_ended() const { return has_ended_; }

 private:
  void rewind();
  bool advance();

  const Opener open_;
  const uint64_t limit_;
  std::unique_ptr<ByteStream> inner_;
  Bytes window_;
  uint64_t window_start_ = 0;
  uint64_t next_read_ = 0;
  bool has_ended_ = false;
};

// To follow a name: that it unpacks to more than `limit` bytes.
std::string past_size_limit(uint64_t limit);

}  // namespace sqlcarve::archives
