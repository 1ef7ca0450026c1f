#include "ewf_io/segment.h"

#include <fmt/format.h>

#include "ewf_io/chunk_codec.h"
#include "plugin/base/text.h"

namespace sqlcarve::ewf {
namespace {

constexpr std::string_view kSegmentSignature("EVF\x09\x0d\x0a\xff\x00", 8);
constexpr size_t kSegmentHeaderSize = 13;
constexpr size_t kDescriptorSize = 76;
constexpr uint64_t kMaxChunkSize = uint64_t{128} << 20;
constexpr uint64_t kMaxChunkCount = uint64_t{1} << 32;

// The first `size` bytes of a section, or none if they do not end in their checksum.
Bytes checked_body(const Source& file, Range body, size_t size) {
  Bytes bytes = file.read_bytes(body.offset, std::min<uint64_t>(size, body.length));
  return ends_in_checksum(bytes) ? bytes : Bytes();
}

std::optional<Geometry> read_geometry(const Source& file, Range body) {
  constexpr size_t kSmartSize = 94;  // SMART's shorter form counts sectors in 32 bits.
  constexpr size_t kEnCaseSize = 1052;
  const Bytes bytes = checked_body(file, body, kEnCaseSize);
  const ByteView volume = bytes;
  if (volume.size() < kSmartSize) return std::nullopt;
  const bool smart = volume.size() == kSmartSize;
  const uint64_t sectors_per_chunk = volume.le32(8);
  const uint32_t sector_size = volume.le32(12);
  const uint64_t sectors = smart ? volume.le32(16) : volume.le64(16);
  const uint64_t chunk_size = sectors_per_chunk * sector_size;
  if (chunk_size == 0 || chunk_size > kMaxChunkSize ||
      sectors / sectors_per_chunk > kMaxChunkCount) {
    return std::nullopt;
  }
  return Geometry{sector_size, static_cast<uint32_t>(chunk_size), sectors * sector_size,
                  smart ? "" : to_hex(volume.sub(64, 16))};
}

void take_hash(std::string& hash, ByteView stored) {
  if (!stored.all_zero()) hash = to_hex(stored);
}

std::vector<Range> read_acquisition_errors(const Source& file, Range body) {
  constexpr size_t kHeaderSize = 520;
  constexpr size_t kEntrySize = 8;
  const Bytes header = checked_body(file, body, kHeaderSize);
  if (header.size() < kHeaderSize) return {};
  const Bytes bytes = checked_body(file, {body.offset + kHeaderSize, body.length - kHeaderSize},
                                   ByteView(header).le32(0) * kEntrySize + kChecksumSize);
  const ByteView entries = bytes;
  std::vector<Range> errors;
  for (size_t at = 0; entries.has(at, kEntrySize); at += kEntrySize) {
    errors.push_back({entries.le32(at), entries.le32(at + 4)});
  }
  return errors;
}

class SectionWalk {
 public:
  SectionWalk(const Source& file, Segment& segment) : file_(file), segment_(segment) {}

  Segment::End run() {
    for (uint64_t& offset = segment_.end_offset = kSegmentHeaderSize;;) {
      const Bytes bytes = file_.read_bytes(offset, kDescriptorSize);
      const ByteView descriptor = bytes;
      if (descriptor.size() < kDescriptorSize) return Segment::End::kCutShort;
      if (!ends_in_checksum(descriptor)) {
        const std::optional<uint64_t> next = find_descriptor(offset + 1);
        if (!next) return Segment::End::kCorrupt;
        if (!segment_.passed_break)
          segment_.passed_break = {offset, segment_.groups.size(), segment_.untabled_sectors};
        follows_table_ = false;
        offset = *next;
        continue;
      }
      std::string_view type = descriptor.sub(0, 16).chars();
      type = type.substr(0, type.find('\0'));
      if (table_awaited_ && type != "table2") return Segment::End::kCorrupt;
      if (type == "done") return Segment::End::kDone;
      if (type == "next") return Segment::End::kNext;

      // Some writers leave the size at 0, and give only the next section's offset.
      const uint64_t size =
          descriptor.le64(24) ? descriptor.le64(24) : descriptor.le64(16) - offset;
      if (descriptor.le64(16) != offset + size && !segment_.inconsistent_section)
        segment_.inconsistent_section = offset;
      const uint64_t held = std::min(size, file_.size() - offset);
      if (size < kDescriptorSize) return Segment::End::kCorrupt;
      const Range body{offset + kDescriptorSize, held - kDescriptorSize};
      if (type == "sectors") segment_.untabled_sectors = body;
      if (held < size) return Segment::End::kCutShort;
      take(type, offset, body);
      follows_table_ = type == "table";
      offset += size;
    }
  }

