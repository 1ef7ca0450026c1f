// Bytes that can be read only in order.
#pragma once

#include <memory>
#include <span>
#include <string>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

struct z_stream_s;

namespace sqlcarve::archives {

inline constexpr const char* kCutShort = "is cut short";
inline constexpr const char* kFailsChecksum = "fails its checksum, so some of its bytes are wrong";

class ByteStream {
 public:
  ByteStream() = default;
  ByteStream(const ByteStream&) = delete;
  ByteStream& operator=(const ByteStream&) = delete;
  virtual ~ByteStream() = default;

  // Fills `out`, unless the stream ends or breaks first.
  virtual size_t read(std::span<uint8_t> out) = 0;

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
  // In the source: the first byte that has not been used.
  uint64_t position() const;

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

// Lets the start of a stream be seen before it is read, and breaks off at a limit.
class LimitedStream final : public ByteStream {
 public:
  LimitedStream(ByteStream& inner, uint64_t limit) : inner_(inner), limit_(limit) {}

  // Once, before the first read.
  ByteView peek(size_t length);
  size_t read(std::span<uint8_t> out) override;
  uint64_t produced() const { return produced_; }

 private:
  ByteStream& inner_;
  uint64_t limit_;
  uint64_t produced_ = 0;
  Bytes peeked_;
};

// To follow a name: that it unpacks to more than `limit` bytes.
std::string past_size_limit(uint64_t limit);

}  // namespace sqlcarve::archives
