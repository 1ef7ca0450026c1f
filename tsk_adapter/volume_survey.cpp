#include "tsk_adapter/volume_survey.h"

#include <fmt/format.h>

#include "plugin/base/text.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "tsk_adapter/apfs_objects.h"
#include "tsk_adapter/tsk_metadata.h"

namespace sqlcarve {
namespace {

// Each is tried by name: libtsk's detection gives up where two open, and where none does it reads
// megabytes to guess at YAFFS2 and at encryption.
std::vector<TSK_FS_TYPE_ENUM> types_to_try(const std::string& name) {
  if (name.empty()) {
    return {TSK_FS_TYPE_NTFS_DETECT, TSK_FS_TYPE_EXT_DETECT, TSK_FS_TYPE_HFS_DETECT,
            TSK_FS_TYPE_FAT_DETECT,  TSK_FS_TYPE_FFS_DETECT, TSK_FS_TYPE_ISO9660_DETECT};
  }
  const TSK_FS_TYPE_ENUM type = tsk_fs_type_toid_utf8(name.c_str());
  if (type == TSK_FS_TYPE_UNSUPP) {
    throw Error(fmt::format("unknown file system type '{}': -f list shows the known ones", name));
  }
  if (TSK_FS_TYPE_ISRAW(type) || TSK_FS_TYPE_ISSWAP(type) || TSK_FS_TYPE_ISAPFS(type)) return {};
  return {type};
}

// With ext's meta_bg, libtsk looks for the descriptors of groups in the wrong place.
bool has_meta_groups(const TskImage& image, Range volume) {
  constexpr uint32_t kMetaGroups = 0x10;
  const Bytes bytes = image.read(volume.offset, 2048);
  const std::optional<VolumeSignature> signature = volume_signature_in(bytes);
  return signature && signature->name == "ext" &&
         (ByteView(bytes).le32(1024 + 96) & kMetaGroups) != 0;
}

// Unlike the rest of libtsk's C interface, the calls for pools let C++ exceptions out.
TskPoolHandle open_pool(const TskImage& image, uint64_t offset) {
  try {
    return TskPoolHandle(
        tsk_pool_open_img_sing(image.get(), static_cast<TSK_OFF_T>(offset), TSK_POOL_TYPE_APFS));
  } catch (const std::exception&) {
    return nullptr;
  }
}

std::optional<RangeSet> pool_free_space(const TSK_POOL_INFO& pool) {
  try {
    const TskRunsHandle runs(tsk_pool_unallocated_runs(&pool));
    RangeSet free_space;
    for (const TSK_FS_ATTR_RUN* run = runs.get(); run != nullptr; run = run->next) {
      if (run->addr > pool.num_blocks || run->len > pool.num_blocks) return std::nullopt;
      free_space.add({pool.img_offset + run->addr * pool.block_size, run->len * pool.block_size});
    }
    return free_space;
  } catch (const std::exception&) {
    return std::nullopt;
  }
}

}  // namespace

TskVolumeSurvey::TskVolumeSurvey(const Image& image, const SurveyOptions& options,
                                 const Context& context, SearchSpace& space)
    : VolumeSurvey(image, options, context, space),
      image_(std::make_shared<TskImage>(image, image.info().sector_size, context)),
      types_(types_to_try(options.file_system_type)) {
  if (!options.pool_type.empty() &&
      tsk_pool_type_toid_utf8(options.pool_type.c_str()) == TSK_POOL_TYPE_UNSUPP) {
    throw Error(
        fmt::format("unknown pool type '{}': -P list shows the known ones", options.pool_type));
  }
}

TskVolumeSurvey::~TskVolumeSurvey() {
  image_->forget_context();
  for (const std::shared_ptr<TskImage>& image : pool_images_) image->forget_context();
}

std::vector<std::unique_ptr<FileSystem>> TskVolumeSurvey::open_file_systems(Range range) const {
  std::vector<std::unique_ptr<FileSystem>> opened;
  const bool is_any_type = options_.file_system_type.empty();
  if (is_any_type && has_meta_groups(*image_, range)) return VolumeSurvey::open_file_systems(range);
  for (const TSK_FS_TYPE_ENUM type : types_) {
    TskFsHandle handle(tsk_fs_open_img(image_->get(), static_cast<TSK_OFF_T>(range.offset), type));
    if (!handle || handle->block_size == 0 || handle->last_block >= kMaxBlocks) continue;
    // In a raw dump of a CD, bytes lie between the blocks, so that no run is a range of the image.
    if (handle->block_pre_size != 0 || handle->block_post_size != 0) continue;
    try {
      opened.push_back(make_file_system(
          tsk_metadata({.image = image_, .handle = std::move(handle)}, context_), context_));
    } catch (const Error&) {
      continue;  // What libtsk accepts and we cannot make sense of has not opened.
    }
  }
  // libtsk refuses NTFS with clusters of more than 64 KiB, among others.
  if (opened.empty() && is_any_type) return VolumeSurvey::open_file_systems(range);
  return opened;
}

bool TskVolumeSurvey::survey_pool(Volume& volume) {
  pool_images_.push_back(
      std::make_shared<TskImage>(image_->media(), image_->get()->sector_size, context_,
                                 std::bind_front(before_first_spoilt_apfs_object, volume.range)));
  const std::shared_ptr<const TSK_POOL_INFO> pool =
      open_pool(*pool_images_.back(), volume.range.offset);
  if (!pool || pool->num_blocks >> 46 != 0) return false;
  volume.cluster_size = pool->block_size;
  volume.cluster_origin = pool->img_offset;
  const Range claimed{pool->img_offset, pool->num_blocks * pool->block_size};
  std::optional<RangeSet> free_space = pool_free_space(*pool);
  context_.check_cancelled();
  if (!free_space) {
    warn(volume, "has a space manager that cannot be read, so it is searched whole");
    volume.allocation_unknown = set_of(volume.range);
  }
  const RangeSet used = free_space ? set_of(claimed).minus(*free_space) : RangeSet();
  take_space(volume, claimed, set_of(volume.range).minus(used));
  for (const auto* member = pool->vol_list; member != nullptr; member = member->next) {
    if (options_.pool_volume_block.value_or(member->block) != member->block) continue;
    found_pool_volume_ = true;
    survey_pool_volume(volume, pool, *member);
  }
  if (volume.encrypted) volume.description += " (encrypted)";
  return true;
}

void TskVolumeSurvey::survey_pool_volume(Volume& volume,
                                         const std::shared_ptr<const TSK_POOL_INFO>& pool,
                                         const TSK_POOL_VOLUME_INFO& member) {
  const std::string name = fmt::format("'{}' (-B {})", printable(member.desc), member.block);
  if ((member.flags & TSK_POOL_VOLUME_FLAG_ENCRYPTED) != 0) {
    volume.encrypted = true;
    warn(volume,
         fmt::format("holds {}, which is encrypted. Decrypt it and search the result", name));
    note_not_opened(volume, "encrypted",
                    fmt::format("Decrypt its volume {}, and give the result", name));
    return;
  }
  // APFS lists no deleted files.
  if (options_.scope == Scope::kUnallocated && !options_.reference) return;
  OpenFileSystem open{pool_images_.back(), pool,
                      TskImageHandle(pool->get_img_info(pool.get(), member.block))};
  if (open.pool_volume) {
    open.handle.reset(tsk_fs_open_img(
        open.pool_volume.get(), static_cast<TSK_OFF_T>(pool->img_offset), TSK_FS_TYPE_APFS_DETECT));
  }
  context_.check_cancelled();
  if (open.handle) {
    take_files(volume, *make_file_system(tsk_metadata(std::move(open), context_), context_), {});
  } else {
    warn(volume,
         fmt::format("holds {}, which will not open. --all-blocks searches its files", name));
    note_not_opened(volume, "APFS",
                    fmt::format("--all-blocks searches the files of its volume {}", name));
  }
}

}  // namespace sqlcarve
