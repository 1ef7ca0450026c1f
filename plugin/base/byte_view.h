#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "plugin/base/error.h"

namespace sqlcarve {

using Bytes = std::vector<uint8_t>;

// Read-only bytes that someone else owns. Every access is checked, and throws Error out of bounds.
// Inlining is forced, since GCC gives up on it in a translation unit as large as a whole folder.
class ByteView {
 public:
  constexpr ByteView() = default;
  constexpr ByteView(const uint8_t* data, size_t size) : data_(data), size_(size) {}
  ByteView(const Bytes& bytes) : ByteView(bytes.data(), bytes.size()) {}
  ByteView(std::span<const uint8_t> bytes) : ByteView(bytes.data(), bytes.size()) {}
  explicit ByteView(std::string_view text)
      : ByteView(reinterpret_cast<const uint8_t*>(text.data()), text.size()) {}

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  [[gnu::always_inline]] bool has(size_t offset, size_t length) const {
    return offset <= size_ && length <= size_ - offset;
  }

  [[gnu::always_inline]] uint8_t operator[](size_t offset) const { return *at(offset, 1); }
  [[gnu::always_inline]] uint16_t be16(size_t offset) const {
    const uint8_t* p = at(offset, 2);
    return static_cast<uint16_t>(p[0] << 8 | p[1]);
  }
  [[gnu::always_inline]] uint32_t be32(size_t offset) const {
    const uint8_t* p = at(offset, 4);
    return uint32_t{p[0]} << 24 | uint32_t{p[1]} << 16 | uint32_t{p[2]} << 8 | p[3];
  }
  [[gnu::always_inline]] uint64_t be64(size_t offset) const {
    return uint64_t{be32(offset)} << 32 | be32(offset + 4);
  }
  [[gnu::always_inline]] uint16_t le16(size_t offset) const {
    const uint8_t* p = at(offset, 2);
    return static_cast<uint16_t>(p[1] << 8 | p[0]);
  }
  [[gnu::always_inline]] uint32_t le32(size_t offset) const {
    const uint8_t* p = at(offset, 4);
    return uint32_t{p[3]} << 24 | uint32_t{p[2]} << 16 | uint32_t{p[1]} << 8 | p[0];
  }
  [[gnu::always_inline]] uint64_t le64(size_t offset) const {
    return uint64_t{le32(offset + 4)} << 32 | le32(offset);
  }

  [[gnu::always_inline]] ByteView sub(size_t offset, size_t length) const {
    return {at(offset, length), length};
  }
  [[gnu::always_inline]] ByteView from(size_t offset) const {
    return {at(offset, 0), size_ - offset};
  }
  // As sub, but gives what there is of the range.
  [[gnu::always_inline]] ByteView clip(size_t offset, size_t length) const {
    offset = std::min(offset, size_);
    return {data_ + offset, std::min(length, size_ - offset)};
  }

  bool starts_with(std::string_view prefix) const { return chars().starts_with(prefix); }
  bool all_zero() const { return empty() || (data_[0] == 0 && from(1) == sub(0, size_ - 1)); }

  // For handing the whole view to a library or a loop.
  std::string_view chars() const { return {reinterpret_cast<const char*>(data_), size_}; }
  const uint8_t* begin() const { return data_; }
  const uint8_t* end() const { return data_ + size_; }

  friend bool operator==(ByteView a, ByteView b) { return a.chars() == b.chars(); }

 private:
  [[noreturn, gnu::noinline, gnu::cold]] static void fail() {
    throw Error("a structure points outside its bytes");
  }

  [[gnu::always_inline]] const uint8_t* at(size_t offset, size_t length) const {
    if (!has(offset, length)) fail();
    return data_ + offset;
  }

  const uint8_t* data_ = nullptr;
  size_t size_ = 0;
};

}  // namespace sqlcarve
