#include "plugin/evidence/layers/archives/zip.h"

#include <fmt/format.h>
#include <libdeflate.h>

#include <new>

#include "plugin/base/parallel.h"
#include "plugin/evidence/layers/archives/deflate64.h"
#include "plugin/evidence/layers/archives/entry_reader.h"
#include "plugin/evidence/layers/archives/unpacker.h"
#include "plugin/evidence/layers/archives/zip_directory.h"
#include "plugin/evidence/layers/archives/zip_encryption.h"
#include "plugin/evidence/layers/archives/zip_local_headers.h"

namespace sqlcarve::archives {
namespace {

// A task's members wait in memory for their turn, so these two bound that memory.
constexpr unsigned kMostZipThreads = 4;
constexpr uint64_t kBytesPerTask = uint64_t{1} << 20;
constexpr size_t kEntriesPerTask = 128;
constexpr size_t kEntriesPerBatch = 8192;
// To check a larger stored member, such as a disk image, would mean reading all of it once more.
constexpr uint64_t kLargestCheckedInPlace = uint64_t{1} << 30;

class ChecksumStream final : public ByteStream {
 public:
  ChecksumStream(ByteStream& inner, std::optional<uint32_t> expected)
      : inner_(inner), expected_(expected) {}

  size_t read(std::span<uint8_t> out) override {
    const size_t count = inner_.read(out);
    if (count > 0) crc_ = libdeflate_crc32(crc_, out.data(), count);
    if (count < out.size()) {
      fault_ = inner_.fault();
      if (fault_.empty() && expected_.value_or(crc_) != crc_) fault_ = kFailsChecksum;
    }
    return count;
  }

 private:
  ByteStream& inner_;
  std::optional<uint32_t> expected_;
  uint32_t crc_ = 0;
};

// One for each task.
class ZipMemberReader {
 public:
  explicit ZipMemberReader(const MemberReader& members)
      : members_(members),
        zip_(members.source()),
        context_(members.options().context),
        decompressor_(libdeflate_alloc_decompressor(), libdeflate_free_decompressor) {
    if (!decompressor_) throw std::bad_alloc();
  }

  // Nothing for a member that no secret opens.
  std::optional<Member> read(const ZipEntry& entry) {
    Member member{.name = member_name(entry.name), .size = entry.size};
    const auto header = local_header_size(zip_.read_bytes(entry.header_offset, kLocalHeaderSize));
    if (!header || *header > zip_.size() - entry.header_offset) {
      member.damage = "has lost its header";
      return member;
    }
    const uint64_t start = entry.header_offset + *header;
    const Range packed{start, std::min(entry.packed_size, zip_.size() - start)};
    if (entry.method == kStored && !entry.encrypted()) {
      read_stored(member, entry, start);
    } else if (const uint64_t limit = members_.size_limit(packed.length); entry.size > limit) {
      member.damage = past_size_limit(limit);
    } else if (entry.encrypted()) {
      return read_encrypted(member, entry, packed, limit);
    } else {
      read_packed(member, entry, zip_, packed, limit);
    }
    return member;
  }

 private:
  void read_stored(Member& member, const ZipEntry& entry, uint64_t start) const {
    members_.take_in_place(member, {start, entry.packed_size});
    if (!entry.crc) member.damage = kCutShort;
    if (!member.content || !member.damage.empty() || entry.packed_size > kLargestCheckedInPlace) {
      return;
    }
    SourceStream stored(zip_, {start, entry.packed_size});
    ChecksumStream checked(stored, entry.crc);
    for (Bytes block(std::min(entry.packed_size + 1, kBytesPerTask));
         checked.read(block) == block.size();) {
      context_.check_cancelled();
    }
    member.damage = checked.fault();
  }

