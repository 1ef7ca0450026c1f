// tar in its ustar, GNU and pax forms.
#include <charconv>
#include <utility>

#include "plugin/evidence/layers/archives/entry_reader.h"

namespace sqlcarve::archives {
namespace {

constexpr uint64_t kLargestTarMember = uint64_t{1} << 60;  // Keeps sums from overflowing.
// Of a long name, pax records, or the map of a sparse file of about half a million pieces.
constexpr size_t kLargestTarAttributes = 16 << 20;

constexpr size_t kMagicOffset = 257;
// Each may mean unpacking the archive from its start again. Further damage is only named.
constexpr unsigned kMostLookBacks = 16;

uint64_t padded(uint64_t size) {
  return (size + kTarBlockSize - 1) / kTarBlockSize * kTarBlockSize;
}

bool has_content(char type) { return type < '1' || type > '6'; }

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
      if (key == "linkpath") link = value;
      if (key == "size") stored_size = tar_number(value);
      if (key == "GNU.sparse.size" || key == "GNU.sparse.realsize") sparse_size = tar_number(value);
      if (key == "GNU.sparse.major") content_has_map = value == "1";
      if (key == "GNU.sparse.map" || key == "GNU.sparse.offset" || key == "GNU.sparse.numbytes") {
        add_tar_numbers(value, ',', map);
      }
    }
  }

  std::string name;
  std::string link;
  std::optional<uint64_t> stored_size;
  std::optional<uint64_t> sparse_size;
  std::vector<uint64_t> map;  // The offset and length of each piece of a sparse file.
  bool content_has_map = false;
  size_t bytes_read = 0;
};

class TarReader final : public EntryReader {
 public:
  TarReader(TarInput input, uint64_t start, const Context& context)
      : input_(std::move(input)), context_(context), taken_(start), next_header_(start) {}

