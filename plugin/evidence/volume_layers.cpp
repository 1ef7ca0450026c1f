#include "plugin/evidence/volume_layers.h"

#include <fmt/chrono.h>
#include <fmt/format.h>

#include <algorithm>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/layers/encryption/bitlocker.h"
#include "plugin/evidence/layers/encryption/luks.h"
#include "plugin/evidence/layers/layer_source.h"
#include "plugin/evidence/layers/volume_signature.h"

namespace sqlcarve {
namespace {

std::string name_of_volume(const SearchedImage& image, const Volume& volume) {
  const std::string& label = image.lineage().label;
  return fmt::format("{}{}the {} volume at byte {}", label, label.empty() ? "" : ": ",
                     volume.description, volume.range.offset);
}

}  // namespace

bool VolumeLayers::open(const SearchedImage& image, Volume& volume, std::string_view kind,
                        Scope scope) {
  if (kind == "LVM") return note_physical_volume(image, volume, scope);
  return (kind == "LUKS" || kind.starts_with("BitLocker")) && unlock(image, volume, kind, scope);
}

bool VolumeLayers::unlock(const SearchedImage& image, Volume& volume, std::string_view kind,
                          Scope scope) {
  const bool is_luks = kind == "LUKS";
  const Secrets& secrets = findings_.options.secrets;
  const std::string name = name_of_volume(image, volume);
  std::optional<Unlocked> unlocked;
  const std::optional<std::string> fault = fault_of([&] {
    unlocked = (is_luks ? unlock_luks : unlock_bitlocker)(view_of(image.image(), volume.range),
                                                          secrets, findings_.context);
  });
  if (!unlocked) {
    volume.why_locked = fault
                            ? "cannot be unlocked: " + *fault
                            : fmt::format("needs its {} (--key){}",
                                          is_luks ? "passphrase or volume key"
                                                  : "password, recovery password or volume key",
                                          secrets.empty() ? "" : "; none that was given opens it");
    return false;
  }
  findings_.note_opened(
      fmt::format("{}: {}, with {}", name, printable(unlocked->cipher),
                  unlocked->secret ? fmt::format("key {}", *unlocked->secret) : "its clear key"));
  const Extent place{0, volume.range.offset + unlocked->offset, unlocked->content->size()};
  Lineage lineage =
      image.lineage().below({.kind = is_luks ? "luks" : "bitlocker",
                             .key = unlocked->secret,
                             .detail = unlocked->cipher,
                             .offset = place.image_offset},
                            {&place, 1}, fmt::format("{} at byte {}", kind, volume.range.offset));
  lineage.as_is = false;
  volume.description += " (unlocked)";
  visit_(std::move(unlocked->content), unlocked->sector_size, std::move(lineage), scope);
  return true;
}

bool VolumeLayers::note_physical_volume(const SearchedImage& image, Volume& volume, Scope scope) {
  const Extent place{0, volume.range.offset, volume.range.length};
  Physical physical{{},
                    view_of(image.image(), volume.range),
                    image.lineage().part({&place, 1}),
                    volume.range.offset};
  if (const auto fault =
          fault_of([&] { physical.description = read_physical_volume(*physical.content); })) {
    findings_.log.warn(name_of_volume(image, volume) + " will not open: " + *fault);
    return false;
  }
  RangeSet used;
  bool has_unlisted_volume = false;
  for (const LogicalVolume& logical : physical.description.volumes) {
    has_unlisted_volume |= !logical.refused_type.empty();
    for (const auto& [id, extent] : logical.segments) {
      if (id == physical.description.id && logical.refused_type.empty())
        used.add({volume.range.offset + extent.image_offset, extent.length});
    }
  }
  if (scope != Scope::kAllocated) {
    volume.scan.add(volume.range);
    volume.scan = volume.scan.minus(used);
    if (has_unlisted_volume) volume.allocation_unknown = volume.scan;
  }
  volume.description = "LVM, outside its logical volumes";
  groups_[physical.description.group_id].push_back(std::move(physical));
  return true;
}

bool VolumeLayers::open_logical_volumes(Scope scope) {
  const auto groups = std::exchange(groups_, {});
  for (const auto& [id, group] : groups) {
    const Physical& latest = *std::ranges::max_element(
        group, {}, [](const Physical& physical) { return physical.description.sequence; });
    for (const LogicalVolume& volume : latest.description.volumes)
      open_logical_volume(volume, group, scope);
    // Two images of one disk hold the same group twice.
    for (auto copy = group.begin(); copy != group.end(); ++copy) {
      const auto is_same = [&](const Physical& other) {
        return other.description.id == copy->description.id;
      };
      if (std::any_of(group.begin(), copy, is_same)) groups_[id].push_back(*copy);
    }
  }
  return !groups.empty();
}

void VolumeLayers::open_logical_volume(const LogicalVolume& volume,
                                       const std::vector<Physical>& group, Scope scope) {
  const std::string name = "logical volume " + printable(volume.name);
  if (!volume.refused_type.empty()) {
    findings_.log.warn(
        fmt::format("the {} is of the type {}, whose files cannot be listed. Its blocks are "
                    "searched where they lie",
                    name, printable(volume.refused_type)));
    findings_.log.not_opened({"the " + name, volume.size, "LVM",
                              "Activate it read-only with LVM's own tools, and give its device"});
    return;
  }
  std::vector<SourceRun> segments;
  std::vector<Extent> in_first;
  const Physical* first = nullptr;
  for (const LogicalSegment& segment : volume.segments) {
    const auto holder =
        std::ranges::find(group, segment.physical_volume,
                          [](const Physical& physical) { return physical.description.id; });
    if (holder == group.end()) continue;
    if (first == nullptr) first = &*holder;
    if (first == &*holder) in_first.push_back(segment.extent);
    segments.push_back({segment.extent, holder->content});
  }
  if (segments.size() < volume.segments.size())
    findings_.log.fault(
        fmt::format("the {} lies wholly or partly on a disk that is not in the evidence", name));
  if (first == nullptr) return;
  findings_.note_opened("the " + name);
  visit_(joined_source(std::move(segments), volume.size), 0,
         first->lineage.below({.kind = "lvm", .name = volume.name, .offset = first->offset},
                              in_first, name),
         scope);
}

// Only its files are read. Its free space is the volume's own, or is in the store of a later copy.
void VolumeLayers::open_shadow_copies(const SearchedImage& image, const Volume& volume,
                                      Scope scope) {
  const auto is_copy = [](const LayerStep& step) { return step.snapshot_time.has_value(); };
  if (volume.encrypted || std::ranges::any_of(image.lineage().layers, is_copy) ||
      !has_shadow_catalog(*image.image(), volume.range))
    return;
  const std::string name = name_of_volume(image, volume);
  std::vector<ShadowCopy> copies;
  if (const auto fault = fault_of([&] {
        copies = findings_.opener.open_shadow_copies(view_of(image.image(), volume.range));
      })) {
    findings_.log.warn(
        fmt::format("{} has shadow copies, which cannot be opened: {}", name, *fault));
    findings_.log.not_opened({name, volume.range.length, "shadow copies",
                              "Write them out with another tool, and give them as images"});
    return;
  }
  if (copies.empty()) return;
  const std::string count =
      fmt::format("{} shadow cop{}", copies.size(), copies.size() == 1 ? "y" : "ies");
  if (scope != Scope::kEverything && scope != Scope::kAllBlocks) {
    findings_.log.warn(
        fmt::format("{} has {}, with older states of its files. -e reads them", name, count));
    return;
  }
  findings_.note_opened(name + ": " + count);
  for (size_t number = 1; ShadowCopy & copy : copies) {
    const std::string time =
        fmt::format("{:%Y-%m-%d %H:%M:%S} UTC", fmt::gmtime(static_cast<std::time_t>(copy.time)));
    const LayerStep step{.kind = "shadow_copy",
                         .name = std::to_string(number++),
                         .snapshot_time = copy.time,
                         .detail = time,
                         .offset = volume.range.offset};
    visit_(std::move(copy.content), 0, image.lineage().below(step, {}, "shadow copy of " + time),
           Scope::kAllocated);
  }
}

}  // namespace sqlcarve
