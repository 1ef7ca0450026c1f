// The one place that calls libarchive.
#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <cstdio>
#include <exception>
#include <new>

#include "plugin/base/text.h"
#include "plugin/evidence/layers/archives/entry_reader.h"

namespace sqlcarve::archives {
namespace {

// A plain tar's members are read in place, so little more than its headers is wanted.
constexpr size_t kHeaderReadSize = 4 << 10;
constexpr size_t kStreamReadSize = 256 << 10;

class LibraryReader final : public EntryReader {
 public:
  LibraryReader(Format format, const Source& source, Range range, const Context& context);
  LibraryReader(Format format, ByteStream& stream, const Context& context);

  Step next() override;
  size_t read(std::span<uint8_t> out) override;
  uint64_t step_position() const override;
  uint64_t position() const override;
  bool met_encryption() const override;

 private:
  struct Callbacks;

  void open(Format format);
  void take_error();
  bool fetch_block();

  const Source* source_ = nullptr;
  ByteStream* stream_ = nullptr;
  const Context& context_;
  Range range_;
  uint64_t input_position_ = 0;
  Bytes input_;
  std::exception_ptr thrown_;  // No exception may pass through libarchive's C frames.
  std::unique_ptr<archive, int (*)(archive*)> handle_;
  bool broken_ = false;

  bool entry_ended_ = true;
  uint64_t delivered_ = 0;
  uint64_t zeros_ = 0;  // A sparse file's hole before `block_`.
  ByteView block_;
};

// False where the library was built without it. It would then start a program, which we never let.
bool enable_format(archive* handle, EntryReader::Format format) {
  using enum EntryReader::Format;
  switch (format) {
    case kTar:
      // Zeros in the middle may be damage, and must not end the archive.
      return archive_read_support_format_tar(handle) == ARCHIVE_OK &&
             archive_read_set_options(handle, "tar:read_concatenated_archives,tar:!mac-ext") ==
                 ARCHIVE_OK;
    case kSevenZip:
      return archive_read_support_format_7zip(handle) == ARCHIVE_OK;
    case kZipMember:
      return archive_read_support_format_zip_streamable(handle) == ARCHIVE_OK;
    default:
      break;
  }
  const auto enable_filter = format == kXz      ? archive_read_support_filter_xz
                             : format == kBzip2 ? archive_read_support_filter_bzip2
                                                : archive_read_support_filter_zstd;
  return enable_filter(handle) == ARCHIVE_OK &&
         archive_read_support_format_raw(handle) == ARCHIVE_OK &&
         archive_read_support_format_empty(handle) == ARCHIVE_OK;
}

LibraryReader::Entry describe_entry(archive_entry* entry) {
  const char* name = archive_entry_pathname_utf8(entry);
  if (name == nullptr) name = archive_entry_pathname(entry);
  LibraryReader::Entry described{.name = name != nullptr ? name : "",
                                 .regular = archive_entry_filetype(entry) == AE_IFREG,
                                 .sparse = archive_entry_sparse_count(entry) > 0,
                                 .encrypted = archive_entry_is_data_encrypted(entry) != 0};
  if (archive_entry_size_is_set(entry) != 0) {
    described.size = static_cast<uint64_t>(std::max<la_int64_t>(archive_entry_size(entry), 0));
  }
  return described;
}

struct LibraryReader::Callbacks {
  static LibraryReader& of(void* self) { return *static_cast<LibraryReader*>(self); }

  static la_ssize_t read(archive* /*handle*/, void* data, const void** buffer) noexcept {
    LibraryReader& self = of(data);
    try {
      self.context_.check_cancelled();
      *buffer = self.input_.data();
      if (self.stream_ != nullptr) return static_cast<la_ssize_t>(self.stream_->read(self.input_));
      // Bytes that are not to be had read as zeros, which fail the format's own checks.
      const size_t count =
          std::min<uint64_t>(self.input_.size(), self.range_.length - self.input_position_);
      self.source_->read(self.range_.offset + self.input_position_,
                         std::span(self.input_).first(count));
      self.input_position_ += count;
      return static_cast<la_ssize_t>(count);
    } catch (const std::exception&) {
      self.thrown_ = std::current_exception();
      return ARCHIVE_FATAL;
    }
  }

  static la_int64_t skip(archive* /*handle*/, void* data, la_int64_t request) noexcept {
    LibraryReader& self = of(data);
    const uint64_t count = std::min<uint64_t>(request, self.range_.length - self.input_position_);
    self.input_position_ += count;
    return static_cast<la_int64_t>(count);
  }

