// Every call to the operating system that the standard library does not cover.
#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "plugin/base/byte_view.h"

namespace sqlcarve {

class FileDescriptor {
 public:
  explicit FileDescriptor(int number = -1) : number_(number) {}
  FileDescriptor(FileDescriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  FileDescriptor& operator=(FileDescriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~FileDescriptor();

  int get() const { return number_; }
  int release() { return std::exchange(number_, -1); }

 private:
  int number_;
};

// Evidence, opened read-only. The constructor throws Error. Reads are thread-safe.
class InputFile {
 public:
  explicit InputFile(const std::filesystem::path& path);

  uint64_t size() const { return size_; }
  // May read fewer bytes than asked for; 0 at the end or on a fault.
  size_t read(uint64_t offset, std::span<uint8_t> out) const;

 private:
  FileDescriptor descriptor_;
  uint64_t size_ = 0;
};

// A result, written as `<path>.part` and given its name by commit(), so that a half-written file
// never passes for a whole one. Every method throws OutputError.
class OutputFile {
 public:
  // `keep` is how many bytes of an interrupted run's `.part` file to go on from.
  explicit OutputFile(std::filesystem::path path, uint64_t keep = 0);

  void write(std::string_view bytes);
  void write(ByteView bytes) { write(bytes.chars()); }
  // Hands buffered bytes to the system, so that they outlast the process.
  void flush();
  // After which only commit() may follow.
  void overwrite_start(ByteView bytes);
  void commit();
  // For a file that is read again at once.
  void keep_in_cache() { is_kept_in_cache_ = true; }
  uint64_t size() const { return size_; }

  static std::filesystem::path partial_path(const std::filesystem::path& path);

 private:
  void write_through(std::string_view bytes);

  std::filesystem::path path_;
  FileDescriptor descriptor_;
  std::string buffer_;
  uint64_t size_;
  uint64_t not_sent_to_disk_ = 0;
  bool is_kept_in_cache_ = false;
};

// Zeroed memory backed by a nameless file in `folder`, not by RAM. Throws OutputError.
class ScratchMapping {
 public:
  ScratchMapping(const std::filesystem::path& folder, size_t size);
  ScratchMapping(const ScratchMapping&) = delete;
  ScratchMapping& operator=(const ScratchMapping&) = delete;
  ~ScratchMapping();

  void* address() const { return address_; }
  // Takes the pages out of the process's resident set. Their content stays.
  void evict() const;

 private:
  void* address_ = nullptr;
  size_t size_;
};

// A nameless file in `folder`, gone when it is closed. Thread-safe. The constructor throws
// OutputError.
class ScratchFile {
 public:
  explicit ScratchFile(const std::filesystem::path& folder);

  // False if not all of it could be written, as on a full disk.
  bool write(uint64_t offset, ByteView bytes) const;
  // As InputFile::read.
  size_t read(uint64_t offset, std::span<uint8_t> out) const;
  // Gives the bytes' space back to the disk, where its file system can.
  void discard(uint64_t offset, uint64_t length) const;

 private:
  FileDescriptor descriptor_;
};

// While it lives, C libraries on this thread take text to be UTF-8, whatever the host's locale.
class Utf8Locale {
 public:
  Utf8Locale();
  Utf8Locale(const Utf8Locale&) = delete;
  Utf8Locale& operator=(const Utf8Locale&) = delete;
  ~Utf8Locale();

 private:
  void* previous_ = nullptr;
};

// A hint, which makes a large table quicker to fill and to look into at random.
void prefer_huge_pages(void* address, size_t size);

// Waits until a file's content, or a folder's list of names, is on disk. Throws OutputError.
void sync_file(const std::filesystem::path& path);

// Waits until everything written to the file system that holds `folder` is on disk.
void sync_file_system(const std::filesystem::path& folder);

// The cores that this process may run on.
unsigned available_cores();

// Keeps every other run out of `folder` until the result is closed. Throws Error if one is there.
FileDescriptor lock_folder(const std::filesystem::path& folder);

}  // namespace sqlcarve
