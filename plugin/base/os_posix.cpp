#include <fcntl.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <clocale>
#include <cstdlib>
#include <memory>
#include <system_error>

#include "plugin/base/os.h"

namespace sqlcarve {
namespace {

// For a larger write the kernel takes huge pages, which are slower to get.
constexpr size_t kLargestWrite = size_t{128} << 10;
constexpr uint64_t kWriteBackSize = uint64_t{8} << 20;

std::string describe_failure(std::string_view action, const std::filesystem::path& path,
                             int error = errno) {
  return "cannot " + std::string(action) + " " + path.string() + ": " +
         std::generic_category().message(error);
}

}  // namespace

FileDescriptor::~FileDescriptor() {
  if (number_ >= 0) ::close(number_);
}

// O_NONBLOCK keeps a named pipe among the evidence from hanging the open.
InputFile::InputFile(const std::filesystem::path& path)
    : descriptor_(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
  struct stat status {};
  if (descriptor_.get() < 0 || ::fstat(descriptor_.get(), &status) != 0) {
    throw Error(describe_failure("open", path));
  }
  if (!S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode)) {
    throw Error("cannot read " + path.string() + ": it is neither a file nor a block device");
  }
  const off_t end = ::lseek(descriptor_.get(), 0, SEEK_END);
  if (end < 0) throw Error(describe_failure("find the size of", path));
  size_ = static_cast<uint64_t>(end);
}

size_t InputFile::read(uint64_t offset, std::span<uint8_t> out) const {
  ssize_t done = 0;
  do {
    done = ::pread(descriptor_.get(), out.data(), out.size(), static_cast<off_t>(offset));
  } while (done < 0 && errno == EINTR);
  return done < 0 ? 0 : static_cast<size_t>(done);
}

OutputFile::OutputFile(std::filesystem::path path, uint64_t keep)
    : path_(std::move(path)),
      descriptor_(::open(partial_path(path_).c_str(),
                         O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOFOLLOW, 0666)),
      size_(keep) {
  if (descriptor_.get() < 0) throw OutputError(describe_failure("create", path_));
  const auto present = static_cast<uint64_t>(::lseek(descriptor_.get(), 0, SEEK_END));
  if (present < keep) {
    throw OutputError("cannot continue " + path_.string() + ": part of it is missing");
  }
  if (present > keep && ::ftruncate(descriptor_.get(), static_cast<off_t>(keep)) != 0) {
    throw OutputError(describe_failure("write", path_));
  }
}

void OutputFile::write_through(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t done =
        ::write(descriptor_.get(), bytes.data(), std::min(bytes.size(), kLargestWrite));
    if (done < 0 && errno == EINTR) continue;
    if (done < 0) throw OutputError(describe_failure("write", path_));
    bytes.remove_prefix(static_cast<size_t>(done));
    not_sent_to_disk_ += static_cast<uint64_t>(done);
  }
  // Sets the disk to work now, so that little is left to wait for at the end, and frees the cache
  // of what it has taken. That keeps the evidence cached, and used memory is the quickest to fill.
  if (not_sent_to_disk_ >= kWriteBackSize) {
    ::sync_file_range(descriptor_.get(), 0, 0, SYNC_FILE_RANGE_WRITE);
    if (!is_kept_in_cache_) ::posix_fadvise(descriptor_.get(), 0, 0, POSIX_FADV_DONTNEED);
    not_sent_to_disk_ = 0;
  }
}

void OutputFile::overwrite_start(ByteView bytes) {
  flush();
  if (::fcntl(descriptor_.get(), F_SETFL, 0) != 0 || ::lseek(descriptor_.get(), 0, SEEK_SET) != 0)
    throw OutputError(describe_failure("write", path_));
  write_through(bytes.chars());
}

void OutputFile::commit() {
  flush();
  if (::close(descriptor_.release()) != 0 ||
      ::rename(partial_path(path_).c_str(), path_.c_str()) != 0) {
    throw OutputError(describe_failure("write", path_));
  }
}

