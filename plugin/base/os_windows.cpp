#include <algorithm>
#include <atomic>
#include <system_error>

#include "plugin/base/handle_windows.h"
#include "plugin/base/os.h"
#include "plugin/base/per_thread.h"
// Only after windows.h.
#include <winioctl.h>

namespace sqlcarve {
namespace {

using windows::handle_of;
using windows::open_file;

// ReadFile and WriteFile count in 32 bits, and network drives refuse far less than that.
constexpr size_t kLargestTransfer = size_t{16} << 20;

std::string describe_failure(std::string_view action, const std::filesystem::path& path) {
  constexpr DWORD kLongestMessage = 512;
  const DWORD error = GetLastError();
  std::wstring reason(kLongestMessage, L'\0');
  reason.resize(FormatMessageW(FORMAT_MESSAGE_FROM_SYSTEM | FORMAT_MESSAGE_IGNORE_INSERTS, nullptr,
                               error, 0, reason.data(), kLongestMessage, nullptr));
  reason.erase(reason.find_last_not_of(L".\r\n ") + 1);
  return "cannot " + std::string(action) + " " + windows::narrow(path.native()) + ": " +
         (reason.empty() ? "error " + std::to_string(error) : windows::narrow(reason));
}

// Runs one call on a file that was opened with FILE_FLAG_OVERLAPPED, without which Windows lets
// threads use it only in turn. Returns how many bytes it moved.
template <typename Call>
size_t call_at(const FileDescriptor& file, uint64_t offset, const Call& call) {
  FileDescriptor& event = per_thread<FileDescriptor, OVERLAPPED>();
  if (event.get() < 0) event = windows::own(CreateEventW(nullptr, TRUE, FALSE, nullptr));
  OVERLAPPED place{};
  place.Offset = static_cast<DWORD>(offset);
  place.OffsetHigh = static_cast<DWORD>(offset >> 32);
  place.hEvent = handle_of(event);
  if (!call(handle_of(file), &place) && GetLastError() != ERROR_IO_PENDING) return 0;
  DWORD done = 0;
  return GetOverlappedResult(handle_of(file), &place, &done, TRUE) ? done : 0;
}

DWORD transfer_size(size_t wanted) {
  return static_cast<DWORD>(std::min(wanted, kLargestTransfer));
}

size_t read_at(const FileDescriptor& file, uint64_t offset, std::span<uint8_t> out) {
  return call_at(file, offset, [&](HANDLE handle, OVERLAPPED* place) {
    return ReadFile(handle, out.data(), transfer_size(out.size()), nullptr, place);
  });
}

void control(const FileDescriptor& file, DWORD code, void* input = nullptr, DWORD size = 0) {
  call_at(file, 0, [&](HANDLE handle, OVERLAPPED* place) {
    return DeviceIoControl(handle, code, input, size, nullptr, 0, nullptr, place);
  });
}

// Windows has no nameless files. This one goes when it is closed, even if the process is killed.
FileDescriptor create_scratch_file(const std::filesystem::path& folder) {
  static std::atomic<uint64_t> count = 0;
  for (;;) {
    const std::string name =
        "scratch-" + std::to_string(GetCurrentProcessId()) + "-" + std::to_string(++count);
    FileDescriptor file =
        open_file(folder / name, GENERIC_READ | GENERIC_WRITE, CREATE_NEW,
                  FILE_ATTRIBUTE_TEMPORARY | FILE_FLAG_DELETE_ON_CLOSE | FILE_FLAG_OVERLAPPED);
    if (file.get() >= 0) return file;
    if (GetLastError() != ERROR_FILE_EXISTS) {
      throw OutputError(describe_failure("create a scratch file in", folder));
    }
  }
}

}  // namespace

FileDescriptor::~FileDescriptor() {
  if (number_ >= 0) CloseHandle(handle_of(*this));
}

InputFile::InputFile(const std::filesystem::path& path)
    : descriptor_(open_file(path, GENERIC_READ, OPEN_EXISTING,
                            FILE_FLAG_OVERLAPPED | FILE_FLAG_BACKUP_SEMANTICS)) {
  if (descriptor_.get() < 0) throw Error(describe_failure("open", path));
  BY_HANDLE_FILE_INFORMATION facts{};
  if (GetFileType(handle_of(descriptor_)) != FILE_TYPE_DISK ||
      !GetFileInformationByHandle(handle_of(descriptor_), &facts) ||
      (facts.dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY) != 0) {
    throw Error("cannot read " + path.string() + ": it is not a file");
  }
  size_ = windows::joined(facts.nFileSizeHigh, facts.nFileSizeLow);
}

size_t InputFile::read(uint64_t offset, std::span<uint8_t> out) const {
  return read_at(descriptor_, offset, out);
}

OutputFile::OutputFile(std::filesystem::path path, uint64_t keep)
    : path_(std::move(path)),
      descriptor_(open_file(partial_path(path_), GENERIC_WRITE | FILE_READ_ATTRIBUTES, OPEN_ALWAYS,
                            FILE_FLAG_OPEN_REPARSE_POINT)),
      size_(keep) {
  LARGE_INTEGER present{};
  if (descriptor_.get() < 0 || !GetFileSizeEx(handle_of(descriptor_), &present)) {
    throw OutputError(describe_failure("create", path_));
  }
  const LARGE_INTEGER end{.QuadPart = static_cast<LONGLONG>(keep)};
  if (present.QuadPart < end.QuadPart) {
    throw OutputError("cannot continue " + path_.string() + ": part of it is missing");
  }
  if (present.QuadPart > 0 &&
      (!SetFilePointerEx(handle_of(descriptor_), end, nullptr, FILE_BEGIN) ||
       !SetEndOfFile(handle_of(descriptor_)))) {
    throw OutputError(describe_failure("write", path_));
  }
}

void OutputFile::write_through(std::string_view bytes) {
  while (!bytes.empty()) {
    DWORD done = 0;
    if (!WriteFile(handle_of(descriptor_), bytes.data(), transfer_size(bytes.size()), &done,
                   nullptr)) {
      throw OutputError(describe_failure("write", path_));
    }
    bytes.remove_prefix(done);
  }
}

void OutputFile::overwrite_start(ByteView bytes) {
  flush();
  if (!SetFilePointerEx(handle_of(descriptor_), {}, nullptr, FILE_BEGIN))
    throw OutputError(describe_failure("write", path_));
  write_through(bytes.chars());
}

// filesystem_windows.cpp gives MoveFileExW long paths, and patience with virus scanners.
void OutputFile::commit() {
  flush();
  if (!CloseHandle(LongToHandle(descriptor_.release())) ||
      !MoveFileExW(partial_path(path_).c_str(), path_.c_str(), MOVEFILE_REPLACE_EXISTING)) {
    throw OutputError(describe_failure("write", path_));
  }
}

// The view keeps the mapping and the file alive. Making the mapping reserves the file's blocks.
ScratchMapping::ScratchMapping(const std::filesystem::path& folder, size_t size) : size_(size) {
  const FileDescriptor file = create_scratch_file(folder);
  const FileDescriptor mapping = windows::own(
      CreateFileMappingW(handle_of(file), nullptr, PAGE_READWRITE, static_cast<DWORD>(size >> 32),
                         static_cast<DWORD>(size), nullptr));
  if (mapping.get() < 0) throw OutputError(describe_failure("grow a scratch file in", folder));
  address_ = MapViewOfFile(handle_of(mapping), FILE_MAP_WRITE, 0, 0, size);
  if (address_ == nullptr) throw OutputError(describe_failure("map a scratch file in", folder));
}

ScratchMapping::~ScratchMapping() { UnmapViewOfFile(address_); }

// Unlocking pages that are not locked takes them out of the working set.
void ScratchMapping::evict() const { VirtualUnlock(address_, size_); }

ScratchFile::ScratchFile(const std::filesystem::path& folder)
    : descriptor_(create_scratch_file(folder)) {
  control(descriptor_, FSCTL_SET_SPARSE);
}

bool ScratchFile::write(uint64_t offset, ByteView bytes) const {
  while (!bytes.empty()) {
    const size_t done = call_at(descriptor_, offset, [&](HANDLE handle, OVERLAPPED* place) {
      return WriteFile(handle, bytes.begin(), transfer_size(bytes.size()), nullptr, place);
    });
    if (done == 0) return false;
    bytes = bytes.from(done);
    offset += done;
  }
  return true;
}

size_t ScratchFile::read(uint64_t offset, std::span<uint8_t> out) const {
  return read_at(descriptor_, offset, out);
}

void ScratchFile::discard(uint64_t offset, uint64_t length) const {
  FILE_ZERO_DATA_INFORMATION range{};
  range.FileOffset.QuadPart = static_cast<LONGLONG>(offset);
  range.BeyondFinalZero.QuadPart = static_cast<LONGLONG>(offset + length);
  control(descriptor_, FSCTL_SET_ZERO_DATA, &range, sizeof range);
}

// Here C libraries keep names as UTF-16, whatever the locale.
Utf8Locale::Utf8Locale() = default;
Utf8Locale::~Utf8Locale() = default;

// Large pages need a privilege that users do not have.
void prefer_huge_pages(void* /*address*/, size_t /*size*/) {}

// NTFS journals a folder's names, and has no call to wait for them.
void sync_file(const std::filesystem::path& path) {
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored)) return;
  const FileDescriptor file = open_file(path, GENERIC_WRITE, OPEN_EXISTING);
  if (file.get() < 0 || !FlushFileBuffers(handle_of(file))) {
    throw OutputError(describe_failure("write", path));
  }
}

