#include "plugin/evidence/layers/volume_signature.h"

#include <array>

namespace sqlcarve {
namespace {

using namespace std::string_view_literals;
using VolumeKind = VolumeSignature::Kind;

struct VolumeMagic {
  size_t offset;
  std::string_view magic;
  VolumeSignature signature;
};

// Encryption comes first: BitLocker To Go hides behind a FAT boot sector.
constexpr auto kVolumeMagics = std::to_array<VolumeMagic>({
    {3, "-FVE-FS-", {"BitLocker", VolumeKind::kEncrypted}},
    {424,
     "\x3b\xd6\x67\x49\x29\x2e\xd8\x4a\x83\x99\xf6\xa3\x39\xe3\xd0\x01",
     {"BitLocker To Go", VolumeKind::kEncrypted}},
    {424,
     "\x3b\x4d\xa8\x92\x80\xdd\x0e\x4d\x9e\x4e\xb1\xe3\x28\x4e\xae\xd8",
     {"BitLocker To Go", VolumeKind::kEncrypted}},
    {0, "LUKS\xba\xbe", {"LUKS", VolumeKind::kEncrypted}},
    {88, "CS\x01\0\0\0"sv, {"FileVault Core Storage", VolumeKind::kEncrypted}},
    {32, "NXSB", {"APFS", VolumeKind::kPool}},
    {3, "NTFS    ", {"NTFS"}},
    {3, "EXFAT   ", {"exFAT"}},
    {82, "FAT32   ", {"FAT32"}},
    {54, "FAT16   ", {"FAT16"}},
    {54, "FAT12   ", {"FAT12"}},
    {1024, "H+\0\x04"sv, {"HFS+"}},
    {1024, "HX\0\x05"sv, {"HFS+"}},
    {3, "ReFS\0\0\0\0"sv, {"ReFS", VolumeKind::kUnsupported}},
    {0, "XFSB", {"XFS", VolumeKind::kUnsupported}},
    {1024, "\x10\x20\xf5\xf2", {"F2FS", VolumeKind::kUnsupported}},
    {1024, "\xe2\xe1\xf5\xe0", {"EROFS", VolumeKind::kUnsupported}},
    {512, "LABELONE", {"LVM", VolumeKind::kUnsupported}},
    {4086, "SWAPSPACE2", {"Linux swap", VolumeKind::kUnsupported}},
    {65600, "_BHRfS_M", {"Btrfs", VolumeKind::kUnsupported}},
    {4096, "gDla4\0\0\0"sv, {"Android super", VolumeKind::kUnsupported}},
    {0, "hsqs", {"SquashFS", VolumeKind::kUnsupported}},
    {0, "UBI#\x01", {"UBI", VolumeKind::kUnsupported}},
    {0, "EMiL\x01\0\0\0"sv, {"memory dump", VolumeKind::kUnsupported}},
    {0, "PAGEDU", {"memory dump", VolumeKind::kUnsupported}},
    {0, "MDMP\x93\xa7", {"memory dump", VolumeKind::kUnsupported}},
});

constexpr std::string_view kUnpackIt = "Unpack it, and give the result";

constexpr auto kArchiveMagics = std::to_array<std::pair<std::string_view, ArchiveSignature>>({
    {"\x1f\x8b\x08", {"gzip"}},
    {"PK\x03\x04", {"ZIP"}},
    {"7z\xbc\xaf\x27\x1c", {"7-Zip"}},
    {"\xfd\x37zXZ\0"sv, {"xz"}},
    {"\x28\xb5\x2f\xfd", {"Zstandard"}},
    {"\x04\x22\x4d\x18", {"LZ4"}},
    {"BZh91AY&SY", {"bzip2"}},
    {"ANDROID BACKUP\n", {"Android backup"}},
    {"Rar!\x1a\x07", {"RAR", kUnpackIt}},
    {"\x02\x21\x4c\x18", {"legacy LZ4", "Unpack it with `lz4 -d`, and give the result"}},
    {"\x89LZO\0\r\n"sv, {"lzop", kUnpackIt}},
    {"LZIP\x01", {"lzip", kUnpackIt}},
    {"MSWIM\0\0\0"sv, {"WIM", kUnpackIt}},
    {"07070100", {"cpio", kUnpackIt}},
    {"TWRP\0\0\0\0twstreamheader"sv,
     {"TWRP", "Take the tar out of its blocks, or restore it with TWRP, and give the result"}},
});

// Its magic is only the number 123. A label of ten bytes and two flags follow.
bool is_dar_slice(ByteView head) {
  return head.size() >= 16 && head.be32(0) == 123 &&
         "TNE"sv.find(head.chars()[14]) != std::string_view::npos &&
         "TNS"sv.find(head.chars()[15]) != std::string_view::npos;
}

bool is_elf_core(ByteView head) {
  return head.starts_with("\177ELF") && head.has(16, 2) && head.le16(16) == 4;
}

// LUKS2 keeps a copy behind its first header, which mostly has 16 KiB. The copy gives its offset.
bool has_second_luks_header(ByteView head) {
  return std::ranges::any_of(std::array<size_t, 2>{16 << 10, 32 << 10}, [&](size_t offset) {
    const ByteView copy = head.clip(offset, 264);
    return copy.size() == 264 && copy.starts_with("SKUL\xba\xbe") && copy.be64(256) == offset;
  });
}

// Two bytes of magic alone would be met by chance, so the state and revision must be possible too.
bool is_ext_superblock(ByteView head) {
  return head.has(1024, 80) && head.le16(1080) == 0xEF53 && head.le16(1082) < 8 &&
         head.le32(1100) <= 1;
}

}  // namespace

std::optional<VolumeSignature> read_volume_signature(const Source& image, Range volume) {
  constexpr uint64_t kReach = 65608;
  return volume_signature_in(image.read_bytes(volume.offset, std::min(kReach, volume.length)));
}

std::optional<VolumeSignature> volume_signature_in(ByteView head) {
  for (const VolumeMagic& known : kVolumeMagics) {
    if (head.clip(known.offset, head.size()).starts_with(known.magic)) return known.signature;
  }
  if (is_ext_superblock(head)) return VolumeSignature{"ext"};
  if (is_elf_core(head)) return VolumeSignature{"memory dump", VolumeKind::kUnsupported};
  if (has_second_luks_header(head)) return VolumeSignature{"LUKS", VolumeKind::kEncrypted};
  return std::nullopt;
}

bool has_shadow_catalog(const Source& image, Range volume) {
  constexpr uint64_t kHeaderOffset = 7680;
  const Bytes bytes = image.read_bytes(volume.offset + kHeaderOffset, 56);
  const ByteView header = bytes;
  return header.size() == 56 && header.starts_with("\x6b\x87\x08\x38\x76\xc1\x48\x4e") &&
         header.le64(48) != 0;
}

std::optional<ArchiveSignature> read_archive_signature(const Source& image, Range volume) {
  const Bytes head = image.read_bytes(volume.offset, std::min<uint64_t>(32, volume.length));
  for (const auto& [magic, signature] : kArchiveMagics) {
    if (ByteView(head).starts_with(magic)) return signature;
  }
  if (is_dar_slice(head))
    return ArchiveSignature{"dar", "Unpack it with `dar -x`, and give the folder"};
  return std::nullopt;
}

bool looks_random(const Source& image, Range volume) {
  constexpr uint64_t kSampleSize = 16 << 10;
  constexpr uint64_t kSamples = 8;
  // With 255 degrees of freedom, random bytes pass this value once in a billion samples.
  constexpr double kChiSquareLimit = 415;
  if (volume.length < kSamples * kSampleSize) return false;
  for (uint64_t sample = 0; sample < kSamples; ++sample) {
    std::array<double, 256> counts{};
    const uint64_t offset = volume.offset + volume.length / kSamples * sample;
    for (const uint8_t byte : image.read_bytes(offset, kSampleSize)) ++counts[byte];
    const double expected = static_cast<double>(kSampleSize) / counts.size();
    double chi_square = 0;
    for (const double count : counts) chi_square += (count - expected) * (count - expected);
    if (chi_square / expected > kChiSquareLimit) return false;
  }
  return true;
}

}  // namespace sqlcarve
