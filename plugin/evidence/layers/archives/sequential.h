// The formats whose members come one after another: tar, 7z, compressed files and Android backups.
#pragma once

#include "plugin/evidence/layers/archives/member_reader.h"

namespace sqlcarve::archives {

inline constexpr size_t kTarBlockSize = 512;

// By its checksum, since the oldest form has no magic.
bool is_tar_header(ByteView block);

void read_sequential(MemberReader& members, ArchiveKind kind);

}  // namespace sqlcarve::archives
