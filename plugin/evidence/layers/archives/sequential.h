// The formats whose members come one after another: tar, 7z, compressed files and Android backups.
#pragma once

#include "plugin/evidence/layers/archives/member_reader.h"

namespace sqlcarve::archives {

// A program may have written a few lines before its tar, or before an Android backup.
inline constexpr size_t kLongestPreamble = 4096;

bool begins_like_tar(ByteView start);
// Whether headers that begin further in lead to the very end, as in a tar whose start is lost.
bool ends_like_tar(const Source& source, const Context& context);
// Where the header of an Android backup begins. Xiaomi puts lines of its own first.
std::optional<size_t> find_android_header(ByteView start);

void read_sequential(MemberReader& members, ArchiveKind kind);

}  // namespace sqlcarve::archives