  std::optional<Member> read_encrypted(const Member& blank, ZipEntry entry, Range stored,
                                       uint64_t limit) {
    const bool is_cut = stored.length < entry.packed_size || !entry.crc;
    if (entry.aes_strength != 0 && entry.crc == 0) entry.crc.reset();
    std::optional<Member> passed_over;
    for (uint32_t number = 1; const Secret& secret : members_.options().secrets) {
      Member member = blank;
      member.key = number++;
      const auto plain = decrypt_member(zip_, stored, entry, secret.passphrase());
      if (!plain) continue;
      read_packed(member, entry, *plain, {0, plain->size()}, limit);
      if (member.content && member.damage.empty() && plain->fails_hmac())
        member.damage = kFailsChecksum;
      // A wrong password gives noise, which neither unpacks nor begins like anything that matters.
      const bool may_be_noise =
          !member.content ||
          (!member.damage.empty() && !is_cut && entry.method == kStored && entry.aes_strength == 0);
      if (!may_be_noise) return member;
      if (member.damage.empty()) passed_over = std::move(member);
    }
    return passed_over;
  }

  std::unique_ptr<ByteStream> unpacked(const ZipEntry& entry, const Source& data,
                                       Range packed) const {
    constexpr uint16_t kBzip2 = 12, kLzma = 14, kZstd = 93, kXz = 95;
    if (entry.method == kStored) return std::make_unique<SourceStream>(data, packed);
    if (entry.method == kDeflated)
      return std::make_unique<Inflater>(data, packed, Inflater::Wrapping::kNone, context_);
    if (entry.method == kDeflated64) return open_deflate64(data, packed, context_);
    for (const auto& [method, format] :
         {std::pair(kBzip2, Unpacker::Format::kBzip2), std::pair(kZstd, Unpacker::Format::kZstd),
          std::pair(kXz, Unpacker::Format::kXz)}) {
      if (entry.method == method) return std::make_unique<Unpacker>(format, data, packed, context_);
    }
    std::vector<Coder> coders;
    // A version and the size of the properties come first, and then their five bytes.
    if (constexpr size_t kLzmaHeadSize = 9;
        entry.method == kLzma && packed.length >= kLzmaHeadSize) {
      coders.push_back(
          {Coder::Method::kLzma, data.read_bytes(packed.offset + 4, kLzmaHeadSize - 4)});
      packed = {packed.offset + kLzmaHeadSize, packed.length - kLzmaHeadSize};
    } else if (auto reader =
                   entry.encrypted()
                       ? nullptr
                       : open_with_libarchive(
                             LibraryFormat::kZipMember, zip_,
                             {entry.header_offset, zip_.size() - entry.header_offset}, context_)) {
      reader->next();
      return reader;
    }
    return std::make_unique<Unpacker>(coders, entry.size.value_or(UINT64_MAX), data, packed,
                                      context_);
  }

  void read_packed(Member& member, const ZipEntry& entry, const Source& data, Range packed,
                   uint64_t limit) {
    const auto set_expansion = [&](uint64_t size) {
      member.expansion = members_.options().expansion * static_cast<double>(size) /
                         static_cast<double>(std::max<uint64_t>(1, packed.length));
    };
    set_expansion(entry.size.value_or(kJudgedStart));
    if (std::optional<Bytes> bytes = inflate_whole(entry, data, packed)) {
      return members_.take_bytes(member, std::move(*bytes));
    }
    const std::unique_ptr<ByteStream> stream = unpacked(entry, data, packed);
    LimitedStream limited(*stream, limit);
    ChecksumStream checked(limited, entry.crc);
    members_.unpack(member, checked);
    set_expansion(limited.produced());
  }

  // libdeflate is three times as fast as zlib, but needs a whole and sound member in memory.
  std::optional<Bytes> inflate_whole(const ZipEntry& entry, const Source& data, Range packed) {
    if (entry.method != kDeflated || !entry.size || *entry.size > kJudgedStart ||
        packed.length > 2 * kJudgedStart) {
      return std::nullopt;
    }
    packed_.resize(packed.length);
    Bytes bytes(*entry.size);
    if (bytes.empty() || !data.read(packed.offset, packed_) ||
        libdeflate_deflate_decompress(decompressor_.get(), packed_.data(), packed_.size(),
                                      bytes.data(), bytes.size(), nullptr) != LIBDEFLATE_SUCCESS ||
        libdeflate_crc32(0, bytes.data(), bytes.size()) != entry.crc) {
      return std::nullopt;
    }
    return bytes;
  }