// Only an administrator may flush a whole volume.
void sync_file_system(const std::filesystem::path& folder) {
  std::error_code error;
  for (std::filesystem::recursive_directory_iterator entry(folder, error), end;
       !error && entry != end; entry.increment(error)) {
    // Files are still being renamed, and each of those is synced by its writer.
    const FileDescriptor file = open_file(entry->path(), GENERIC_WRITE, OPEN_EXISTING);
    if (file.get() >= 0 && !FlushFileBuffers(handle_of(file))) {
      throw OutputError(describe_failure("write", entry->path()));
    }
  }
  if (error) throw OutputError("cannot write " + folder.string() + ": " + error.message());
}

unsigned available_cores() {
  DWORD_PTR own = 0;
  DWORD_PTR all = 0;
  GetProcessAffinityMask(GetCurrentProcess(), &own, &all);
  return std::max(1, __builtin_popcountll(own));
}

// An event that is named after the folder's identity. A handle that denied sharing the folder
// itself would also stop files from being renamed in it.
FileDescriptor lock_folder(const std::filesystem::path& folder) {
  const FileDescriptor handle = windows::open_entry(folder);
  BY_HANDLE_FILE_INFORMATION facts{};
  if (handle.get() < 0 || !GetFileInformationByHandle(handle_of(handle), &facts)) {
    throw Error(describe_failure("open", folder));
  }
  const uint64_t index = windows::joined(facts.nFileIndexHigh, facts.nFileIndexLow);
  // Some network drives number no files.
  const uint64_t identity =
      index != 0 ? index : std::hash<std::wstring>()(windows::full_path(folder));
  const std::wstring name = L"Global\\sqlcarve-" + std::to_wstring(facts.dwVolumeSerialNumber) +
                            L"-" + std::to_wstring(identity);
  SetLastError(ERROR_SUCCESS);
  FileDescriptor lock = windows::own(CreateEventW(nullptr, TRUE, FALSE, name.c_str()));
  if (GetLastError() == ERROR_ALREADY_EXISTS || GetLastError() == ERROR_ACCESS_DENIED) {
    throw Error("another run is writing to " + folder.string());
  }
  return lock;
}

}  // namespace sqlcarve
