#include "plugin/evidence/layers/container_signature.h"

#include <array>

namespace sqlcarve {
namespace {

using namespace std::string_view_literals;

constexpr size_t kContainerHeadSize = 4096;
constexpr size_t kContainerTailSize = 512;

constexpr std::string_view kByQemu = "convert it with `qemu-img convert -O raw IMAGE image.raw`";
constexpr std::string_view kByHdiutil =
    "convert it with `hdiutil convert IMAGE -format UDTO -o image` on macOS";
constexpr std::string_view kByExport =
    "export its files with EnCase or FTK Imager, and give the folder in place of an image";

struct ContainerSignature {
  size_t offset;
  std::string_view magic;
  std::string_view type;
  std::string_view format;
  std::string_view remedy;
};

constexpr auto kContainerSignatures = std::to_array<ContainerSignature>({
    {0, "EVF\x09\r\n\xff\0"sv, "ewf"},
    {0, "AFF10\r\n\0"sv, "aff"},
    {0, "EVF2\r\n\x81\0"sv, "", "an Ex01 image (EWF version 2)",
     "convert it to E01 or raw with EnCase, FTK Imager or the `ewfexport` of a libewf that reads "
     "EWF version 2, which Debian's 20140813 does not"},
    {0, "LVF\x09\r\n\xff\0"sv, "", "an L01 logical evidence file",
     "export its files with `ewfexport -f files`, and give the folder in place of an image"},
    {0, "LEF2\r\n\x81\0"sv, "", "an Lx01 logical evidence file", kByExport},
    {0, "ADSEGMENTEDFILE\0"sv, "", "an AD1 logical evidence file", kByExport},
    {0, "ADCRYPT\0"sv, "", "an image encrypted by FTK", "decrypt it with FTK Imager"},
    {0, "QFI\xfb\0\0\0\x01"sv, "", "a qcow image", kByQemu},
    {0, "QFI\xfb\0\0\0"sv, "qcow2"},
    {0, "vhdxfile", "vhdx"},
    {0, "\x3a\xff\x26\xed\x01\0"sv, "android_sparse"},
    {64, "\x7f\x10\xda\xbe", "vdi"},
    {0, "WithoutFreeSpace", "parallels"},
    {0, "WithouFreSpacExt", "parallels"},
    {0, "\xbe\xba\xfe\xca\0\0\0\0"sv, "",
     "a VMware seSparse snapshot, which holds only the changes to its parent",
     "give `qemu-img convert -O raw` its descriptor, the small .vmdk file, with the parent beside "
     "it. Given this file itself, qemu-img takes it for raw and copies it"},
    {0, "shdw\0\0\0"sv, "", "an Apple sparse image (ASIF)",
     "convert it with `diskutil image create from --format RAW` on macOS"},
    {0, "encrcdsa", "", "an encrypted DMG image", kByHdiutil},
    {0, "sprs\0\0\0"sv, "", "a macOS sparse image", kByHdiutil},
    {30, "container.description", "", "an AFF4 image", "export it as raw with `aff4imager`"},
});

Container unreadable_container(std::string_view format, std::string_view remedy) {
  return {"", std::string(format), std::string(remedy)};
}

Container vhd_container(ByteView footer) {
  constexpr uint32_t kDifferencingDisk = 4;
  return {.type = "vhd", .has_parent = footer.has(60, 4) && footer.be32(60) == kDifferencingDisk};
}

// The descriptor is text: a file of its own, or near the start of a sparse extent.
Container vmdk_container(const Source& file) {
  constexpr size_t kDescriptorReach = 16 << 10;
  constexpr std::string_view kParentKey = "parentCID";
  const Bytes head = file.read_bytes(0, kDescriptorReach);
  const std::string_view text = ByteView(head).chars();
  const size_t key = text.find(kParentKey);
  if (key == std::string_view::npos) return {"vmdk"};
  const size_t value = text.find_first_not_of(" =\"", key + kParentKey.size());
  const std::string_view parent = text.substr(std::min(value, text.size()), 8);
  return {.type = "vmdk", .has_parent = parent != "ffffffff" && parent != "FFFFFFFF"};
}

// A DMG whose data fork is as long as its sectors is a raw image with a trailer.
bool is_packed_dmg(ByteView trailer) {
  return trailer.starts_with("koly\0\0\0\x04"sv) &&
         (trailer.be64(24) != 0 || trailer.be64(32) != trailer.be64(492) * 512);
}

// The last section of an E01's segment gives its own offset.
bool ends_like_ewf(ByteView tail, uint64_t file_size) {
  constexpr size_t kSectionSize = 76;
  const ByteView section = tail.from(tail.size() - kSectionSize);
  return (section.starts_with("done\0\0\0\0"sv) || section.starts_with("next\0\0\0\0"sv)) &&
         section.le64(16) == file_size - kSectionSize;
}

}  // namespace

bool holds_container_signature(ByteView bytes) {
  const auto holds = [&](std::string_view magic) {
    return bytes.chars().find(magic) != std::string_view::npos;
  };
  return std::ranges::any_of(kContainerSignatures, holds, &ContainerSignature::magic) ||
         holds("conectix") || holds("cxsparse") || holds("# Disk DescriptorFile");
}

Container identify_container(const Source& file) {
  const Bytes head_bytes = file.read_bytes(0, kContainerHeadSize);
  const ByteView head = head_bytes;
  for (const ContainerSignature& known : kContainerSignatures) {
    if (head.clip(known.offset, head.size()).starts_with(known.magic)) {
      return {std::string(known.type), std::string(known.format), std::string(known.remedy)};
    }
  }
  if (head.starts_with("conectix")) return vhd_container(head);
  if (head.starts_with("KDMV") || head.starts_with("COWD") ||
      head.starts_with("# Disk DescriptorFile")) {
    return vmdk_container(file);
  }
  if (file.size() >= kContainerTailSize) {
    const Bytes tail = file.read_bytes(file.size() - kContainerTailSize, kContainerTailSize);
    if (ByteView(tail).starts_with("conectix")) return vhd_container(tail);
    if (ends_like_ewf(tail, file.size())) return {"ewf"};
    if (is_packed_dmg(tail))
      return unreadable_container("a compressed DMG image",
                                  "unpack its partitions with `7z x -tdmg IMAGE`");
  }
  return {"raw"};
}

}  // namespace sqlcarve
