#include <libdeflate.h>

#include "plugin/evidence/layers/archives/entry_reader.h"
#include "plugin/evidence/layers/archives/seven_zip_header.h"

namespace sqlcarve::archives {
namespace {

class SevenZipReader final : public EntryReader {
 public:
  SevenZipReader(const Source& source, const Context& context)
      : source_(source), context_(context) {
    try {
      read_header();
    } catch (const Error& error) {
      fault_ = std::string("cannot be unpacked (") + error.what() + ")";
      broken_ = true;
    }
  }

  Step next() override {
    if (broken_) return Step::kBroken;
    fault_.clear();
    if (next_file_ == header_.files.size()) return Step::kEnd;
    const SevenZipHeader::File& file = header_.files[next_file_++];
    unread_ = file.content.value_or(SevenZipHeader::Content());
    crc_ = 0;
    entry_ = {.name = file.name,
              .size = unread_.range.length,
              .regular = !file.is_folder,
              .encrypted = file.content && header_.blocks[unread_.block].encrypted};
    return Step::kEntry;
  }

  size_t read(std::span<uint8_t> out) override {
    out = out.first(std::min<uint64_t>(out.size(), unread_.range.length));
    if (out.empty() || !fault_.empty()) return 0;
    size_t count = !is_by_library() && reach_unread() ? take(out) : 0;
    const bool by_library = is_by_library();
    if (by_library) count = take_by_library(out);
    unread_.range = {unread_.range.offset + count, unread_.range.length - count};
    crc_ = libdeflate_crc32(crc_, out.data(), count);
    if (count < out.size()) {
      const std::string& why = (by_library && library_ ? *library_ : *block_).fault();
      fault_ = why.empty() ? kCutShort : why;
    } else if (unread_.range.length == 0 && unread_.crc.value_or(crc_) != crc_) {
      fault_ = kFailsChecksum;
    }
    return count;
  }

  bool met_encryption() const override { return header_is_encrypted_; }

 private:
  // About half a million files with long paths.
  static constexpr uint64_t kLargestHeader = 128 << 20;
  static constexpr uint64_t kStepSize = 256 << 10;

  std::unique_ptr<ByteStream> open(const SevenZipHeader::Block& block) const {
    const uint64_t start = std::min(block.packed.offset, source_.size());
    return decoded(block.coders, block.size, source_,
                   {start, std::min(block.packed.length, source_.size() - start)}, context_);
  }

  // It grows as it is read, since its size is only a claim.
  Bytes header_in(const SevenZipHeader::Block& block) const {
    if (block.size > kLargestHeader) throw Error("its header is too large");
    const std::unique_ptr<ByteStream> stream = open(block);
    Bytes bytes;
    while (bytes.size() < block.size) {
      const size_t step = std::min(kStepSize, block.size - bytes.size());
      bytes.resize(bytes.size() + step);
      if (stream->read(std::span(bytes).last(step)) < step) throw Error("its header is damaged");
    }
    if (block.crc && *block.crc != libdeflate_crc32(0, bytes.data(), bytes.size())) {
      throw Error("its header fails its checksum");
    }
    return bytes;
  }

  void read_header() {
    const Bytes bytes = source_.read_bytes(0, SevenZipHeader::kSignatureSize);
    const ByteView start = bytes;
    if (start.le32(8) != libdeflate_crc32(0, start.sub(12, 20).begin(), 20)) {
      throw Error("its header fails its checksum");
    }
    if (start.le64(20) == 0) return;
    header_ =
        parse_seven_zip_header(header_in({.packed = {start.size() + start.le64(12), start.le64(20)},
                                          .coders = {Coder()},
                                          .size = start.le64(20),
                                          .crc = start.le32(28)}));
    if (!header_.is_packed) return;
    if (header_.blocks.empty()) throw Error("its header is damaged");
    header_is_encrypted_ = header_.blocks.front().encrypted;
    header_ = parse_seven_zip_header(header_in(header_.blocks.front()));
    if (header_.is_packed) throw Error("its header is damaged");
  }

  size_t take(std::span<uint8_t> out) {
    const size_t count = block_->read(out);
    place_in_block_ += count;
    return count;
  }

  bool is_by_library() const {
    return block_ && open_block_ == unread_.block &&
           (block_->fault() == kMethodNotRead || block_->fault() == kNeedsTooMuchMemory);
  }

  size_t take_by_library(std::span<uint8_t> out) {
    if (!library_)
      library_ =
          open_with_libarchive(LibraryFormat::kSevenZip, source_, {0, source_.size()}, context_);
    for (; library_ && library_files_ < next_file_; ++library_files_) library_->next();
    return library_ ? library_->read(out) : 0;
  }

  // Unpacks what lies before it in its block.
  bool reach_unread() {
    if (!block_ || open_block_ != unread_.block) {
      block_.reset();
      block_ = open(header_.blocks[unread_.block]);
      open_block_ = unread_.block;
      place_in_block_ = 0;
    }
    while (place_in_block_ < unread_.range.offset) {
      context_.check_cancelled();
      Bytes skipped(std::min(kStepSize, unread_.range.offset - place_in_block_));
      if (take(skipped) < skipped.size()) return false;
    }
    return true;
  }

  const Source& source_;
  const Context& context_;
  SevenZipHeader header_;
  bool header_is_encrypted_ = false;
  bool broken_ = false;
  size_t next_file_ = 0;

  SevenZipHeader::Content unread_;  // Of the current entry.
  uint32_t crc_ = 0;
  std::unique_ptr<ByteStream> block_;
  size_t open_block_ = 0;
  uint64_t place_in_block_ = 0;
  std::unique_ptr<EntryReader> library_;
  size_t library_files_ = 0;  // As `next_file_`.
};

}  // namespace

std::unique_ptr<EntryReader> open_seven_zip(const Source& source, const Context& context) {
  return std::make_unique<SevenZipReader>(source, context);
}

}  // namespace sqlcarve::archives
