// Reads tar, 7z and the rarer packings: with libarchive, or with readers of our own.
#pragma once

#include <optional>

#include "plugin/evidence/layers/archives/byte_stream.h"

namespace sqlcarve::archives {

// Goes from entry to entry. As a stream, it is the content of the current one.
class EntryReader : public ByteStream {
 public:
  // The last four hold one entry. kZipMember begins at a local header.
  enum class Format : uint8_t { kTar, kSevenZip, kZipMember, kXz, kBzip2, kZstd };
  enum class Step : uint8_t { kEntry, kBadHeader, kEnd, kBroken };

  struct Entry {
    std::string name;
    std::optional<uint64_t> size;
    bool regular = false;
    bool sparse = false;
    bool encrypted = false;
  };

  // After kBadHeader, the next call looks further on. After kBroken, fault() says why.
  virtual Step next() = 0;
  const Entry& entry() const { return entry_; }

  // In the input: where the last step began, and the first byte that has not been used.
  virtual uint64_t step_position() const { return position(); }
  virtual uint64_t position() const = 0;
  virtual bool met_encryption() const { return false; }

 protected:
  Entry entry_;
};

std::unique_ptr<EntryReader> open_entries(EntryReader::Format format, const Source& source,
                                          Range range, const Context& context);
std::unique_ptr<EntryReader> open_tar_stream(ByteStream& stream, const Context& context);

}  // namespace sqlcarve::archives
