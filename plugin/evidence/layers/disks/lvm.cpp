#include "plugin/evidence/layers/disks/lvm.h"

#include <algorithm>
#include <charconv>
#include <list>

#include "plugin/base/error.h"

namespace sqlcarve {
namespace {

constexpr uint64_t kLvmSector = 512;
constexpr uint64_t kLongestDescription = 16 << 20;
constexpr int kDeepestSection = 16;
// In sectors or extents. More would overflow when turned into bytes.
constexpr uint64_t kLargestCount = uint64_t{1} << 31;

// `name = value`, `name = [value, ...]` or `name { ... }`.
struct Setting {
  std::string_view name;
  std::vector<std::string_view> values;
  std::list<Setting> children;

  const Setting* find(std::string_view wanted) const {
    const auto found = std::ranges::find(children, wanted, &Setting::name);
    return found == children.end() ? nullptr : &*found;
  }
  const Setting& at(std::string_view wanted) const {
    if (const Setting* found = find(wanted)) return *found;
    throw Error("its description lacks \"" + std::string(wanted) + '"');
  }
  std::string_view text(size_t place = 0) const {
    return place < values.size() ? values[place] : "";
  }
  uint64_t number(size_t place = 0) const {
    const std::string_view digits = text(place);
    uint64_t value = 0;
    if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc() ||
        value > kLargestCount)
      throw Error("its description has a wrong number for \"" + std::string(name) + '"');
    return value;
  }
};

class DescriptionParser {
 public:
  explicit DescriptionParser(std::string_view text) : rest_(text.substr(0, text.find('\0'))) {}

  void parse_section(Setting& section, int depth) {
    if (depth > kDeepestSection) throw Error("its description is nested too deeply");
    for (std::string_view name = next(); !rest_.empty() && name != "}"; name = next()) {
      Setting& setting = section.children.emplace_back(Setting{name});
      if (next() == "{") {
        parse_section(setting, depth + 1);
      } else if (const std::string_view value = next(); value != "[") {
        setting.values.push_back(value);
      } else {
        for (std::string_view item = next(); !rest_.empty() && item != "]"; item = next())
          setting.values.push_back(item);
      }
    }
  }

 private:
  std::string_view take(size_t length) {
    const std::string_view taken = rest_.substr(0, length);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  std::string_view next() {
    while (take(rest_.find_first_not_of(" \t\r\n,")), rest_.starts_with('#'))
      take(rest_.find('\n'));
    if (!rest_.starts_with('"'))
      return take(std::max<size_t>(1, rest_.find_first_of(" \t\r\n,={}[]#")));
    size_t end = 1;
    while (end < rest_.size() && rest_[end] != '"') end += rest_[end] == '\\' ? 2 : 1;
    return take(end + 1).substr(1, end - 1);
  }

  std::string_view rest_;
};

std::string without_hyphens(std::string_view id) {
  std::string plain(id);
  std::erase(plain, '-');
  return plain;
}

// The header lists the data areas and then the metadata areas, each list ending in zeros. The text
// lies in a ring buffer.
Bytes read_description(const Source& volume, ByteView header) {
  size_t place = 40;
  while (header.le64(place) != 0) place += 16;
  const uint64_t area = header.le64(place + 16);
  const Bytes bytes = volume.read_bytes(area, kLvmSector);
  const ByteView area_header = bytes;
  if (area == 0 || !area_header.from(4).starts_with(" LVM2 x[5A%r0N*>"))
    throw Error("it has no description of its group");
  const uint64_t area_size = area_header.le64(32);
  const uint64_t start = area_header.le64(40);
  const uint64_t size = area_header.le64(48);
  if (size == 0 || size > kLongestDescription || start >= area_size)
    throw Error("it has no description of its group");
  const uint64_t before_end = std::min(size, area_size - start);
  Bytes text = volume.read_bytes(area + start, before_end);
  const Bytes wrapped = volume.read_bytes(area + kLvmSector, size - before_end);
  text.insert(text.end(), wrapped.begin(), wrapped.end());
  return text;
}

LogicalVolume describe_volume(const Setting& group, const Setting& setting) {
  const uint64_t unit = group.at("extent_size").number() * kLvmSector;
  if (unit > kLargestCount) throw Error("its description has an impossible size of extent");
  LogicalVolume volume{std::string(group.name) + '/' + std::string(setting.name)};
  for (const Setting& segment : setting.children) {
    if (segment.children.empty()) continue;
    const uint64_t start = segment.at("start_extent").number() * unit;
    const uint64_t length = segment.at("extent_count").number() * unit;
    volume.size = std::max(volume.size, start + length);
    const std::string_view type = segment.at("type").text();
    if (type != "striped" || segment.at("stripe_count").number() != 1) {
      volume.refused_type = type;
      continue;
    }
    const Setting& stripes = segment.at("stripes");
    const Setting& physical = group.at("physical_volumes").at(stripes.text());
    const uint64_t offset =
        physical.at("pe_start").number() * kLvmSector + stripes.number(1) * unit;
    volume.segments.push_back({without_hyphens(physical.at("id").text()), {start, offset, length}});
  }
  std::ranges::sort(volume.segments, {},
                    [](const LogicalSegment& segment) { return segment.extent.file_offset; });
  for (size_t next = 1; next < volume.segments.size(); ++next) {
    const Extent& before = volume.segments[next - 1].extent;
    if (before.file_offset + before.length > volume.segments[next].extent.file_offset)
      throw Error("its description has segments that overlap");
  }
  return volume;
}

}  // namespace

PhysicalVolume read_physical_volume(const Source& volume) {
  const Bytes label = volume.read_bytes(kLvmSector, kLvmSector);
  const ByteView header = ByteView(label).from(ByteView(label).le32(20));
  const Bytes text = read_description(volume, header);
  Setting top;
  DescriptionParser(ByteView(text).chars()).parse_section(top, 0);
  const auto group = std::ranges::find_if(top.children, [](const Setting& setting) {
    return setting.find("physical_volumes") != nullptr;
  });
  if (group == top.children.end()) throw Error("it has no description of its group");
  PhysicalVolume physical{std::string(header.sub(0, 32).chars()),
                          std::string(group->at("id").text()), group->at("seqno").number()};
  if (const Setting* volumes = group->find("logical_volumes")) {
    for (const Setting& setting : volumes->children)
      physical.volumes.push_back(describe_volume(*group, setting));
  }
  return physical;
}

}  // namespace sqlcarve
