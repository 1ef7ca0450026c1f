#pragma once

#include <cstdint>
#include <string_view>

#include "plugin/base/context.h"
#include "plugin/base/source.h"

namespace sqlcarve {

// What a file among many is, as far as a quick look shows.
enum class FileClass : uint8_t {
  kOrdinary,
  kDatabase,  // Perhaps without its head, or spoilt by a transfer.
  kWal,
  kJournal,
  kPrefixedDatabase,
  kCiphertext,  // It may be an encrypted database, or any compressed file.
  kArchive,
  kUnreadableArchive,
  kContainer,  // A disk image in a format of its own, whether that can be read or not.
  kRawImage,   // A disk, a volume, or any file with pages of a database in it.
};

FileClass classify_file(const Source& content, const Context& context);

// Only the classes that a signature shows, for a file that is searched whole otherwise.
FileClass classify_by_signature(const Source& content);

// Whether it is a tar that has lost its start. This may read megabytes.
bool is_headless_archive(const Source& content, const Context& context);

// Whether it begins with a partition table or a volume's header.
bool begins_like_disk(const Source& content);

// Every compressed file looks encrypted, so only the name can raise the suspicion.
bool is_named_like_database(std::string_view name);

// Whether the name is that of a database, an archive or a disk image in a format of its own.
bool is_named_like_container(std::string_view name);

// The scan sees pages without a database header only on multiples of this, from a range's start.
inline constexpr uint64_t kScanGrid = 4;

// For a file whose pages all lie off that grid: how many bytes to leave out to put them on sectors.
// Otherwise 0.
uint64_t find_skew(const Source& content, const Context& context);

}  // namespace sqlcarve
