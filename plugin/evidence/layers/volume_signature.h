#pragma once

#include <optional>
#include <string_view>

#include "plugin/base/source.h"

namespace sqlcarve {

struct VolumeSignature {
  enum class Kind : uint8_t { kFileSystem, kPool, kEncrypted, kUnsupported };

  std::string_view name;
  Kind kind = Kind::kFileSystem;
};

// What the first sectors of a volume claim that it is.
std::optional<VolumeSignature> read_volume_signature(const Source& image, Range volume);
std::optional<VolumeSignature> volume_signature_in(ByteView head);

// Whether the volume's header points to a catalog of shadow copies, which may be empty.
bool has_shadow_catalog(const Source& image, Range volume);

struct ArchiveSignature {
  std::string_view name;    // Such as "gzip".
  std::string_view advice;  // For a format that is never opened.
};

// The archive or compressed file that the volume begins like.
std::optional<ArchiveSignature> read_archive_signature(const Source& image, Range volume);

// Whether samples from all over the volume are as even as random bytes. Encryption that has no
// signature, such as VeraCrypt's, shows in no other way; a wiped volume may look the same.
bool looks_random(const Source& image, Range volume);

}  // namespace sqlcarve
