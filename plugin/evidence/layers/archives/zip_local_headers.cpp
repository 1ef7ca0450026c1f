#include "plugin/evidence/layers/archives/zip_local_headers.h"

#include <fmt/format.h>

#include "plugin/evidence/layers/archives/zip_directory.h"

namespace sqlcarve::archives {
namespace {

constexpr std::string_view kDescriptorMagic = "PK\x07\x08";
constexpr size_t kMagicSize = 4;

class LocalWalk {
 public:
  LocalWalk(MemberReader& members, const ZipVisitor& visit)
      : members_(members),
        zip_(members.source()),
        context_(members.options().context),
        visit_(visit) {}

  void run() {
    uint64_t offset = has_magic(0, kDescriptorMagic) ? kMagicSize : 0;
    while (offset < zip_.size()) {
      context_.check_cancelled();
      if (const std::optional<uint64_t> next = take_member(offset)) {
        offset = *next;
      } else if (const std::optional<uint64_t> end = end_of_archive(offset)) {
        // Another archive may follow, or, in free space, anything.
        if (!has_magic(*end, kLocalMagic)) return members_.leave_unaccounted(*end, UINT64_MAX);
        offset = *end;
      } else {
        offset = skip_damage(offset);
      }
    }
    members_.fault(fmt::format(
        "it is cut short {}, and the list of its members is lost with its end", after_last()));
  }

 private:
  std::string after_last() const {
    return last_name_.empty() ? "before its first member" : "after the member " + last_name_;
  }

  bool has_magic(uint64_t offset, std::string_view magic) const {
    return ByteView(zip_.read_bytes(offset, kMagicSize)).starts_with(magic);
  }

  // The first such place from `offset` on, or the end.
  template <typename Test>
  uint64_t find_magic(uint64_t offset, std::string_view magic, Test accepts) const {
    constexpr size_t kLargestStep = size_t{1} << 20;
    for (size_t step = 4096; offset < zip_.size();
         offset += step, step = std::min(2 * step, kLargestStep)) {
      context_.check_cancelled();
      const Bytes block = zip_.read_bytes(offset, step + kMagicSize - 1);
      const std::string_view text = ByteView(block).chars();
      for (size_t at = text.find(magic); at < step; at = text.find(magic, at + 1)) {
        if (accepts(offset + at)) return offset + at;
      }
    }
    return zip_.size();
  }

  std::optional<uint64_t> take_member(uint64_t offset) {
    const auto header_size = local_header_size(zip_.read_bytes(offset, kLocalHeaderSize));
    if (!header_size || *header_size > zip_.size() - offset) return std::nullopt;
    ZipEntry entry = parse_local_header(zip_.read_bytes(offset, *header_size), offset);
    const uint64_t data = offset + *header_size;
    const uint64_t next = entry.streamed() ? measure_streamed(entry, data)
                                           : data + std::min(entry.packed_size, zip_.size() - data);
    last_name_ = member_name(entry.name);
    visit_(std::move(entry));
    return next;
  }

  // Fills in what follows the data, and returns where that ends.
  uint64_t measure_streamed(ZipEntry& entry, uint64_t data) const {
    entry.crc.reset();
    entry.size.reset();
    uint64_t end = 0;
    if (entry.method == kDeflated && !entry.encrypted()) {
      Inflater inflater(zip_, {data, zip_.size() - data}, Inflater::Wrapping::kNone, context_);
      LimitedStream limited(inflater, members_.size_limit(zip_.size() - data));
      for (Bytes discarded(64 << 10); limited.read(discarded) == discarded.size();) continue;
      end = inflater.position();
    } else {
      end = find_magic(data, kDescriptorMagic, [&](uint64_t at) {
        const Bytes size = zip_.read_bytes(at + 8, 4);
        return size.size() == 4 && ByteView(size).le32(0) == static_cast<uint32_t>(at - data);
      });
    }
    entry.packed_size = end - data;
    return end + take_descriptor(entry, end);
  }

  // Its magic is optional, and its sizes have 4 or 8 bytes. Returns its size, or 0.
  size_t take_descriptor(ZipEntry& entry, uint64_t offset) const {
    constexpr size_t kNarrow = 12;
    constexpr size_t kWide = 20;
    const size_t magic = has_magic(offset, kDescriptorMagic) ? kMagicSize : 0;
    const Bytes bytes = zip_.read_bytes(offset + magic, kWide);
    const ByteView fields = bytes;
    if (fields.size() < kNarrow || fields.le32(4) != static_cast<uint32_t>(entry.packed_size)) {
      return 0;
    }
    const bool wide = fields.size() == kWide && fields.le64(4) == entry.packed_size &&
                      !fields.from(kNarrow).starts_with("PK");
    entry.crc = fields.le32(0);
    entry.size = wide ? fields.le64(12) : fields.le32(8);
    return magic + (wide ? kWide : kNarrow);
  }

  // Where the central directory and the records after it end, if they begin here and are whole.
  std::optional<uint64_t> end_of_archive(uint64_t offset) const {
    constexpr uint64_t kZip64RecordsSize = 76;
    if (!has_magic(offset, kCentralMagic)) return std::nullopt;
    offset = walk_central_directory(
        zip_, {offset, zip_.size() - offset}, [](const ZipEntry&) {}, context_);
    if (has_magic(offset, "PK\x06\x06")) offset += kZip64RecordsSize;
    const Bytes bytes = zip_.read_bytes(offset, kEndRecordSize);
    const ByteView end = bytes;
    if (end.size() < kEndRecordSize || !end.starts_with(kEndMagic)) return std::nullopt;
    return offset + kEndRecordSize + end.le16(20);
  }

  uint64_t skip_damage(uint64_t offset) {
    const uint64_t next = find_magic(offset + 1, kLocalMagic, [](uint64_t) { return true; });
    members_.leave_unaccounted(offset, next);
    if (next < zip_.size()) {
      members_.fault(fmt::format("it is damaged {}: {} bytes at offset {} belong to no member",
                                 after_last(), next - offset, offset));
    }
    return next;
  }

  MemberReader& members_;
  const Source& zip_;
  const Context& context_;
  const ZipVisitor& visit_;
  std::string last_name_;
};

}  // namespace

void walk_local_headers(MemberReader& members, const ZipVisitor& visit) {
  LocalWalk(members, visit).run();
}

}  // namespace sqlcarve::archives
