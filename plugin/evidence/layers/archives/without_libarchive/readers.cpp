#include "plugin/evidence/layers/archives/without_libarchive/readers.h"

#include <utility>

#include "plugin/evidence/layers/archives/without_libarchive/unpacker.h"
#include "plugin/evidence/layers/archives/zip_entry.h"

namespace sqlcarve::archives {
namespace {

class LoneEntry final : public EntryReader {
 public:
  explicit LoneEntry(std::unique_ptr<Unpacker> content) : content_(std::move(content)) {
    fault_ = content_->fault();
  }

  Step next() override {
    if (!fault_.empty()) return Step::kBroken;
    return std::exchange(entry_.regular, true) ? Step::kEnd : Step::kEntry;
  }

  size_t read(std::span<uint8_t> out) override {
    const size_t count = content_->read(out);
    fault_ = content_->fault();
    return count;
  }

  uint64_t position() const override { return content_->position(); }

 private:
  const std::unique_ptr<Unpacker> content_;
};

std::unique_ptr<Unpacker> zip_member(const Source& zip, Range range, const Context& context) {
  constexpr uint16_t kBzip2 = 12, kLzma = 14, kZstd = 93, kXz = 95;
  const auto take = [&](size_t length) {
    Bytes bytes = zip.read_bytes(range.offset, std::min<uint64_t>(length, range.length));
    range = {range.offset + bytes.size(), range.length - bytes.size()};
    bytes.resize(length);
    return bytes;
  };
  const size_t header_size =
      local_header_size(zip.read_bytes(range.offset, kLocalHeaderSize)).value_or(0);
  const ZipEntry entry = header_size > 0 ? parse_local_header(take(header_size), 0) : ZipEntry();
  for (const auto& [method, format] :
       {std::pair(kBzip2, Unpacker::Format::kBzip2), std::pair(kZstd, Unpacker::Format::kZstd),
        std::pair(kXz, Unpacker::Format::kXz)}) {
    if (entry.method == method) return std::make_unique<Unpacker>(format, zip, range, context);
  }
  std::vector<Coder> coders;
  if (entry.method == kLzma) {
    // After a version, the size of the properties.
    const size_t properties_size = ByteView(take(4)).le16(2);
    coders.push_back({Coder::Method::kLzma, take(properties_size)});
  }
  return std::make_unique<Unpacker>(
      coders, entry.streamed() ? UINT64_MAX : entry.size.value_or(UINT64_MAX), zip, range, context);
}

}  // namespace

std::unique_ptr<EntryReader> open_entries(EntryReader::Format format, const Source& source,
                                          Range range, const Context& context) {
  using enum EntryReader::Format;
  if (format == kTar) return open_tar(source, range, context);
  if (format == kSevenZip) return open_seven_zip(source, context);
  if (format == kZipMember) return std::make_unique<LoneEntry>(zip_member(source, range, context));
  const Unpacker::Format packing = format == kXz      ? Unpacker::Format::kXz
                                   : format == kBzip2 ? Unpacker::Format::kBzip2
                                                      : Unpacker::Format::kZstd;
  return std::make_unique<LoneEntry>(std::make_unique<Unpacker>(packing, source, range, context));
}

}  // namespace sqlcarve::archives
