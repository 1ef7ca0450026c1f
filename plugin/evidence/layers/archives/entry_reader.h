// The readers of tar and 7z.
#pragma once

#include <optional>

#include "plugin/evidence/layers/archives/byte_stream.h"

namespace sqlcarve::archives {

// Goes from entry to entry. As a stream, it is the content of the current one.
class EntryReader : public ByteStream {
 public:
  enum class Step : uint8_t { kEntry, kDamage, kEnd, kBroken };

  struct Entry {
    std::string name;
    std::optional<uint64_t> size;
    bool regular = false;
    bool sparse = false;
    bool encrypted = false;
    std::string link;  // Of a hard link: the earlier entry that has its content.
  };

  // What lies where a header should.
  struct Damage {
    Range stray;                        // Bytes of no entry.
    bool is_text = false;               // They are a line or two, and too few to hide an entry.
    std::optional<uint64_t> last_size;  // The last entry had only so many bytes.
  };

  // After kBroken, fault() says why.
  virtual Step next() = 0;
  const Entry& entry() const { return entry_; }
  const Damage& damage() const { return damage_; }
  virtual bool met_encryption() const { return false; }

 protected:
  Entry entry_;
  Damage damage_;
};

// Reads at an offset, and gives fewer bytes only at the end.
using TarInput = std::function<size_t(uint64_t offset, std::span<uint8_t> out)>;

std::unique_ptr<EntryReader> open_tar(TarInput input, uint64_t start, const Context& context);
// The archive is the whole source.
std::unique_ptr<EntryReader> open_seven_zip(const Source& source, const Context& context);

// For the methods that the readers above lack, such as PPMd and BCJ2. Null in a build without
// libarchive. kZipMember begins at a local header.
enum class LibraryFormat : uint8_t { kSevenZip, kZipMember };
std::unique_ptr<EntryReader> open_with_libarchive(LibraryFormat format, const Source& source,
                                                  Range range, const Context& context);

inline constexpr size_t kTarBlockSize = 512;

// By its checksum, since the oldest form has no magic.
bool is_tar_header(ByteView block);
// The first header with the magic of ustar, at any offset.
std::optional<size_t> find_tar_header(ByteView bytes);

}  // namespace sqlcarve::archives
