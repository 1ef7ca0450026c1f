// Which of the files that are not opened may hold a database all the same.
#pragma once

#include <string_view>

#include "plugin/base/source.h"

namespace sqlcarve {

inline constexpr const char* kUnpackOrDecrypt =
    "It looks compressed or encrypted. If it may hold a database, unpack or decrypt it, and give "
    "the result";

// A picture, sound, a film or a PDF, which hold no databases.
bool is_media(const Source& content);

// Whatever its format, but for media.
bool is_packed_or_encrypted(const Source& content);

inline constexpr const char* kDecodeIt =
    "It holds a database, an archive or an encrypted message as text. Decode that, and give the "
    "result";

// Text with a database in Base64 or hex, as in a mail, or an archive or ciphertext in Base64.
bool holds_encoded_file(const Source& content);

// What to do about a file in which a quick look has found nothing. Empty if that look suffices.
// `start` may be only the first part of its `size` bytes.
std::string_view advice_for_unseen(const Source& start, uint64_t size);

}  // namespace sqlcarve