 private:
  // Each gives the offset of the next, which is its own plus its size. The last gives its own.
  std::optional<uint64_t> find_descriptor(uint64_t offset) const {
    constexpr size_t kStep = 1 << 20;
    for (; offset < file_.size(); offset += kStep) {
      const Bytes bytes = file_.read_bytes(offset, kStep + kDescriptorSize - 1);
      for (size_t at = 0; at + kDescriptorSize <= bytes.size(); ++at) {
        const ByteView descriptor = ByteView(bytes).sub(at, kDescriptorSize);
        const uint64_t distance = descriptor.le64(16) - (offset + at);
        if ((distance == 0 || distance == descriptor.le64(24)) && ends_in_checksum(descriptor))
          return offset + at;
      }
    }
    return std::nullopt;
  }

  void take(std::string_view type, uint64_t offset, Range body) {
    if (type == "table" || type == "table2") {
      take_table(type == "table2", offset, body);
    } else if (type == "volume" || type == "disk" || type == "data") {
      // An acquisition from a stream knows its size only in the last of these.
      if (!segment_.geometry || segment_.geometry->media_size == 0) {
        if (auto geometry = read_geometry(file_, body)) segment_.geometry = std::move(geometry);
      }
    } else if (type == "hash") {
      take_hash(segment_.md5, ByteView(checked_body(file_, body, 36)).clip(0, 16));
    } else if (type == "digest") {
      const Bytes digest = checked_body(file_, body, 80);
      take_hash(segment_.md5, ByteView(digest).clip(0, 16));
      take_hash(segment_.sha1, ByteView(digest).clip(16, 20));
    } else if (type == "error2") {
      segment_.acquisition_errors = read_acquisition_errors(file_, body);
    }
  }

  // With neither copy's header the number of chunks is unknown, which breaks the chain.
  void take_table(bool is_copy, uint64_t offset, Range body) {
    if (!is_copy || !follows_table_) {
      table_awaited_ = true;
      table_offset_ =
          is_copy && segment_.untabled_sectors ? segment_.untabled_sectors->end() : offset;
    }
    std::optional<TableSection> table = read_table_header(file_, offset, body);
    if (!table) return;
    table->section_offset = table_offset_;
    if (table->entry_count > 0) {
      if (table_awaited_) segment_.groups.emplace_back();
      if (!segment_.groups.empty()) segment_.groups.back().tables.push_back(*table);
    }
    table_awaited_ = false;
    segment_.untabled_sectors.reset();
  }

  const Source& file_;
  Segment& segment_;
  bool table_awaited_ = false;
  bool follows_table_ = false;
  uint64_t table_offset_ = 0;
};

bool ends_like_segment(const Source& file) {
  if (file.size() < kDescriptorSize) return false;
  const Bytes last = file.read_bytes(file.size() - kDescriptorSize, kDescriptorSize);
  return ends_in_checksum(last) && ByteView(last).le64(16) == file.size() - kDescriptorSize;
}

// For a segment that has lost its header. One that was renamed too is taken for the first.
unsigned number_by_name(const std::filesystem::path& path) {
  const std::string ending = ascii_upper(path.extension().string());
  for (const char letter : {'E', 'S'}) {
    for (unsigned number = 1; !segment_extension(letter, number).empty(); ++number) {
      // Three letters are more often an ordinary extension.
      if (letter == 'S' ? number == 100 : segment_extension(letter, number)[1] != 'E') break;
      if (segment_extension(letter, number) == ending) return number;
    }
  }
  return 1;
}

}  // namespace

void Segment::end_at_passed_break() {
  if (!passed_break) return;
  end = End::kCorrupt;
  end_offset = passed_break->offset;
  groups.resize(passed_break->groups);
  untabled_sectors = passed_break->untabled_sectors;
  passed_break.reset();
}

uint64_t Segment::chunk_count() const {
  uint64_t count = 0;
  for (const ChunkGroup& group : groups) count += group.count();
  return count;
}

std::optional<Segment> read_segment(const std::filesystem::path& path, const FileSet& files) {
  const std::shared_ptr<const Source> file = files.open(path);
  const Bytes bytes = file->read_bytes(0, kSegmentHeaderSize);
  const ByteView header = bytes;
  const bool has_header = header.size() == kSegmentHeaderSize &&
                          header.starts_with(kSegmentSignature) && header.le16(9) != 0;
  if (!has_header && !ends_like_segment(*file)) return std::nullopt;
  Segment segment{.path = path, .number = has_header ? header.le16(9) : number_by_name(path)};
  if (!has_header) segment.passed_break = Segment::Break();
  segment.end = SectionWalk(*file, segment).run();
  return segment;
}

std::string segment_extension(char first_letter, unsigned number) {
  constexpr unsigned kLetters = 26;
  if (number < 100) return fmt::format(".{}{:02}", first_letter, number);
  const char a = first_letter >= 'a' ? 'a' : 'A';
  const unsigned index = number - 100;
  const unsigned first = (first_letter - a) + index / (kLetters * kLetters);
  if (first >= kLetters) return "";
  return {'.', static_cast<char>(a + first), static_cast<char>(a + index / kLetters % kLetters),
          static_cast<char>(a + index % kLetters)};
}

}  // namespace sqlcarve::ewf
