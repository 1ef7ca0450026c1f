#include "plugin/evidence/layers/archives/sequential.h"

#include <fmt/format.h>

#include <array>
#include <utility>

#include "plugin/base/text.h"
#include "plugin/evidence/layers/archives/entry_reader.h"
#include "plugin/evidence/layers/archives/unpacker.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve::archives {
namespace {

using Step = EntryReader::Step;

// Walks the entries of a tar or 7z archive.
class EntryWalk {
 public:
  enum class Content : uint8_t { kInPlace, kPacked };

  // `packed` is the stream that a compressed tar comes from.
  EntryWalk(MemberReader& members, EntryReader& reader, Content content,
            const ByteStream* packed = nullptr)
      : members_(members),
        reader_(reader),
        in_place_(content == Content::kInPlace),
        packed_(packed),
        limit_(members.size_limit(members.source().size())) {}

  // Returns whether it has met an entry.
  bool run() {
    for (bool goes_on = true; goes_on;) {
      const Step step = reader_.next();
      if (step == Step::kDamage) shorten_last();
      deliver_last();
      if (step == Step::kDamage) {
        name_stray_bytes();
      } else if (step == Step::kEntry) {
        goes_on = take_entry();
      } else {
        conclude(step);
        goes_on = false;
      }
    }
    return !last_name_.empty();
  }

 private:
  std::string after_last() const {
    return last_name_.empty() ? "before its first member" : "after the member " + last_name_;
  }

