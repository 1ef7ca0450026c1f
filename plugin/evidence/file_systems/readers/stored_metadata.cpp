#include "plugin/evidence/file_systems/readers/stored_metadata.h"

namespace sqlcarve {
namespace {

constexpr uint64_t kCacheWindowSize = 64 << 10;

}  // namespace

std::unique_ptr<const Metadata> read_metadata(const Source& media, uint64_t offset,
                                              const Context& context) {
  constexpr size_t kHeadSize = 2048;
  const Bytes head = media.read_bytes(offset, kHeadSize);
  for (MetadataReader* reader :
       {read_ntfs_metadata, read_ext_metadata, read_exfat_metadata, read_fat_metadata}) {
    try {
      if (auto metadata = reader(media, offset, head, context)) return metadata;
    } catch (const Error&) {
      continue;  // It may only look like this kind.
    }
  }
  return nullptr;
}

StoredMetadata::StoredMetadata(const Source& media, Geometry geometry, const Context& context)
    : geometry_(std::move(geometry)), context_(context), media_(media) {
  constexpr uint64_t kLargestBlock = 2 << 20;
  if (!is_power_of_two_within(geometry_.block_size, 512, kLargestBlock) ||
      geometry_.block_count > std::min(kMaxBlocks, kMaxFileSize / geometry_.block_size)) {
    throw Error("it gives impossible sizes");
  }
  geometry_.blocks_in_image =
      std::min(geometry_.block_count, (media.size() - geometry_.offset) / geometry_.block_size);
  if (geometry_.blocks_in_image == 0) throw Error("it has no blocks");
}

const StoredMetadata::Window& StoredMetadata::window_at(uint64_t offset) const {
  auto* window = std::ranges::find(windows_, offset, &Window::offset);
  if (window == windows_.end()) {
    window = std::ranges::min_element(windows_, {}, &Window::last_use);
    window->offset = offset;
    window->bytes.resize(std::min(kCacheWindowSize, media_.size() - offset));
    if (!media_.read(offset, window->bytes)) window->bytes.clear();
  }
  window->last_use = ++uses_;
  return *window;
}

Bytes StoredMetadata::read(uint64_t offset, size_t length) const {
  if (offset >= media_.size() || length > media_.size() - offset) return {};
  const uint64_t skip = offset % kCacheWindowSize;
  if (skip + length <= kCacheWindowSize) {
    const ByteView held = ByteView(window_at(offset - skip).bytes).clip(skip, length);
    if (held.size() == length) return {held.begin(), held.end()};
  }
  Bytes bytes(length);
  return media_.read(offset, bytes) ? bytes : Bytes();
}

Bytes StoredMetadata::read_all(uint64_t offset, size_t length) const {
  context_.check_cancelled();
  Bytes bytes = read(offset, length);
  if (bytes.size() < length) throw Error("its metadata cannot be read");
  return bytes;
}

std::unique_ptr<Inode> StoredMetadata::open(uint64_t inode) const {
  try {
    return inode >= geometry_.inodes.offset && inode < geometry_.inodes.end() ? read_inode(inode)
                                                                              : nullptr;
  } catch (const Error&) {
    return nullptr;
  }
}

std::optional<std::vector<FolderEntry>> StoredMetadata::list(uint64_t folder) const {
  try {
    return read_folder(folder);
  } catch (const Error&) {
    return std::nullopt;
  }
}

bool StoredMetadata::find_deleted(Range inodes, const InodeVisitor& visit) const {
  bool whole = true;
  for (uint64_t number = inodes.offset; number < inodes.end(); ++number) {
    context_.check_cancelled();
    try {
      const std::unique_ptr<Inode> inode = read_inode(number);
      if (inode && inode->deleted) visit(number, inode->type);
    } catch (const Error&) {
      whole = false;
    }
  }
  return whole;
}

void append_run(std::vector<BlockRun>& runs, BlockRun run) {
  if (!runs.empty()) {
    BlockRun& last = runs.back();
    if (last.kind == run.kind && last.place_in_file + last.count == run.place_in_file &&
        last.first + last.count == run.first) {
      last.count += run.count;
      return;
    }
  }
  runs.push_back(run);
}

}  // namespace sqlcarve
