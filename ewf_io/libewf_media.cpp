#include "ewf_io/libewf_media.h"

#ifdef SQLCARVE_WITH_LIBEWF
#include <libewf.h>
#endif

#include "ewf_io/file_pool.h"

namespace sqlcarve::ewf {

#ifdef SQLCARVE_WITH_LIBEWF

namespace {

bool has_checksum_error(libewf_handle_t* handle, Range range) {
  uint32_t sector_size = 0;
  uint32_t count = 0;
  if (libewf_handle_get_bytes_per_sector(handle, &sector_size, nullptr) != 1 ||
      libewf_handle_get_number_of_checksum_errors(handle, &count, nullptr) != 1)
    return true;
  for (uint32_t index = 0; index < count; ++index) {
    uint64_t first = 0;
    uint64_t sectors = 0;
    if (libewf_handle_get_checksum_error(handle, index, &first, &sectors, nullptr) != 1 ||
        (first * sector_size < range.end() && range.offset < (first + sectors) * sector_size))
      return true;
  }
  return false;
}

}  // namespace

void LibewfMedia::Close::operator()(intptr_t* handle) const {
  libewf_handle_free(&handle, nullptr);  // Closes it too.
}

std::vector<std::filesystem::path> LibewfMedia::segments_of(
    const std::vector<std::filesystem::path>& paths) {
  const std::string first = paths.front().string();
  char** names = nullptr;
  int count = 0;
  if (paths.size() > 1 ||
      libewf_glob(first.c_str(), first.size(), LIBEWF_FORMAT_UNKNOWN, &names, &count, nullptr) !=
          1 ||
      count == 0)
    return paths;
  const auto release = [count](char** list) { libewf_glob_free(list, count, nullptr); };
  const std::unique_ptr<char*, decltype(release)> owned(names, release);
  return {names, names + count};
}

std::unique_ptr<LibewfMedia> LibewfMedia::open(const std::vector<std::filesystem::path>& paths) {
  // It keeps every segment open. Given a limit, Debian 12's build opens no split image at all.
  if (paths.size() > kMaxOpenSegments) return nullptr;
  std::vector<std::string> names(paths.begin(), paths.end());
  std::vector<char*> pointers;
  pointers.reserve(names.size());
  for (std::string& name : names) pointers.push_back(name.data());

  auto media = std::make_unique<LibewfMedia>();
  libewf_handle_t* handle = nullptr;
  if (libewf_handle_initialize(&handle, nullptr) != 1) return nullptr;
  media->handle_.reset(handle);
  size64_t size = 0;
  if (libewf_handle_open(handle, pointers.data(), static_cast<int>(pointers.size()),
                         LIBEWF_OPEN_READ, nullptr) != 1 ||
      libewf_handle_segment_files_corrupted(handle, nullptr) != 0 ||
      libewf_handle_get_media_size(handle, &size, nullptr) != 1) {
    return nullptr;
  }
  media->size_ = size;
  return media;
}

size_t LibewfMedia::read_some(uint64_t offset, std::span<uint8_t> out) const {
  const std::lock_guard lock(handle_mutex_);
  if (libewf_handle_seek_offset(handle_.get(), static_cast<off64_t>(offset), SEEK_SET, nullptr) < 0)
    return 0;
  const ssize_t count = libewf_handle_read_buffer(handle_.get(), out.data(), out.size(), nullptr);
  return count <= 0 || has_checksum_error(handle_.get(), {offset, out.size()}) ? 0 : count;
}

std::string libewf_version() { return libewf_get_version(); }

#else

void LibewfMedia::Close::operator()(intptr_t* /*handle*/) const {}

std::vector<std::filesystem::path> LibewfMedia::segments_of(
    const std::vector<std::filesystem::path>& paths) {
  return paths;
}

std::unique_ptr<LibewfMedia> LibewfMedia::open(
    const std::vector<std::filesystem::path>& /*paths*/) {
  return nullptr;
}

size_t LibewfMedia::read_some(uint64_t /*offset*/, std::span<uint8_t> /*out*/) const { return 0; }

#endif

}  // namespace sqlcarve::ewf