  const MemberReader& members_;
  const Source& zip_;
  const Context& context_;
  std::unique_ptr<libdeflate_decompressor, void (*)(libdeflate_decompressor*)> decompressor_;
  Bytes packed_;
};

std::vector<std::span<const ZipEntry>> split_into_tasks(std::span<const ZipEntry> entries) {
  std::vector<std::span<const ZipEntry>> tasks;
  while (!entries.empty()) {
    size_t count = 0;
    for (uint64_t bytes = 0;
         count < std::min(entries.size(), kEntriesPerTask) && bytes < kBytesPerTask; ++count) {
      bytes += std::min(entries[count].size.value_or(kBytesPerTask), kBytesPerTask);
    }
    tasks.push_back(entries.first(count));
    entries = entries.subspan(count);
  }
  return tasks;
}

void read_batch(MemberReader& members, std::span<const ZipEntry> entries) {
  const auto tasks = split_into_tasks(entries);
  Context context = members.options().context;
  context.threads = std::min(context.threads, kMostZipThreads);
  run_ordered(context, tasks.size(), [&](size_t task, unsigned /*worker*/) -> Commit {
    ZipMemberReader reader(members);
    auto read = std::make_shared<std::vector<std::optional<Member>>>();
    for (const ZipEntry& entry : tasks[task]) read->push_back(reader.read(entry));
    return [&members, read, listed = tasks[task]] {
      for (size_t index = 0; index < listed.size(); ++index) {
        if (std::optional<Member>& member = read->at(index)) {
          members.deliver(std::move(*member));
        } else {
          members.name_encrypted(member_name(listed[index].name), listed[index].size.value_or(0),
                                 members.options().secrets.empty()
                                     ? "Give its password (--key)"
                                     : "No password that was given opens it, or it is damaged");
        }
      }
    };
  });
}

}  // namespace

void read_zip(MemberReader& members) {
  std::vector<ZipEntry> batch;
  size_t name_bytes = 0;
  const ZipVisitor add = [&](ZipEntry entry) {
    if (entry.name.ends_with('/') || (entry.packed_size == 0 && entry.size == 0)) return;
    name_bytes += entry.name.size();
    batch.push_back(std::move(entry));
    if (batch.size() < kEntriesPerBatch && name_bytes < kJudgedStart) return;
    read_batch(members, batch);
    batch.clear();
    name_bytes = 0;
  };
  const Context& context = members.options().context;
  const Source& zip = members.source();
  std::optional<ZipDirectory> directory = find_central_directory(zip, kEndRecordSize + UINT16_MAX);
  // The offsets of a split ZIP count from each part's start, so joined parts are walked instead.
  if (ByteView(zip.read_bytes(0, 8)).starts_with("PK\x07\x08PK\x03\x04")) directory.reset();
  if (directory && directory->part != 0) {
    members.fault(fmt::format(
        "it is the last of {} parts of a split ZIP, and members that begin in the others were not "
        "read. Its first part, NAME.z01, must lie beside it",
        uint64_t{directory->part} + 1));
  }
  // The last of several ZIPs in a row has a shift too, and does not list the members of the others.
  const bool begins_with_member =
      local_header_size(zip.read_bytes(0, kLocalHeaderSize)).has_value();
  if (directory && begins_with_member && (directory->shift != 0 || directory->range.length == 0))
    directory.reset();
  if (directory && is_sound(zip, *directory, context)) {
    uint64_t first = directory->range.length > 0 ? directory->range.offset : zip.size();
    const auto note_and_add = [&](ZipEntry entry) {
      first = std::min(first, entry.header_offset);
      add(std::move(entry));
    };
    visit_members(zip, *directory, note_and_add, context);
    if (!begins_with_member) members.leave_unaccounted(0, first);
  } else {
    walk_local_headers(members, add);
  }
  read_batch(members, batch);
}

}  // namespace sqlcarve::archives
