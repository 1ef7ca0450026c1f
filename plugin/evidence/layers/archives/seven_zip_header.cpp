#include "plugin/evidence/layers/archives/seven_zip_header.h"

#include "plugin/base/text.h"

namespace sqlcarve::archives {
namespace {

class SevenZipParser {
 public:
  explicit SevenZipParser(ByteView bytes) : rest_(bytes) {}

  SevenZipHeader parse() {
    header_.is_packed = comes(kEncodedHeader);
    if (!header_.is_packed) expect(kHeader);
    if (header_.is_packed || comes(kMainStreams)) read_streams();
    if (!header_.is_packed) {
      if (comes(kFiles)) read_files();
      require(comes(kEnd) && (contents_.empty() || !header_.files.empty()));
    }
    return std::move(header_);
  }

 private:
  enum Property : uint8_t {
    kEnd = 0x00,
    kHeader = 0x01,
    kMainStreams = 0x04,
    kFiles = 0x05,
    kPackInfo = 0x06,
    kUnpackInfo = 0x07,
    kSubstreams = 0x08,
    kSize = 0x09,
    kCrc = 0x0A,
    kFolder = 0x0B,
    kUnpackSizes = 0x0C,
    kStreamCounts = 0x0D,
    kEmptyStream = 0x0E,
    kEmptyFile = 0x0F,
    kNames = 0x11,
    kEncodedHeader = 0x17,
  };

  // How a block's coders are joined. Its streams are numbered through all its coders.
  struct Wiring {
    uint64_t packed_streams = 0;
    uint64_t outputs = 0;
    uint64_t final_output = 0;
  };

  // Of files or blocks. More would take over 256 MiB.
  static constexpr uint64_t kMostItems = 1 << 21;
  static constexpr uint64_t kMostCoders = 64;  // And streams of one. 7-Zip has the same limit.
  static constexpr uint64_t kLargestSize = uint64_t{1} << 60;  // Keeps sums from overflowing.

  static void require(bool sound) {
    if (!sound) throw Error("its header is damaged");
  }

  ByteView take(size_t length) {
    const ByteView taken = rest_.sub(0, length);
    rest_ = rest_.from(length);
    return taken;
  }

  bool comes(Property property) {
    return !rest_.empty() && rest_[0] == property && !take(1).empty();
  }
  void expect(Property property) { require(comes(property)); }

  // The leading ones of the first byte count the further bytes, and its rest is the highest part.
  uint64_t number(uint64_t most = kLargestSize) {
    const uint8_t first = take(1)[0];
    uint64_t value = 0;
    unsigned further = 0;
    for (; further < 8 && (first & 0x80 >> further) != 0; ++further) {
      value |= uint64_t{take(1)[0]} << 8 * further;
    }
    if (further < 7) value |= static_cast<uint64_t>(first & 0x7F >> further) << 8 * further;
    require(value <= most);
    return value;
  }

  size_t count() {
    const uint64_t items = number(8 * rest_.size());
    if (items > kMostItems) throw Error("it has too many members");
    return items;
  }

  static bool bit(ByteView bits, size_t index) {
    return index / 8 < bits.size() && (bits[index / 8] & 0x80 >> index % 8) != 0;
  }

  std::vector<std::optional<uint32_t>> checksums(size_t items) {
    std::vector<std::optional<uint32_t>> found(items);
    if (!comes(kCrc)) return found;
    const bool all = take(1)[0] != 0;
    const ByteView given = all ? ByteView() : take((items + 7) / 8);
    for (size_t index = 0; index < items; ++index) {
      if (all || bit(given, index)) found[index] = take(4).le32(0);
    }
    return found;
  }

  void read_streams() {
    std::vector<Range> packed;
    if (comes(kPackInfo)) {
      uint64_t offset = SevenZipHeader::kSignatureSize + number();
      packed.resize(count());
      expect(kSize);
      for (Range& stream : packed) {
        stream = {offset, number()};
        offset = std::min(stream.end(), kLargestSize);
      }
      checksums(packed.size());
      expect(kEnd);
    }
    if (comes(kUnpackInfo)) read_blocks(packed);
    const bool listed = comes(kSubstreams);
    read_contents();
    if (listed) expect(kEnd);
    expect(kEnd);
  }

  void read_blocks(std::span<const Range> packed) {
    expect(kFolder);
    std::vector<Wiring> wirings(count());
    expect(kEnd);  // They are not kept elsewhere.
    for (Wiring& wiring : wirings) {
      SevenZipHeader::Block& block = header_.blocks.emplace_back();
      wiring = read_coders(block);
      require(wiring.packed_streams <= packed.size());
      block.packed = packed.front();
      packed = packed.subspan(wiring.packed_streams);
    }
    expect(kUnpackSizes);
    for (size_t index = 0; index < wirings.size(); ++index) {
      for (uint64_t output = 0; output < wirings[index].outputs; ++output) {
        const uint64_t size = number();
        if (output == wirings[index].final_output) header_.blocks[index].size = size;
      }
    }
    const auto crcs = checksums(wirings.size());
    for (size_t index = 0; index < crcs.size(); ++index) header_.blocks[index].crc = crcs[index];
    expect(kEnd);
  }

