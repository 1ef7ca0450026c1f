// The one place that calls libarchive.
#include "plugin/evidence/layers/archives/entry_reader.h"

#ifdef SQLCARVE_WITH_LIBARCHIVE
#include <archive.h>
#include <archive_entry.h>
#include <fmt/format.h>

#include <cstdio>
#include <exception>
#include <new>

#include "plugin/base/text.h"

namespace sqlcarve::archives {
namespace {

constexpr size_t kLibraryReadSize = 256 << 10;

class LibraryReader final : public EntryReader {
 public:
  LibraryReader(LibraryFormat format, const Source& source, Range range, const Context& context);

  Step next() override;
  size_t read(std::span<uint8_t> out) override;

 private:
  struct Callbacks;

  void take_error();
  bool fetch_block();

  const Source& source_;
  const Context& context_;
  Range range_;
  uint64_t input_position_ = 0;
  Bytes input_;
  std::exception_ptr thrown_;  // No exception may pass through libarchive's C frames.
  std::unique_ptr<archive, int (*)(archive*)> handle_;
  bool broken_ = false;
  bool entry_ended_ = true;
  ByteView block_;
};

struct LibraryReader::Callbacks {
  static LibraryReader& of(void* self) { return *static_cast<LibraryReader*>(self); }

  static la_ssize_t read(archive* /*handle*/, void* data, const void** buffer) noexcept {
    LibraryReader& self = of(data);
    try {
      self.context_.check_cancelled();
      *buffer = self.input_.data();
      // Bytes that are not to be had read as zeros, which fail the format's own checks.
      const size_t count =
          std::min<uint64_t>(self.input_.size(), self.range_.length - self.input_position_);
      self.source_.read(self.range_.offset + self.input_position_,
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

LibraryReader::LibraryReader(LibraryFormat format, const Source& source, Range range,
                             const Context& context)
    : source_(source),
      context_(context),
      range_(range),
      input_(std::min<uint64_t>(kLibraryReadSize, range.length)),
      handle_(archive_read_new(), archive_read_free) {
  archive* handle = handle_.get();
  if (handle == nullptr) throw std::bad_alloc();
  if (format == LibraryFormat::kSevenZip) {
    archive_read_support_format_7zip(handle);
    archive_read_set_seek_callback(handle, Callbacks::seek);
  } else {
    archive_read_support_format_zip_streamable(handle);
  }
  archive_read_set_read_callback(handle, Callbacks::read);
  archive_read_set_skip_callback(handle, Callbacks::skip);
  archive_read_set_callback_data(handle, this);
  broken_ = archive_read_open1(handle) != ARCHIVE_OK;
  if (broken_) take_error();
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
  block_ = {};
  if (status == ARCHIVE_EOF) return Step::kEnd;
  // A warning is about a name or an attribute, and leaves the content to be read.
  if (status != ARCHIVE_OK && status != ARCHIVE_WARN) {
    broken_ = true;
    take_error();
    return Step::kBroken;
  }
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
  if (status != ARCHIVE_EOF && data != nullptr) block_ = {static_cast<const uint8_t*>(data), size};
  return true;
}

size_t LibraryReader::read(std::span<uint8_t> out) {
  size_t done = 0;
  while (done < out.size() && (!block_.empty() || fetch_block())) {
    const ByteView part = block_.clip(0, out.size() - done);
    std::copy(part.begin(), part.end(), out.data() + done);
    block_ = block_.from(part.size());
    done += part.size();
  }
  return done;
}

}  // namespace

std::unique_ptr<EntryReader> open_with_libarchive(LibraryFormat format, const Source& source,
                                                  Range range, const Context& context) {
  return std::make_unique<LibraryReader>(format, source, range, context);
}

}  // namespace sqlcarve::archives

#else

namespace sqlcarve::archives {

std::unique_ptr<EntryReader> open_with_libarchive(LibraryFormat /*format*/,
                                                  const Source& /*source*/, Range /*range*/,
                                                  const Context& /*context*/) {
  return nullptr;
}

}  // namespace sqlcarve::archives

#endif
