// What every format does with a member: classify it, unpack it if it matters, and name it if it is
// lost.
#pragma once

#include "plugin/evidence/layers/archives/archive.h"
#include "plugin/evidence/layers/archives/byte_stream.h"

namespace sqlcarve::archives {

// `name` as an archive holds it, made to begin with one "/".
std::string member_name(std::string_view name);

class MemberReader {
 public:
  MemberReader(const Source& source, const ArchiveOptions& options)
      : source_(source), options_(options) {}

  const Source& source() const { return source_; }
  const ArchiveOptions& options() const { return options_; }

  // How many bytes `packed` bytes of this archive may unpack to.
  uint64_t size_limit(uint64_t packed) const;

  // These three are thread-safe, and leave `content` null unless the member matters.
  void take_in_place(Member& member, Range range) const;
  void take_bytes(Member& member, Bytes bytes) const;
  void unpack(Member& member, ByteStream& stream) const;

  // The rest are for one thread at a time. This names the damage, and hands the member on.
  void deliver(Member member);
  void name_encrypted(const std::string& name, uint64_t size, const std::string& advice);
  void name_encrypted_whole(const std::string& what, const std::string& advice);
  void warn(std::string message) { report_.warnings.push_back(std::move(message)); }
  // Of the archive itself, and not of one member.
  void fault(std::string message);
  void leave_unaccounted(uint64_t begin, uint64_t end);
  ArchiveReport finish();

 private:
  void classify(Member& member) const;
  void add_fault(std::string message);
  void note_spoilt(const std::string& name);

  const Source& source_;
  const ArchiveOptions& options_;
  ArchiveReport report_;
  uint64_t faults_ = 0;
  uint64_t encrypted_ = 0;
};

}  // namespace sqlcarve::archives
