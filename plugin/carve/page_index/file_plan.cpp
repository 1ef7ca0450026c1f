#include "plugin/carve/page_index/file_plan.h"

#include <fmt/format.h>

#include <algorithm>

namespace sqlcarve::carving {
namespace {

FileOrigin origin_of(const FilePlan& plan, std::span<const Extent> extents) {
  if (plan.allocated()) return FileOrigin::kAllocated;
  if (plan.as_listed) return FileOrigin::kDeleted;
  const auto shift = [](const Extent& extent) { return extent.image_offset - extent.file_offset; };
  const bool one_run =
      std::ranges::adjacent_find(extents, std::not_equal_to(), shift) == extents.end();
  return one_run ? FileOrigin::kCarved : FileOrigin::kReassembled;
}

// Bytes that could not be read are holes, which have no place in the image.
std::vector<Extent> readable_parts(std::span<const Extent> extents, const Source& image) {
  std::vector<Extent> readable;
  for (const Extent& extent : extents) {
    RangeSet whole;
    whole.add({extent.image_offset, extent.length});
    for (const Range range : whole.minus(image.unreadable({extent.image_offset, extent.length}))) {
      append_extent(readable, {extent.file_offset + (range.offset - extent.image_offset),
                               range.offset, range.length});
    }
  }
  return readable;
}

}  // namespace

uint32_t FilePlans::add(FilePlan plan, std::span<const Extent> extents,
                        std::span<const uint32_t> unproven) {
  plan.first_extent = extents_.size();
  plan.first_unproven = unproven_.size();
  plans_.push_back(plan);
  extents_.insert(extents_.end(), extents.begin(), extents.end());
  unproven_.insert(unproven_.end(), unproven.begin(), unproven.end());
  return size() - 1;
}

std::span<const Extent> FilePlans::extents(uint32_t plan) const {
  const size_t end = plan + 1 < size() ? plans_[plan + 1].first_extent : extents_.size();
  return std::span(extents_).first(end).subspan(plans_[plan].first_extent);
}

FoundFile FilePlans::open(uint32_t number, const Source& image, uint64_t most_bytes) const {
  const FilePlan& plan = plans_[number];
  FoundFile file;
  FileEntry& entry = file.entry;
  entry.kind = plan.kind;
  entry.origin = origin_of(plan, extents(number));
  entry.page_size = plan.page_size;
  entry.size = plan.allocated() ? plan.size : std::min(plan.size, most_bytes);
  if (plan.listed != nullptr) {
    if (!plan.listed->name.empty()) entry.name = plan.listed->name;
    entry.listing = plan.listed->listing;
    file.reference_only = plan.reference_only();
    if (plan.listed->size != plan.size) {
      entry.notes.push_back(fmt::format("the file system listed {} bytes", plan.listed->size));
    }
  }
  if (entry.size < plan.size || plan.cut) {
    entry.status = FileStatus::kTruncated;
    entry.notes.push_back(
        entry.size < plan.size
            ? fmt::format("cut from {} bytes to the largest size allowed", plan.size)
            : "the file went on, but the rest was not found");
  }
  const size_t end = number + 1 < size() ? plans_[number + 1].first_unproven : unproven_.size();
  for (const uint32_t page : std::span(unproven_).first(end).subspan(plan.first_unproven)) {
    if (uint64_t{page - 1} * plan.page_size < entry.size) entry.unproven_pages.push_back(page);
  }

  std::vector<Extent> held = extents_within(extents(number), {0, entry.size});
  // The image may end within a sector or a page.
  for (Extent& extent : held) {
    extent.length =
        std::min(extent.length, image.size() - std::min(image.size(), extent.image_offset));
  }
  std::erase_if(held, [](const Extent& extent) { return extent.length == 0; });
  entry.extents = readable_parts(held, image);
  if (plan.as_listed && plan.listed->content) {
    file.content = plan.listed->content;
    if (entry.size < plan.size) {
      // The listing outlives every file that is made from it.
      file.content = std::make_shared<ExtentSource>(
          *plan.listed->content, std::vector<Extent>{{0, 0, entry.size}}, entry.size);
    }
  } else {
    const auto holes =
        plan.allocated() ? ExtentSource::Holes::kSparseZeros : ExtentSource::Holes::kLost;
    file.content = std::make_shared<ExtentSource>(image, held, entry.size, holes);
  }
  return file;
}

bool agrees_with_listing(std::span<const Extent> extents, const ListedFile& listed) {
  return std::ranges::all_of(extents, [&](const Extent& extent) {
    uint64_t agreeing = 0;
    for (const Extent& part : extents_within(listed.extents, {extent.file_offset, extent.length})) {
      if (part.image_offset - part.file_offset == extent.image_offset - extent.file_offset)
        agreeing += part.length;
    }
    return agreeing == extent.length;
  });
}

}  // namespace sqlcarve::carving