ScratchMapping::ScratchMapping(const std::filesystem::path& folder, size_t size) : size_(size) {
  std::string name = (folder / "scratch-XXXXXX").string();
  const FileDescriptor file(::mkostemp(name.data(), O_CLOEXEC));
  if (file.get() < 0) throw OutputError(describe_failure("create a scratch file in", folder));
  ::unlink(name.c_str());
  // Reserving the blocks now turns a full disk into an error, not a SIGBUS at a later store.
  if (const int error = ::posix_fallocate(file.get(), 0, static_cast<off_t>(size)); error != 0) {
    throw OutputError(describe_failure("grow a scratch file in", folder, error));
  }
  address_ = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0);
  if (address_ == MAP_FAILED) throw OutputError(describe_failure("map a scratch file in", folder));
  // Where the cache holds the file in huge pages, a first store costs as much for 4 KiB as for all
  // of one.
  ::madvise(address_, size, MADV_HUGEPAGE);
}

ScratchMapping::~ScratchMapping() { ::munmap(address_, size_); }

void ScratchMapping::evict() const { ::madvise(address_, size_, MADV_DONTNEED); }

ScratchFile::ScratchFile(const std::filesystem::path& folder) {
  std::string name = (folder / "scratch-XXXXXX").string();
  descriptor_ = FileDescriptor(::mkostemp(name.data(), O_CLOEXEC));
  if (descriptor_.get() < 0) {
    throw OutputError(describe_failure("create a scratch file in", folder));
  }
  ::unlink(name.c_str());
}

bool ScratchFile::write(uint64_t offset, ByteView bytes) const {
  while (!bytes.empty()) {
    const ssize_t done =
        ::pwrite(descriptor_.get(), bytes.begin(), bytes.size(), static_cast<off_t>(offset));
    if (done < 0 && errno == EINTR) continue;
    if (done <= 0) return false;
    bytes = bytes.from(static_cast<size_t>(done));
    offset += static_cast<uint64_t>(done);
  }
  return true;
}

size_t ScratchFile::read(uint64_t offset, std::span<uint8_t> out) const {
  ssize_t done = 0;
  do {
    done = ::pread(descriptor_.get(), out.data(), out.size(), static_cast<off_t>(offset));
  } while (done < 0 && errno == EINTR);
  return done < 0 ? 0 : static_cast<size_t>(done);
}

void ScratchFile::discard(uint64_t offset, uint64_t length) const {
  ::fallocate(descriptor_.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
              static_cast<off_t>(offset), static_cast<off_t>(length));
}

Utf8Locale::Utf8Locale() {
  static const auto utf8 = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  if (utf8 != nullptr) previous_ = ::uselocale(utf8);
}

Utf8Locale::~Utf8Locale() {
  if (previous_ != nullptr) ::uselocale(static_cast<locale_t>(previous_));
}

void prefer_huge_pages(void* address, size_t size) {
  constexpr size_t kHugePage = size_t{2} << 20;
  if (std::align(kHugePage, kHugePage, address, size) != nullptr)
    ::madvise(address, size / kHugePage * kHugePage, MADV_HUGEPAGE);
}

void sync_file(const std::filesystem::path& path) {
  const FileDescriptor handle(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  // EINVAL comes from a file system that has no such operation, as some have none for folders.
  if (handle.get() < 0 || (::fsync(handle.get()) != 0 && errno != EINVAL)) {
    throw OutputError(describe_failure("write", path));
  }
}

void sync_file_system(const std::filesystem::path& folder) {
  const FileDescriptor handle(::open(folder.c_str(), O_RDONLY | O_CLOEXEC));
  if (handle.get() < 0 || ::syncfs(handle.get()) != 0) {
    throw OutputError(describe_failure("write", folder));
  }
}

unsigned available_cores() {
  cpu_set_t cores;
  if (::sched_getaffinity(0, sizeof cores, &cores) != 0) return 1;
  return static_cast<unsigned>(CPU_COUNT(&cores));
}

// A file system that has no locks is used without one.
FileDescriptor lock_folder(const std::filesystem::path& folder) {
  FileDescriptor handle(::open(folder.c_str(), O_RDONLY | O_CLOEXEC));
  if (handle.get() < 0) throw Error(describe_failure("open", folder));
  if (::flock(handle.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    throw Error("another run is writing to " + folder.string());
  }
  return handle;
}

}  // namespace sqlcarve
