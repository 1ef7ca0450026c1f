#include "plugin/evidence/layers/archives/sequential.h"

#include <fmt/format.h>

#include <array>
#include <charconv>

#include "plugin/base/text.h"
#include "plugin/evidence/layers/archives/entry_reader.h"

namespace sqlcarve::archives {
namespace {

using Format = EntryReader::Format;
using Step = EntryReader::Step;

// Walks the entries of a tar or 7z archive.
class EntryWalk {
 public:
  // `packed` is the stream that a compressed tar comes from.
  EntryWalk(MemberReader& members, EntryReader& reader, Format format,
            const LimitedStream* packed = nullptr)
      : members_(members),
        reader_(reader),
        format_(format),
        packed_(packed),
        limit_(members.size_limit(members.source().size())) {}

  void run() {
    for (;;) {
      const Step step = reader_.next();
      if (step == Step::kBadHeader) {
        if (!damage_start_) damage_start_ = reader_.position() - kTarBlockSize;
        continue;
      }
      end_damage(step == Step::kEntry ? reader_.step_position() : reader_.position());
      if (step != Step::kEntry) return conclude(step);
      if (reader_.entry().regular && !take_entry()) return;
    }
  }

 private:
  bool in_place() const { return format_ == Format::kTar && packed_ == nullptr; }

  std::string after_last() const {
    return last_name_.empty() ? "before its first member" : "after the member " + last_name_;
  }

  bool take_entry() {
    const EntryReader::Entry& entry = reader_.entry();
    Member member{.name = member_name(entry.name), .size = entry.size};
    last_name_ = member.name;
    const uint64_t size = entry.size.value_or(0);
    if (entry.encrypted) {
      members_.name_encrypted(member.name);
      return true;
    }
    if (in_place() && !entry.sparse) {
      members_.take_in_place(member, {reader_.position(), size});
    } else if (size > limit_ - claimed_) {
      members_.fault(fmt::format("with the member {} it {}", member.name, past_size_limit(limit_)));
      // To pass over a member of a stream takes as long as to unpack it.
      return entry.sparse;
    } else {
      claimed_ += size;
      member.expansion = members_.options().expansion * static_cast<double>(claimed_) /
                         static_cast<double>(members_.source().size());
      members_.unpack(member, reader_);
    }
    members_.deliver(std::move(member));
    return true;
  }

  void end_damage(uint64_t end) {
    if (!damage_start_) return;
    members_.fault(fmt::format("it is damaged {}: {} bytes at offset {} belong to no member",
                               after_last(), end - *damage_start_, *damage_start_));
    if (in_place()) members_.leave_unaccounted(*damage_start_, end);
    damage_start_.reset();
    last_was_damage_ = end == reader_.position();
  }

  void conclude(Step step) {
    if (packed_ != nullptr && !packed_->fault().empty()) {
      members_.fault(packed_->fault() == kFailsChecksum
                         ? "it fails its checksum, so any of its members may hold wrong bytes"
                         : fmt::format("{} it {}", after_last(), packed_->fault()));
    } else if (step == Step::kBroken && reader_.met_encryption()) {
      members_.warn(
          "it is encrypted, names and all, and was not read. Unpack it with its password");
    } else if (step == Step::kBroken) {
      members_.fault(fmt::format("{} it {}", after_last(), reader_.fault()));
      if (in_place()) members_.leave_unaccounted(reader_.position(), UINT64_MAX);
      if (format_ == Format::kSevenZip && last_name_.empty()) {
        members_.leave_unaccounted(0, UINT64_MAX);
      }
    } else if (format_ == Format::kTar && !last_was_damage_ &&
               reader_.position() < reader_.step_position() + kTarBlockSize) {
      // A tar ends with blocks of zeros.
      members_.fault(fmt::format("{} it {}", after_last(), kCutShort));
    }
  }

