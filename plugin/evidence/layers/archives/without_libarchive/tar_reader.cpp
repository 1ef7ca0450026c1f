// tar in its ustar, GNU and pax forms.
#include <charconv>

#include "plugin/evidence/layers/archives/sequential.h"
#include "plugin/evidence/layers/archives/without_libarchive/readers.h"

namespace sqlcarve::archives {
namespace {

constexpr uint64_t kLargestTarMember = uint64_t{1} << 60;  // Keeps sums from overflowing.
// Of a long name, pax records, or the map of a sparse file of about half a million pieces.
constexpr size_t kLargestTarAttributes = 16 << 20;

std::string_view up_to_nul(std::string_view text) { return text.substr(0, text.find('\0')); }

// Throws Error.
uint64_t tar_number(std::string_view digits, int base = 10) {
  while (digits.starts_with(' ')) digits.remove_prefix(1);
  uint64_t number = 0;
  const auto read = std::from_chars(digits.data(), digits.data() + digits.size(), number, base);
  if (read.ec != std::errc() || number > kLargestTarMember) throw Error("a number is damaged");
  return number;
}

// GNU tar writes 8 GiB or more in binary.
uint64_t tar_field(ByteView block, size_t at) {
  if (block[at] == 0x80) return std::min(block.be64(at + 4), kLargestTarMember);
  return block[at] == 0 ? 0 : tar_number(block.sub(at, 12).chars(), 8);
}

std::string tar_name(ByteView header) {
  const std::string name(up_to_nul(header.sub(0, 100).chars()));
  const bool is_ustar = up_to_nul(header.sub(257, 6).chars()) == "ustar";
  const std::string prefix(is_ustar ? up_to_nul(header.sub(345, 155).chars()) : "");
  return prefix.empty() ? name : prefix + "/" + name;
}

void add_tar_numbers(std::string_view list, char separator, std::vector<uint64_t>& numbers) {
  while (!list.empty()) {
    numbers.push_back(tar_number(list));
    list.remove_prefix(std::min(list.find(separator), list.size() - 1) + 1);
  }
}

// What the headers before a member's own say of it.
struct TarAttributes {
  // Each record is "LENGTH key=value\n".
  void take_pax_records(std::string_view records) {
    while (!up_to_nul(records.substr(0, 1)).empty()) {
      const uint64_t length = tar_number(records);
      if (length == 0 || length > records.size()) throw Error("a pax record is damaged");
      std::string_view record = records.substr(0, length - 1);
      records.remove_prefix(length);
      record.remove_prefix(record.find(' ') + 1);
      const std::string_view key = record.substr(0, record.find('='));
      const std::string_view value = record.substr(record.find('=') + 1);
      if (key == "GNU.sparse.name" || (key == "path" && name.empty())) name = value;
      if (key == "size") stored_size = tar_number(value);
      if (key == "GNU.sparse.size" || key == "GNU.sparse.realsize") sparse_size = tar_number(value);
      if (key == "GNU.sparse.major") content_has_map = value == "1";
      if (key == "GNU.sparse.map" || key == "GNU.sparse.offset" || key == "GNU.sparse.numbytes") {
        add_tar_numbers(value, ',', map);
      }
    }
  }

  std::string name;
  std::optional<uint64_t> stored_size;
  std::optional<uint64_t> sparse_size;
  std::vector<uint64_t> map;  // The offset and length of each piece of a sparse file.
  bool content_has_map = false;
  size_t bytes_read = 0;
};

class TarReader final : public EntryReader {
 public:
  TarReader(const Source& source, Range range, const Context& context)
      : source_(&source), context_(context), range_(range) {}
  TarReader(ByteStream& stream, const Context& context) : stream_(&stream), context_(context) {}

  Step next() override {
    entry_ = {};
    pieces_.clear();
    delivered_ = next_piece_ = 0;
    try {
      if (!cut_) return read_headers();
    } catch (const Error&) {
      entry_end_ = taken_;
    }
    if (!cut_) return Step::kBadHeader;
    fault_ = kCutShort;
    return Step::kBroken;
  }

  size_t read(std::span<uint8_t> out) override {
    out = out.first(std::min<uint64_t>(out.size(), entry_.size.value_or(0) - delivered_));
    size_t done = 0;
    while (done < out.size() && !cut_) {
      while (next_piece_ < pieces_.size() && pieces_[next_piece_].end() <= delivered_)
        ++next_piece_;
      const Range piece =
          next_piece_ < pieces_.size() ? pieces_[next_piece_] : Range{UINT64_MAX, 0};
      const bool in_hole = delivered_ < piece.offset;
      const std::span<uint8_t> part = out.subspan(
          done, std::min<uint64_t>(out.size() - done,
                                   (in_hole ? piece.offset : piece.end()) - delivered_));
      if (in_hole) std::ranges::fill(part, 0);
      const size_t count = in_hole ? part.size() : take_input(part);
      cut_ = count < part.size();
      done += count;
      delivered_ += count;
    }
    if (cut_) fault_ = kCutShort;
    return done;
  }

  uint64_t step_position() const override { return range_.offset + step_start_; }
  uint64_t position() const override { return range_.offset + taken_; }

 private:
  size_t take_input(std::span<uint8_t> out) {
    context_.check_cancelled();
    if (stream_ != nullptr) {
      out = out.first(stream_->read(out));
    } else {
      out = out.first(std::min<uint64_t>(out.size(), range_.length - taken_));
      source_->read(position(), out);
    }
    taken_ += out.size();
    return out.size();
  }