  static la_int64_t seek(archive* /*handle*/, void* data, la_int64_t offset, int whence) noexcept {
    LibraryReader& self = of(data);
    const uint64_t base = whence == SEEK_END   ? self.range_.length
                          : whence == SEEK_CUR ? self.input_position_
                                               : 0;
    const uint64_t target = base + static_cast<uint64_t>(offset);
    if (target > self.range_.length) return ARCHIVE_FATAL;
    self.input_position_ = target;
    return static_cast<la_int64_t>(target);
  }
};

LibraryReader::LibraryReader(Format format, const Source& source, Range range,
                             const Context& context)
    : source_(&source),
      context_(context),
      range_(range),
      input_(format == Format::kTar ? kHeaderReadSize
                                    : std::min<uint64_t>(kStreamReadSize, range.length)),
      handle_(archive_read_new(), archive_read_free) {
  open(format);
}

LibraryReader::LibraryReader(Format format, ByteStream& stream, const Context& context)
    : stream_(&stream),
      context_(context),
      input_(kStreamReadSize),
      handle_(archive_read_new(), archive_read_free) {
  open(format);
}

void LibraryReader::open(Format format) {
  archive* handle = handle_.get();
  if (handle == nullptr) throw std::bad_alloc();
  broken_ = true;
  if (!enable_format(handle, format)) {
    fault_ = "is in a format that this build of libarchive does not read";
    return;
  }
  archive_read_set_read_callback(handle, Callbacks::read);
  if (source_ != nullptr) archive_read_set_skip_callback(handle, Callbacks::skip);
  if (format == Format::kSevenZip) archive_read_set_seek_callback(handle, Callbacks::seek);
  archive_read_set_callback_data(handle, this);
  if (archive_read_open1(handle) != ARCHIVE_OK) return take_error();
  // The raw format would hand out the packed bytes of a file that the filter has declined.
  if (format >= Format::kXz && archive_filter_count(handle) < 2) {
    fault_ = "has a damaged header";
    return;
  }
  broken_ = false;
}

void LibraryReader::take_error() {
  if (thrown_) std::rethrow_exception(thrown_);
  const char* message = archive_error_string(handle_.get());
  std::string_view reason = message != nullptr ? message : "no reason given";
  reason = reason.substr(0, reason.find('\n'));
  const auto says = [&](std::string_view word) { return reason.find(word) != reason.npos; };
  if (says("runcated") || says("No progress is possible")) {
    fault_ = kCutShort;
  } else if (says("CRC") && !says("eader")) {
    fault_ = kFailsChecksum;
  } else {
    fault_ = fmt::format("cannot be unpacked ({})", printable(reason));
  }
}

LibraryReader::Step LibraryReader::next() {
  if (broken_) return Step::kBroken;
  fault_.clear();
  const Utf8Locale names_are_utf8;
  archive_entry* entry = nullptr;
  const int status = archive_read_next_header(handle_.get(), &entry);
  if (thrown_) std::rethrow_exception(thrown_);
  entry_ended_ = true;
  delivered_ = zeros_ = 0;
  block_ = {};
  if (status == ARCHIVE_EOF) return Step::kEnd;
  if (status == ARCHIVE_RETRY) return Step::kBadHeader;
  // A warning is about a name or an attribute, and leaves the content to be read.
  if (status != ARCHIVE_OK && status != ARCHIVE_WARN) {
    broken_ = true;
    take_error();
    return Step::kBroken;
  }
  entry_ = describe_entry(entry);
  entry_ended_ = false;
  return Step::kEntry;
}

bool LibraryReader::fetch_block() {
  if (entry_ended_) return false;
  context_.check_cancelled();
  const void* data = nullptr;
  size_t size = 0;
  la_int64_t offset = 0;
  const int status = archive_read_data_block(handle_.get(), &data, &size, &offset);
  entry_ended_ = status != ARCHIVE_OK;
  if (status < ARCHIVE_OK) take_error();
  if (status == ARCHIVE_FATAL) broken_ = true;
  if (status < ARCHIVE_WARN) return false;
  if (entry_.sparse) {
    const uint64_t size_of_file = entry_.size.value_or(0);
    const uint64_t start = status == ARCHIVE_EOF ? size_of_file : static_cast<uint64_t>(offset);
    zeros_ = std::max(std::min(start, size_of_file), delivered_) - delivered_;
  }
  if (status != ARCHIVE_EOF && data != nullptr) block_ = {static_cast<const uint8_t*>(data), size};
  return true;
}

size_t LibraryReader::read(std::span<uint8_t> out) {
  size_t done = 0;
  while (done < out.size() && (zeros_ > 0 || !block_.empty() || fetch_block())) {
    const size_t zeros = std::min<uint64_t>(zeros_, out.size() - done);
    std::fill_n(out.data() + done, zeros, uint8_t{0});
    zeros_ -= zeros;
    const ByteView part = block_.clip(0, out.size() - done - zeros);
    std::copy(part.begin(), part.end(), out.data() + done + zeros);
    block_ = block_.from(part.size());
    done += zeros + part.size();
    delivered_ += zeros + part.size();
  }
  return done;
}

uint64_t LibraryReader::step_position() const {
  return range_.offset + static_cast<uint64_t>(archive_read_header_position(handle_.get()));
}

uint64_t LibraryReader::position() const {
  if (archive_filter_count(handle_.get()) == 0) return range_.offset;
  return range_.offset + std::max<la_int64_t>(0, archive_filter_bytes(handle_.get(), -1));
}

bool LibraryReader::met_encryption() const {
  return (archive_format(handle_.get()) != 0 &&
          archive_read_has_encrypted_entries(handle_.get()) > 0);
}

}  // namespace

std::unique_ptr<EntryReader> open_entries(EntryReader::Format format, const Source& source,
                                          Range range, const Context& context) {
  return std::make_unique<LibraryReader>(format, source, range, context);
}

std::unique_ptr<EntryReader> open_tar_stream(ByteStream& stream, const Context& context) {
  return std::make_unique<LibraryReader>(EntryReader::Format::kTar, stream, context);
}

}  // namespace sqlcarve::archives