  MemberReader& members_;
  EntryReader& reader_;
  const Format format_;
  const LimitedStream* const packed_;
  const uint64_t limit_;
  uint64_t claimed_ = 0;
  std::string last_name_;
  std::optional<uint64_t> damage_start_;
  bool last_was_damage_ = false;
};

// As gunzip would name it. The name inside a gzip header is often another, and is not used.
std::string unpacked_name(std::string_view name) {
  const size_t dot = name.rfind('.');
  if (dot == 0 || dot == std::string_view::npos) return member_name(name);
  std::string ending(name.substr(dot));
  for (char& letter : ending) letter = static_cast<char>(letter | ('a' - 'A'));
  constexpr std::array<std::string_view, 6> kEndings{".gz",  ".gzip", ".xz",
                                                     ".bz2", ".zst",  ".zstd"};
  return member_name(std::ranges::count(kEndings, ending) > 0 ? name.substr(0, dot) : name);
}

// What a compressor holds is a tar, or else one file. Returns whether it was read to its end.
bool read_unpacked(MemberReader& members, ByteStream& unpacked) {
  const uint64_t packed_size = members.source().size();
  LimitedStream stream(unpacked, members.size_limit(packed_size));
  if (is_tar_header(stream.peek(kTarBlockSize))) {
    const auto reader = open_tar_stream(stream, members.options().context);
    EntryWalk(members, *reader, Format::kTar, &stream).run();
    return reader->position() == stream.produced();
  }
  Member member{.name = unpacked_name(members.options().name), .alone = true};
  // Its size shows only at its end. Until then, assume the worst that an archive inside may have.
  member.expansion =
      members.options().expansion *
      std::max(1.0, static_cast<double>(kJudgedStart) / static_cast<double>(packed_size));
  members.unpack(member, stream);
  member.expansion = members.options().expansion * static_cast<double>(stream.produced()) /
                     static_cast<double>(packed_size);
  const bool to_end = member.content != nullptr || stream.produced() <= kJudgedStart;
  members.deliver(std::move(member));
  return to_end;
}

void read_deflated(MemberReader& members, uint64_t start, Inflater::Wrapping wrapping) {
  const Source& source = members.source();
  Inflater inflater(source, {start, source.size() - start}, wrapping, members.options().context);
  if (read_unpacked(members, inflater)) members.leave_unaccounted(inflater.position(), UINT64_MAX);
}

void read_filtered(MemberReader& members, Format format) {
  const Source& source = members.source();
  const auto reader = open_entries(format, source, {0, source.size()}, members.options().context);
  const Step step = reader->next();
  if (step == Step::kBroken) members.fault("it " + reader->fault());
  if (step != Step::kEntry || read_unpacked(members, *reader)) {
    members.leave_unaccounted(reader->position(), UINT64_MAX);
  }
}

// Four lines: the magic, the version, 1 if it is compressed, and "none" or the cipher.
void read_android_backup(MemberReader& members) {
  constexpr size_t kLongestHeader = 128;
  const Source& source = members.source();
  const Bytes head = source.read_bytes(0, kLongestHeader);
  const std::string_view text = ByteView(head).chars();
  std::array<std::string_view, 4> lines;
  size_t start = 0;
  for (std::string_view& line : lines) {
    const size_t end = text.find('\n', start);
    if (end == std::string_view::npos) return members.fault("its header is cut short or damaged");
    line = text.substr(start, end - start);
    start = end + 1;
  }
  if (lines[3] != "none") {
    members.warn(fmt::format(
        "it is an encrypted Android backup ({}), and was not read. Decrypt it with its password",
        printable(lines[3])));
  } else if (lines[2] == "1") {
    read_deflated(members, start, Inflater::Wrapping::kZlib);
  } else {
    const auto reader = open_entries(Format::kTar, source, {start, source.size() - start},
                                     members.options().context);
    EntryWalk(members, *reader, Format::kTar).run();
  }
}

// The signature header gives the place and size of the header that ends the archive.
void read_seven_zip(MemberReader& members) {
  constexpr size_t kSignatureHeaderSize = 32;
  const Source& source = members.source();
  const Bytes bytes = source.read_bytes(0, kSignatureHeaderSize);
  const ByteView head = bytes;
  const uint64_t rest = source.size() - head.size();
  if (head.size() < kSignatureHeaderSize || head.le64(12) > rest ||
      head.le64(20) > rest - head.le64(12)) {
    members.fault("it is cut short, and 7z keeps its list of members at its end");
    return members.leave_unaccounted(0, UINT64_MAX);
  }
  const auto reader =
      open_entries(Format::kSevenZip, source, {0, source.size()}, members.options().context);
  EntryWalk(members, *reader, Format::kSevenZip).run();
  members.leave_unaccounted(head.size() + head.le64(12) + head.le64(20), UINT64_MAX);
}

}  // namespace

bool is_tar_header(ByteView block) {
  constexpr size_t kSumOffset = 148;
  constexpr size_t kSumSize = 8;
  if (block.size() < kTarBlockSize || block[0] == 0) return false;
  std::string_view digits = block.sub(kSumOffset, kSumSize).chars();
  while (digits.starts_with(' ')) digits.remove_prefix(1);
  unsigned stored = 0;
  if (std::from_chars(digits.data(), digits.data() + digits.size(), stored, 8).ec != std::errc()) {
    return false;
  }
  unsigned sum = kSumSize * ' ';
  for (const uint8_t byte : block.sub(0, kTarBlockSize)) sum += byte;
  for (const uint8_t byte : block.sub(kSumOffset, kSumSize)) sum -= byte;
  return sum == stored;
}

void read_sequential(MemberReader& members, ArchiveKind kind) {
  switch (kind) {
    case ArchiveKind::kGzip:
      return read_deflated(members, 0, Inflater::Wrapping::kGzip);
    case ArchiveKind::kXz:
      return read_filtered(members, Format::kXz);
    case ArchiveKind::kBzip2:
      return read_filtered(members, Format::kBzip2);
    case ArchiveKind::kZstd:
      return read_filtered(members, Format::kZstd);
    case ArchiveKind::kAndroid:
      return read_android_backup(members);
    case ArchiveKind::kSevenZip:
      return read_seven_zip(members);
    default:
      const Source& source = members.source();
      const auto reader =
          open_entries(Format::kTar, source, {0, source.size()}, members.options().context);
      EntryWalk(members, *reader, Format::kTar).run();
  }
}

}  // namespace sqlcarve::archives