  bool take_entry() {
    const EntryReader::Entry& entry = reader_.entry();
    if (!entry.regular && entry.link.empty()) return true;
    Member member{.name = member_name(entry.name), .size = entry.size};
    last_name_ = member.name;
    const uint64_t size = entry.size.value_or(0);
    if (entry.encrypted) {
      members_.name_encrypted(member.name, size, "Unpack it with its password");
      return true;
    }
    if (!entry.link.empty()) {
      member.link = member_name(entry.link);
    } else if (in_place_ && !entry.sparse) {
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
    last_ = std::move(member);
    return true;
  }

  // A member waits for the next header, which shows whether it had the size that it claimed.
  void deliver_last() {
    if (std::optional<Member> member = std::exchange(last_, std::nullopt))
      members_.deliver(std::move(*member));
  }

  void shorten_last() {
    const std::optional<uint64_t> size = reader_.damage().last_size;
    if (!size || !last_) return;
    last_->damage =
        fmt::format("breaks off after {} of its {} bytes", *size, last_->size.value_or(0));
    if (last_->content && *size < last_->content->size())
      last_->content = view_of(last_->content, {0, *size});
  }

  void name_stray_bytes() {
    const Range stray = reader_.damage().stray;
    if (stray.length == 0) return;
    if (reader_.damage().is_text) {
      return members_.warn(
          fmt::format("{} bytes of text {} belong to no member", stray.length, after_last()));
    }
    members_.fault(fmt::format("it is damaged {}: {} bytes at offset {} belong to no member",
                               after_last(), stray.length, stray.offset));
    if (in_place_) members_.leave_unaccounted(stray.offset, stray.end());
  }

  void conclude(Step step) {
    if (packed_ != nullptr && !packed_->fault().empty()) {
      members_.fault(packed_->fault() == kFailsChecksum
                         ? "it fails its checksum, so any of its members may hold wrong bytes"
                         : fmt::format("{} it {}", after_last(), packed_->fault()));
    } else if (step == Step::kBroken && reader_.met_encryption()) {
      members_.name_encrypted_whole("it is encrypted, names and all",
                                    "Unpack it with its password");
    } else if (step == Step::kBroken) {
      members_.fault(fmt::format("{} it {}", after_last(), reader_.fault()));
      if (in_place_) members_.leave_unaccounted(reader_.position(), UINT64_MAX);
    }
  }

  MemberReader& members_;
  EntryReader& reader_;
  const bool in_place_;
  const ByteStream* const packed_;
  const uint64_t limit_;
  uint64_t claimed_ = 0;
  std::string last_name_;
  std::optional<Member> last_;
};

TarInput tar_input_of(const Source& source) {
  return [&source](uint64_t offset, std::span<uint8_t> out) {
    out =
        out.first(std::min<uint64_t>(out.size(), source.size() - std::min(offset, source.size())));
    source.read(offset, out);
    return out.size();
  };
}

void read_plain_tar(MemberReader& members, uint64_t start) {
  const auto reader = open_tar(tar_input_of(members.source()), start, members.options().context);
  EntryWalk(members, *reader, EntryWalk::Content::kInPlace).run();
}

// As gunzip would name it. The name inside a gzip header is often another, and is not used.
std::string unpacked_name(std::string_view name) {
  const size_t dot = name.rfind('.');
  if (dot == 0 || dot == std::string_view::npos) return member_name(name);
  std::string ending(name.substr(dot));
  for (char& letter : ending) letter = static_cast<char>(letter | ('a' - 'A'));
  constexpr auto kEndings = std::to_array<std::string_view>(
      {".gz", ".gzip", ".xz", ".bz2", ".zst", ".zstd", ".lz4", ".zlib"});
  return member_name(std::ranges::count(kEndings, ending) > 0 ? name.substr(0, dot) : name);
}

// What a compressor holds is a tar, or else one file.
void read_unpacked(MemberReader& members, RewindingStream& stream) {
  const uint64_t packed_size = members.source().size();
  Bytes start(kLongestPreamble + kTarBlockSize);
  start.resize(stream.read_at(0, start));
  if (begins_like_tar(start)) {
    const auto reader =
        open_tar(std::bind_front(&RewindingStream::read_at, &stream), 0, members.options().context);
    EntryWalk(members, *reader, EntryWalk::Content::kPacked, &stream).run();
    return;
  }
  Member member{.name = unpacked_name(members.options().name), .alone = true};
  // Its size shows only at its end. Until then, assume the worst that an archive inside may have.
  member.expansion =
      members.options().expansion *
      std::max(1.0, static_cast<double>(kJudgedStart) / static_cast<double>(packed_size));
  members.unpack(member, stream);
  member.expansion = members.options().expansion * static_cast<double>(stream.produced()) /
                     static_cast<double>(packed_size);
  members.deliver(std::move(member));
}

void read_compressed(MemberReader& members, const RewindingStream::Opener& open) {
  RewindingStream stream(open, members.size_limit(members.source().size()));
  read_unpacked(members, stream);
  if (stream.has_ended()) members.leave_unaccounted(stream.position(), UINT64_MAX);
}

void read_deflated(MemberReader& members, uint64_t start, Inflater::Wrapping wrapping) {
  const Source& source = members.source();
  read_compressed(members, [&] {
    return std::make_unique<Inflater>(source, Range{start, source.size() - start}, wrapping,
                                      members.options().context);
  });
}

void read_filtered(MemberReader& members, Unpacker::Format format) {
  const Source& source = members.source();
  read_compressed(members, [&] {
    return std::make_unique<Unpacker>(format, source, Range{0, source.size()},
                                      members.options().context);
  });
}

// Four lines: the magic, the version, 1 if it is compressed, and "none" or the cipher.
void read_android_backup(MemberReader& members) {
  const Bytes head = members.source().read_bytes(0, kLongestPreamble);
  const std::string_view text = ByteView(head).chars();
  std::array<std::string_view, 4> lines;
  size_t start = find_android_header(head).value_or(0);
  for (std::string_view& line : lines) {
    const size_t end = text.find('\n', start);
    if (end == std::string_view::npos) return members.fault("its header is cut short or damaged");
    line = text.substr(start, end - start);
    start = end + 1;
  }
  if (lines[3] != "none") {
    members.name_encrypted_whole(
        fmt::format("it is an encrypted Android backup ({})", printable(lines[3])),
        "Decrypt it with its password");
  } else if (lines[2] == "1") {
    read_deflated(members, start, Inflater::Wrapping::kZlib);
  } else {
    read_plain_tar(members, start);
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
  const auto reader = open_seven_zip(source, members.options().context);
  const bool is_listed = EntryWalk(members, *reader, EntryWalk::Content::kPacked).run();
  const bool is_lost = !is_listed && !reader->fault().empty() && !reader->met_encryption();
  members.leave_unaccounted(is_lost ? 0 : head.size() + head.le64(12) + head.le64(20), UINT64_MAX);
}

}  // namespace

bool begins_like_tar(ByteView start) {
  return is_tar_header(start) ||
         find_tar_header(start).value_or(kLongestPreamble) < kLongestPreamble;
}

bool ends_like_tar(const Source& source, const Context& context) {
  // The first whole header must come this early, since every blob that ends in zeros is looked at.
  constexpr uint64_t kReach = 64 << 20;
  // Writers fill their last record with zeros. Tapes have records of up to this size.
  constexpr uint64_t kMostPadding = 1 << 20;
  const uint64_t size = source.size();
  if (size < 4 * kTarBlockSize ||
      !ByteView(source.read_bytes(size - 2 * kTarBlockSize, 2 * kTarBlockSize)).all_zero())
    return false;
  const ExtentSource start(source, {{0, 0, std::min(size, kReach)}}, std::min(size, kReach));
  const auto first = open_tar(tar_input_of(start), 0, context);
  if (first->next() != Step::kDamage || first->damage().stray.end() == start.size()) return false;
  const auto rest = open_tar(tar_input_of(source), first->damage().stray.end(), context);
  Step step = Step::kEntry;
  while (step == Step::kEntry) step = rest->next();
  return step == Step::kEnd && size - rest->position() <= kMostPadding;
}

std::optional<size_t> find_android_header(ByteView start) {
  const size_t at = start.chars().find("ANDROID BACKUP\n");
  if (at == std::string_view::npos) return std::nullopt;
  // The words alone may stand in any text or program.
  const std::string_view version = start.chars().substr(at + 15, 4);
  const bool has_fields = version.size() == 4 && version[1] == '\n' && version[3] == '\n';
  return at == 0 || (has_fields && start[at - 1] == '\n') ? std::optional(at) : std::nullopt;
}

void read_sequential(MemberReader& members, ArchiveKind kind) {
  switch (kind) {
    case ArchiveKind::kGzip:
      return read_deflated(members, 0, Inflater::Wrapping::kGzip);
    case ArchiveKind::kZlib:
      return read_deflated(members, 0, Inflater::Wrapping::kZlib);
    case ArchiveKind::kXz:
      return read_filtered(members, Unpacker::Format::kXz);
    case ArchiveKind::kBzip2:
      return read_filtered(members, Unpacker::Format::kBzip2);
    case ArchiveKind::kZstd:
      return read_filtered(members, Unpacker::Format::kZstd);
    case ArchiveKind::kLz4:
      return read_filtered(members, Unpacker::Format::kLz4);
    case ArchiveKind::kAndroid:
      return read_android_backup(members);
    case ArchiveKind::kSevenZip:
      return read_seven_zip(members);
    default:
      return read_plain_tar(members, 0);
  }
}

}  // namespace sqlcarve::archives