  Wiring read_coders(SevenZipHeader::Block& block) {
    constexpr uint8_t kHasSeveralStreams = 0x10;
    constexpr uint8_t kHasProperties = 0x20;
    std::vector<Coder> coders(number(kMostCoders));
    uint64_t inputs = 0;
    for (Coder& coder : coders) {
      const uint8_t flags = take(1)[0];
      uint64_t method = 0;
      for (const uint8_t byte : take(flags & 15)) method = method << 8 | byte;
      coder.method = static_cast<Coder::Method>(method);
      block.encrypted |= coder.method == Coder::Method::kAes;
      const bool several = (flags & kHasSeveralStreams) != 0;
      inputs += several ? number(kMostCoders) : 1;
      require(!several || number() == 1);
      const ByteView properties = (flags & kHasProperties) != 0 ? take(number()) : ByteView();
      coder.properties.assign(properties.begin(), properties.end());
    }
    require(!coders.empty() && inputs >= coders.size());
    // All outputs but the final one feed an input. The other inputs are packed streams.
    std::vector<uint64_t> feeder(inputs, UINT64_MAX);
    for (size_t bond = 1; bond < coders.size(); ++bond) {
      const uint64_t input = number(inputs - 1);
      feeder[input] = number(coders.size() - 1);
    }
    Wiring wiring{.packed_streams = inputs - (coders.size() - 1), .outputs = coders.size()};
    for (uint64_t stream = 0; wiring.packed_streams > 1 && stream < wiring.packed_streams;
         ++stream) {
      number();
    }
    while (std::ranges::count(feeder, wiring.final_output) > 0) ++wiring.final_output;
    for (uint64_t coder = wiring.final_output;
         wiring.packed_streams == 1 && coder < coders.size() && block.coders.size() < coders.size();
         coder = feeder[coder]) {
      block.coders.push_back(std::move(coders[coder]));
    }
    return wiring;
  }

  // Unless it says otherwise, each block is one file.
  void read_contents() {
    std::vector<size_t> counts(header_.blocks.size(), 1);
    if (comes(kStreamCounts)) {
      for (size_t& files : counts) files = count();
    }
    const bool sized = comes(kSize);
    for (size_t block = 0; block < counts.size(); ++block) {
      const uint64_t end = header_.blocks[block].size;
      require(sized || counts[block] <= 1);
      if (contents_.size() + counts[block] > kMostItems) throw Error("it has too many members");
      for (uint64_t left = counts[block], offset = 0; left > 0; --left) {
        const Range range{offset, left == 1 ? end - offset : number(end - offset)};
        contents_.push_back(
            {block, range, counts[block] == 1 ? header_.blocks[block].crc : std::nullopt});
        offset = range.end();
      }
    }
    const auto crcs = checksums(std::ranges::count_if(
        contents_, [](const SevenZipHeader::Content& content) { return !content.crc; }));
    auto next = crcs.begin();
    for (SevenZipHeader::Content& content : contents_) {
      if (!content.crc) content.crc = *next++;
    }
  }

  void read_files() {
    header_.files.resize(count());
    ByteView without_content;
    ByteView empty_files;  // Among those. The others are folders.
    ByteView names;
    while (!comes(kEnd)) {
      const uint64_t property = number();
      const ByteView value = take(number());
      if (property == kEmptyStream) without_content = value;
      if (property == kEmptyFile) empty_files = value;
      if (property == kNames) names = value.from(1);
    }
    size_t stored = 0;
    for (size_t index = 0; index < header_.files.size(); ++index) {
      SevenZipHeader::File& file = header_.files[index];
      size_t length = 0;
      while (names.has(length, 2) && names.le16(length) != 0) length += 2;
      file.name = to_utf8(names.sub(0, length), TextEncoding::kUtf16Le);
      names = names.clip(length + 2, SIZE_MAX);
      if (bit(without_content, index)) {
        file.is_folder = !bit(empty_files, index - stored);
      } else {
        require(stored < contents_.size());
        file.content = contents_[stored++];
      }
    }
    require(stored == contents_.size());
  }

  ByteView rest_;
  SevenZipHeader header_;
  std::vector<SevenZipHeader::Content> contents_;
};

}  // namespace

SevenZipHeader parse_seven_zip_header(ByteView bytes) { return SevenZipParser(bytes).parse(); }

}  // namespace sqlcarve::archives