  // The rest throw Error for damage, and set `cut_` too at the end of the input.
  void break_off() {
    cut_ = true;
    throw Error(kCutShort);
  }

  void skip_to_next_block() {
    constexpr uint64_t kSkipSize = 64 << 10;
    const uint64_t target = (entry_end_ + kTarBlockSize - 1) / kTarBlockSize * kTarBlockSize;
    if (stream_ == nullptr) taken_ = std::min(target, range_.length);
    while (taken_ < target) {
      Bytes skipped(std::min(kSkipSize, target - taken_));
      if (take_input(skipped) < skipped.size()) break_off();
    }
  }

  Bytes take_attribute_bytes(uint64_t size, TarAttributes& attributes) {
    if (size > kLargestTarAttributes - attributes.bytes_read) throw Error("a header is too large");
    attributes.bytes_read += size;
    Bytes bytes(size);
    if (take_input(bytes) < size) break_off();
    return bytes;
  }

  Step read_headers() {
    skip_to_next_block();
    step_start_ = taken_;
    for (TarAttributes attributes;; skip_to_next_block()) {
      Bytes block(kTarBlockSize);
      const bool whole = take_input(block) == block.size();
      entry_end_ = taken_;
      const ByteView header = block;
      if (header.all_zero()) {
        // Zeros in the middle may be damage, and must not end the archive.
        if (whole) continue;
        return Step::kEnd;
      }
      if (!whole) break_off();
      if (!is_tar_header(header)) return Step::kBadHeader;
      const char type = header.chars()[156];
      if (std::string_view("LKxg").find(type) == std::string_view::npos) {
        take_member(header, type, attributes);
        return Step::kEntry;
      }
      const Bytes text = take_attribute_bytes(tar_field(header, 124), attributes);
      entry_end_ = taken_;
      if (type == 'L') attributes.name = up_to_nul(ByteView(text).chars());
      if (type == 'x') attributes.take_pax_records(ByteView(text).chars());
    }
  }

  void take_member(ByteView header, char type, TarAttributes& attributes) {
    const bool has_content = type < '1' || type > '6';
    const uint64_t stored =
        has_content ? attributes.stored_size.value_or(tar_field(header, 124)) : 0;
    if (type == 'S') take_gnu_map(header, attributes);
    entry_end_ = taken_ + stored;
    if (attributes.content_has_map) take_map_in_content(attributes);
    if (!attributes.sparse_size) attributes.map = {0, stored};
    uint64_t unread = entry_end_ - std::min(entry_end_, taken_);
    for (size_t at = 0; at + 1 < attributes.map.size(); at += 2) {
      const Range piece{attributes.map[at], attributes.map[at + 1]};
      if (piece.length == 0) continue;
      if (piece.length > unread || (!pieces_.empty() && piece.offset < pieces_.back().end())) {
        throw Error("the map of a sparse file is damaged");
      }
      pieces_.push_back(piece);
      unread -= piece.length;
    }
    entry_end_ = std::max(entry_end_, taken_);
    entry_.name = attributes.name.empty() ? tar_name(header) : attributes.name;
    entry_.size = attributes.sparse_size.value_or(stored);
    entry_.sparse = attributes.sparse_size.has_value();
    // POSIX says to take an unknown type for a file. GNU's D and V list a folder and name a tape.
    entry_.regular = has_content && type != 'D' && type != 'V' && !entry_.name.ends_with('/');
  }

  // The header has room for four pieces, and each further block for 21.
  void take_gnu_map(ByteView header, TarAttributes& attributes) {
    const auto add_pieces = [&](ByteView list, size_t count) {
      for (size_t at = 0; at < 24 * count; at += 12) attributes.map.push_back(tar_field(list, at));
      return list[24 * count] != 0;
    };
    attributes.sparse_size = tar_field(header, 483);
    for (bool more = add_pieces(header.from(386), 4); more;) {
      more = add_pieces(take_attribute_bytes(kTarBlockSize, attributes), 21);
    }
  }

  // Lines of numbers, in whole blocks: how many pieces there are, and then each.
  void take_map_in_content(TarAttributes& attributes) {
    std::string text;
    for (uint64_t lines = 0; lines == 0 || lines <= 2 * tar_number(text);) {
      const Bytes block = take_attribute_bytes(kTarBlockSize, attributes);
      lines += std::ranges::count(block, '\n');
      text += ByteView(block).chars();
    }
    add_tar_numbers(up_to_nul(text).substr(up_to_nul(text).find('\n') + 1), '\n', attributes.map);
  }

  const Source* source_ = nullptr;
  ByteStream* stream_ = nullptr;
  const Context& context_;
  Range range_;
  uint64_t taken_ = 0;  // These three count from the start of the input.
  uint64_t step_start_ = 0;
  uint64_t entry_end_ = 0;
  bool cut_ = false;

  std::vector<Range> pieces_;  // The parts of the member that are stored.
  size_t next_piece_ = 0;
  uint64_t delivered_ = 0;
};

}  // namespace

std::unique_ptr<EntryReader> open_tar(const Source& source, Range range, const Context& context) {
  return std::make_unique<TarReader>(source, range, context);
}

std::unique_ptr<EntryReader> open_tar_stream(ByteStream& stream, const Context& context) {
  return std::make_unique<TarReader>(stream, context);
}

}  // namespace sqlcarve::archives
