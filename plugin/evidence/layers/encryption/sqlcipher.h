#pragma once

#include <functional>
#include <optional>
#include <string>

#include "plugin/base/context.h"
#include "plugin/evidence/layers/encryption/secrets.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

// What opens one SQLCipher database and its side files.
struct SqlCipherKey {
  uint32_t secret = 0;  // Its number, from 1.
  std::string description;
  std::string hash;
  Bytes key;
  Bytes hmac_key;  // Empty where the pages have no HMAC.
  uint32_t page_size = 0;
  uint32_t reserved = 0;
  uint32_t plain_header = 0;  // The bytes at the start that are the header's own, and no salt.
  uint32_t prefix = 0;        // The application's own bytes before the database.
};

// Whether the file could be one: all of it is as even as ciphertext, but for a plain header
// and for sectors of zeros.
bool may_be_sqlcipher(const Source& file);
// The same for any length. Most compressed files pass, so there must be another ground to ask.
bool may_be_cut_sqlcipher(const Source& file);
// The headers of a WAL or journal are plain, so this judges its first pages.
bool may_be_sqlcipher_side_file(const Source& file, FileKind kind, const Context& context);
// Whether the HMAC of one of those pages proves the key.
bool opens_side_file(const SqlCipherKey& key, const Source& file, FileKind kind,
                     const Context& context);

// The first page proves a secret, by its HMAC or else by its header. Each password costs about a
// third of a second.
std::optional<SqlCipherKey> find_sqlcipher_key(const Source& database, const Secrets& secrets,
                                               const Context& context);

// Gives `write` the file as plain SQLite would have written it, in order. Returns the ranges of
// the pages that fail their HMAC, which are given as zeros.
RangeSet decrypt_sqlcipher(const Source& file, FileKind kind, const SqlCipherKey& key,
                           const std::function<void(ByteView)>& write, const Context& context);

}  // namespace sqlcarve
