#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "plugin/base/byte_view.h"
#include "plugin/base/text.h"

namespace sqlcarve {

inline constexpr std::string_view kDatabaseSignature{"SQLite format 3\0", 16};
inline constexpr size_t kDatabaseHeaderSize = 100;
inline constexpr uint32_t kSmallestPageSize = 512;
inline constexpr uint32_t kLargestPageSize = 65536;

constexpr bool is_page_size(uint64_t size) {
  return size >= kSmallestPageSize && size <= kLargestPageSize && (size & (size - 1)) == 0;
}

// The first 100 bytes of a database.
struct DatabaseHeader {
  uint32_t page_size = 0;
  uint8_t reserved_bytes = 0;
  bool wal_mode = false;
  uint32_t change_counter = 0;
  uint32_t page_count = 0;  // 0 where the stored count is absent or stale.
  uint32_t first_freelist_trunk = 0;
  uint32_t freelist_page_count = 0;
  uint32_t schema_cookie = 0;
  uint32_t schema_format = 4;      // Below 4, the serial types for 0 and 1 are not used.
  uint32_t largest_root_page = 0;  // Not 0 exactly when there are pointer maps.
  TextEncoding encoding = TextEncoding::kUtf8;

  uint32_t usable_size() const { return page_size - reserved_bytes; }
  // SQLCipher may count on from the ciphertext of the old value. It reserves 16 bytes without an
  // HMAC, and at least 48 with one.
  bool has_reliable_change_counter() const { return reserved_bytes != 16 && reserved_bytes < 48; }
  bool has_pointer_maps() const { return largest_root_page != 0; }
  // The page that holds the byte at 1 GiB is never used.
  uint32_t lock_byte_page() const { return (uint32_t{1} << 30) / page_size + 1; }
};

// Nothing unless the signature, the page size and the fixed bytes are right.
std::optional<DatabaseHeader> parse_database_header(ByteView bytes);

}  // namespace sqlcarve
