// An archive is read once, from its start to its end, and gives the members that matter.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/source.h"
#include "plugin/evidence/layers/archives/scratch.h"
#include "plugin/evidence/layers/encryption/secrets.h"
#include "plugin/model/search_space.h"

namespace sqlcarve::archives {

// A compressed member is judged by this much of its start. One that is no larger is unpacked in
// memory and checked against its checksum, whether it matters or not.
inline constexpr size_t kJudgedStart = size_t{4} << 20;

struct Member {
  enum class Held : uint8_t { kInArchive, kInMemory, kInScratch };

  std::string name;              // Begins with "/". It is text, and never used as a path.
  std::optional<uint64_t> size;  // As the archive claims it.
  // Of a member that is cut or breaks off, what comes before that. The archive's source and the
  // scratch space must outlive it.
  std::shared_ptr<const Source> content;
  Held held = Held::kInMemory;
  uint64_t offset = 0;   // Where it lies, if it is held in the archive.
  double expansion = 1;  // Its size for each byte of the input, through all archives above it.
  bool alone = false;    // A compressed file, such as a.db.gz. Its name is made from that file's.
  std::string damage;    // Such as "fails its checksum". Empty if none is known.
  std::string link;      // Of a hard link, which has no content: the name of the member that has.
  std::optional<uint32_t> key;  // Which of the secrets opened it, from 1.
  std::string_view why_unseen;  // If it does not matter and yet may hold a database: what to do.
};

struct ArchiveOptions {
  // Called from several threads. `content` may hold only the first kJudgedStart bytes. It may
  // set `why_unseen`.
  std::function<bool(Member&)> matters;
  // Called for one member at a time, in the archive's order.
  std::function<void(Member)> receive;
  Scratch& scratch;
  Context context;
  std::string name;      // Of the archive itself, without folders.
  double expansion = 1;  // Of the archive itself.
  std::span<const Secret> secrets;
};

// No message names the archive: the caller puts its name in front.
struct ArchiveReport {
  std::vector<std::string> warnings;
  std::vector<std::string> faults;    // Each says what cannot be read.
  RangeSet unaccounted;               // Bytes of the source that belong to no member or header.
  std::vector<NotOpened> not_opened;  // By the names of members. No name stands for the whole.
  std::set<std::string> spoilt;       // Members that are known by name, and were not read whole.
  bool may_lack_members = false;      // Damage may have taken others, names and all.
};

enum class ArchiveKind : uint8_t {
  kZip,
  kTar,
  kSevenZip,
  kGzip,
  kXz,
  kBzip2,
  kZstd,
  kAndroid,
  kLz4,
  kZlib
};

// For output: zip, tar, 7z, gzip, xz, bzip2, zstd, android_backup, lz4, zlib.
std::string_view name_of(ArchiveKind kind);

// From the first sectors, or from the record that ends a ZIP.
std::optional<ArchiveKind> recognise_archive(const Source& source);

// A longer look, at a file that has no signature and is about to be searched as plain bytes.
bool is_tar_without_start(const Source& source, const Context& context);

// Damage goes into the report: only Fatal and what the callbacks throw come out.
ArchiveReport read_archive(const Source& source, ArchiveKind kind, const ArchiveOptions& options);

}  // namespace sqlcarve::archives
