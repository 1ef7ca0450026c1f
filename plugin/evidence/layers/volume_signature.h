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

// Whether the volume's header points to a catalog of shadow copies, which may be empty.
bool has_shadow_catalog(const Source& image, Range volume);

// The format of the compressed file that the volume begins like, such as "gzip".
std::optional<std::string_view> read_archive_signature(const Source& image, Range volume);

// Whether samples from all over the volume are as even as random bytes. Encryption that has no
// signature, such as VeraCrypt's, shows in no other way; a wiped volume may look the same.
bool looks_random(const Source& image, Range volume);

}  // namespace sqlcarve