  Step next() override {
    entry_ = {};
    damage_ = {};
    fault_.clear();
    pieces_.clear();
    delivered_ = next_piece_ = 0;
    cut_ = false;
    if (has_ended_) return Step::kEnd;
    try {
      return read_headers();
    } catch (const Error&) {
      if (cut_) return cut_short();
    }
    next_header_ = header_start_ + kTarBlockSize;
    damage_.stray = {header_start_, kTarBlockSize};
    return Step::kDamage;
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

  uint64_t position() const override { return taken_; }

 private:
  // The bytes up to the next header, or to the end of the input.
  struct Gap {
    uint64_t end = 0;
    bool has_header = false;
    std::optional<uint64_t> first_filled;  // The first block that is not zeros.
  };

  size_t take_input(std::span<uint8_t> out) {
    context_.check_cancelled();
    const size_t count = input_(taken_, out);
    taken_ += count;
    return count;
  }

  Bytes bytes_at(uint64_t offset, size_t size) const {
    context_.check_cancelled();
    Bytes bytes(size);
    bytes.resize(input_(offset, bytes));
    return bytes;
  }

  Step cut_short() {
    fault_ = kCutShort;
    return Step::kBroken;
  }

  // A header without the magic is taken only on the grid, and in an archive of that form.
  Gap gap_from(uint64_t offset) const {
    constexpr size_t kStep = 32 << 10;
    for (Gap gap;; offset += kStep) {
      const Bytes bytes = bytes_at(offset, kStep + kTarBlockSize - 1);
      const ByteView view = bytes;
      std::optional<size_t> header = find_tar_header(view);
      for (size_t at = 0; at < std::min(header.value_or(view.size()), kStep); at += kTarBlockSize) {
        if (!has_magic_ && is_tar_header(view.from(at))) header = at;
        const ByteView block = view.sub(0, header.value_or(view.size())).clip(at, kTarBlockSize);
        if (!gap.first_filled && !block.all_zero()) gap.first_filled = offset + at;
      }
      if (!header && view.size() > kStep) continue;
      return {offset + header.value_or(view.size()), header.has_value(), gap.first_filled};
    }
  }

  // A file that shrank or broke off while it was written leaves the next headers within what its
  // own header claims. Unlike those of a tar that is a member, they lead on beyond that claim.
  std::optional<uint64_t> header_within(Range claimed) const {
    for (Gap gap = gap_from(claimed.offset); gap.has_header && gap.end < claimed.end();) {
      const uint64_t first = gap.end;
      uint64_t at = first;
      for (Bytes block; is_tar_header(block = bytes_at(at, kTarBlockSize));) {
        if (at >= claimed.end()) return first;
        uint64_t size = 0;
        fault_of(
            [&] { size = has_content(static_cast<char>(block[156])) ? tar_field(block, 124) : 0; });
        at += kTarBlockSize + padded(size);
      }
      gap = gap_from(at);
      if (!gap.has_header && !gap.first_filled && gap.end >= at + kTarBlockSize) return first;
    }
    return std::nullopt;
  }

  // There is no header at `next_header_`. Nothing if only zeros come before the next: they may be
  // damage or join two archives, and must not end the reading.
  std::optional<Step> pass_gap() {
    const uint64_t start = next_header_;
    const Gap gap = gap_from(start);
    const std::optional<Range> last = std::exchange(last_content_, std::nullopt);
    const bool is_cut = !gap.has_header && gap.end < start + kTarBlockSize;
    const Bytes stray = gap.has_header && gap.end - start < kTarBlockSize
                            ? bytes_at(start, gap.end - start)
                            : Bytes();
    damage_.is_text = !stray.empty() && std::ranges::all_of(stray, [](uint8_t byte) {
      return byte >= ' ' || byte == '\n' || byte == '\r' || byte == '\t';
    });
    if (last && (is_cut || gap.first_filled) && !damage_.is_text &&
        look_backs_++ < kMostLookBacks) {
      if (const std::optional<uint64_t> header = header_within(*last)) {
        damage_.last_size = *header - last->offset;
        next_header_ = *header;
        return Step::kDamage;
      }
    }
    taken_ = start;
    if (is_cut) return cut_short();
    next_header_ = gap.end;
    has_ended_ = !gap.has_header;
    if (!gap.first_filled) return has_ended_ ? std::optional(Step::kEnd) : std::nullopt;
    damage_.stray = {*gap.first_filled, gap.end - *gap.first_filled};
    return Step::kDamage;
  }

  // The rest throw Error for damage, and set `cut_` too at the end of the input.
  void break_off() {
    cut_ = true;
    throw Error(kCutShort);
  }

  Bytes take_attribute_bytes(uint64_t size, TarAttributes& attributes) {
    if (size > kLargestTarAttributes - attributes.bytes_read) throw Error("a header is too large");
    attributes.bytes_read += size;
    Bytes bytes(size);
    if (take_input(bytes) < size) break_off();
    return bytes;
  }

  Step read_headers() {
    for (TarAttributes attributes;;) {
      const Bytes block = bytes_at(next_header_, kTarBlockSize);
      const ByteView header = block;
      if (!is_tar_header(header)) {
        if (const std::optional<Step> step = pass_gap()) return *step;
        attributes = {};
        continue;
      }
      last_content_.reset();
      header_start_ = next_header_;
      taken_ = header_start_ + kTarBlockSize;
      has_magic_ = header.from(kMagicOffset).starts_with("ustar");
      const char type = header.chars()[156];
      if (std::string_view("LKxg").find(type) == std::string_view::npos) {
        take_member(header, type, attributes);
        return Step::kEntry;
      }
      const Bytes text = take_attribute_bytes(tar_field(header, 124), attributes);
      next_header_ = header_start_ + kTarBlockSize + padded(text.size());
      if (type == 'L') attributes.name = up_to_nul(ByteView(text).chars());
      if (type == 'K') attributes.link = up_to_nul(ByteView(text).chars());
      if (type == 'x') attributes.take_pax_records(ByteView(text).chars());
    }
  }

  void take_member(ByteView header, char type, TarAttributes& attributes) {
    const uint64_t stored =
        has_content(type) ? attributes.stored_size.value_or(tar_field(header, 124)) : 0;
    if (type == 'S') take_gnu_map(header, attributes);
    const Range content{taken_, stored};
    if (attributes.content_has_map) take_map_in_content(attributes);
    if (!attributes.sparse_size) attributes.map = {0, stored};
    uint64_t unread = content.end() - std::min(content.end(), taken_);
    for (size_t at = 0; at + 1 < attributes.map.size(); at += 2) {
      const Range piece{attributes.map[at], attributes.map[at + 1]};
      if (piece.length == 0) continue;
      if (piece.length > unread || (!pieces_.empty() && piece.offset < pieces_.back().end())) {
        throw Error("the map of a sparse file is damaged");
      }
      pieces_.push_back(piece);
      unread -= piece.length;
    }
    next_header_ = std::max(content.offset + padded(stored), taken_);
    if (!attributes.sparse_size) last_content_ = Range{content.offset, padded(stored)};
    if (type == '1')
      entry_.link =
          attributes.link.empty() ? up_to_nul(header.sub(157, 100).chars()) : attributes.link;
    entry_.name = attributes.name.empty() ? tar_name(header) : attributes.name;
    entry_.size = attributes.sparse_size.value_or(stored);
    entry_.sparse = attributes.sparse_size.has_value();
    // POSIX says to take an unknown type for a file. GNU's D and V list a folder and name a tape.
    entry_.regular = has_content(type) && type != 'D' && type != 'V' && !entry_.name.ends_with('/');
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

  const TarInput input_;
  const Context& context_;
  uint64_t taken_;
  uint64_t next_header_;
  uint64_t header_start_ = 0;
  std::optional<Range> last_content_;  // With its padding.
  unsigned look_backs_ = 0;
  bool has_magic_ = true;
  bool has_ended_ = false;
  bool cut_ = false;

  std::vector<Range> pieces_;  // The parts of the member that are stored.
  size_t next_piece_ = 0;
  uint64_t delivered_ = 0;
};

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

std::optional<size_t> find_tar_header(ByteView bytes) {
  const std::string_view text = bytes.chars();
  for (size_t at = text.find("ustar", kMagicOffset); at < text.size();
       at = text.find("ustar", at + 1)) {
    if (is_tar_header(bytes.from(at - kMagicOffset))) return at - kMagicOffset;
  }
  return std::nullopt;
}

std::unique_ptr<EntryReader> open_tar(TarInput input, uint64_t start, const Context& context) {
  return std::make_unique<TarReader>(std::move(input), start, context);
}

}  // namespace sqlcarve::archives
