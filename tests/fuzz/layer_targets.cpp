// The parsers of archives, virtual disks, volumes, file systems and spoilt databases.
#include <fmt/format.h>
#include <libdeflate.h>

#include <algorithm>
#include <filesystem>
#include <numeric>

#include "plugin/base/error.h"
#include "plugin/evidence/inputs/file_class.h"
#include "plugin/evidence/layers/archives/archive.h"
#include "plugin/evidence/layers/archives/itunes_manifest.h"
#include "plugin/evidence/layers/container_signature.h"
#include "plugin/evidence/layers/disks/lvm.h"
#include "plugin/evidence/layers/disks/virtual_disk.h"
#include "plugin/evidence/layers/encryption/bitlocker.h"
#include "plugin/evidence/layers/encryption/luks_header.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/layers/repairs/repair.h"
#include "plugin/evidence/survey/volume_survey.h"
#include "plugin/format/older_sql.h"
#include "tests/fuzz/targets.h"

namespace sqlcarve::test {
namespace {

using namespace std::string_view_literals;

// Only an Error may come of bad input.
template <typename Work>
void allow_error(Work work) {
  const std::optional<std::string> fault = fault_of(work);
  require(!fault || !fault->starts_with(kInternalFault), fault.value_or(""));
}

void read_both_ends(const Source& source) {
  constexpr uint64_t kSize = 8192;
  for (const uint64_t offset :
       {uint64_t{0}, source.size() / 2, source.size() - std::min(kSize, source.size())}) {
    Bytes bytes(std::min(kSize, source.size() - offset));
    const bool whole = source.read(offset, bytes);
    require(whole == source.unreadable({offset, bytes.size()}).empty(), "lost bytes are listed");
  }
}

Bytes made_of(size_t size, std::initializer_list<std::pair<size_t, std::string_view>> parts) {
  Bytes bytes(size);
  for (const auto& [offset, text] : parts) std::ranges::copy(text, &bytes.at(offset));
  return bytes;
}

void fuzz_disk(ByteView input) {
  auto file = std::make_shared<MemorySource>(copy_of(input));
  allow_error([&] {
    read_both_ends(*open_virtual_disk(identify_container(*file).type, file,
                                      {[&](const std::string&) { return file; },
                                       [] { return std::vector<std::string>{"self"}; }})
                        .media);
  });
}

std::vector<Bytes> disk_seeds() {
  return {made_of(2048, {{0, "QFI\xfb\0\0\0\3"sv},
                         {23, "\x09"},
                         {30, "\x10"},
                         {39, "\1"},
                         {46, "\2"},
                         {518, "\4"},
                         {1030, "\6"}}),
          made_of(3072, {{0, "conectix"},
                         {22, "\2"},
                         {54, "\2"},
                         {63, "\4"},
                         {512, "cxsparse"},
                         {534, "\6"},
                         {543, "\1"},
                         {546, "\2"},
                         {577, "p"},
                         {1539, "\4"}}),
          made_of(1536, {{64, "\x7f\x10\xda\xbe"},
                         {341, "\2"},
                         {345, "\4"},
                         {369, "\2"},
                         {377, "\2"},
                         {384, "\1"}}),
          // Two blocks as they are, and one that is filled.
          made_of(64, {{0, "\x3a\xff\x26\xed\1\0\0\0\x1c\0\x0c\0\4\0\0\0\3\0\0\0\2"sv},
                       {28, "\xc1\xca\0\0\2\0\0\0\x14"sv},
                       {48, "\xc2\xca\0\0\1\0\0\0\x10\0\0\0fill"sv}}),
          made_of(2560, {{0, "KDMV\1"},
                         {12, "\2"},
                         {20, "\1"},
                         {28, "\1"},
                         {36, "\1"},
                         {44, "\2"},
                         {56, "\2"},
                         {512, "CID=1\nparentCID=ffffffff\nRW 2 SPARSE \"a.vmdk\"\n"},
                         {1024, "\3"},
                         {1536, "\4"}}),
          made_of(1024, {{0, "WithoutFreeSpace"}, {28, "\1"}, {32, "\1"}, {36, "\1"}, {64, "\1"}}),
          made_of(197'400, {{0, "vhdxfile"},
                            {65536, "head"},
                            {196608, "regi"},
                            {196616, "\2"},
                            {196624, "\x06\xA2\x7C\x8B"},
                            {196641, "\1"},
                            {196649, "\1"},
                            {196656, "\x66\x77\xC2\x2D"},
                            {196673, "\2"},
                            {196680, "\x20"},
                            {266, "\3"},
                            {288, "\x37\x67\xA1\xCA"},
                            {304, "\x80"},
                            {308, "\x08"},
                            {320, "\x24\x42\xA5\x2F"},
                            {336, "\x88"},
                            {340, "\x08"},
                            {352, "\x1D\xBF\x41\x81"},
                            {368, "\x90"},
                            {372, "\4"},
                            {386, "\x10"},
                            {394, "\x10"},
                            {401, "\2"},
                            {512, "\6"}})};
}

void fuzz_volume(ByteView input) {
  const auto volume = std::make_shared<MemorySource>(copy_of(input));
  allow_error([&] { read_physical_volume(*volume); });
  allow_error([&] { crypto::read_luks_header(*volume); });
  allow_error([&] {
    if (const auto unlocked =
            unlock_bitlocker(volume, {Secret("hex:" + std::string(63, '1') + '2')}, {}))
      read_both_ends(*unlocked->content);
  });
}

std::vector<Bytes> volume_seeds() {
  return {
      made_of(
          2048,
          {{512, "LABELONE"},
           {532, " "},
           {601, "\4"},
           {1028, " LVM2 x[5A%r0N*>"},
           {1057, "\4"},
           {1065, "\2"},
           {1073, "\2"},
           {1536,
            R"(g { id = "i" seqno = 1 extent_size = 8 physical_volumes { p { id = "p" pe_start = 1 } }
                                   logical_volumes { v { s { start_extent = 0 extent_count = 1 type = "striped" stripe_count = 1
                                   stripes = ["p", 0] } } } } # end)"}}),
      made_of(1024, {{0, "LUKS\xba\xbe\0\1aes"sv},
                     {40, "xts-plain64"},
                     {72, "sha256"},
                     {111, " "},
                     {209, "\xAC\x71\xF3"},
                     {255, "\4"}}),
      made_of(
          4608,
          {{0, "LUKS\xba\xbe\0\2"sv},
           {14, "\x12"},
           {4096,
            R"({"segments":{"0":{"offset":"0","size":"dynamic","encryption":"aes-ecb","iv_tweak":"0","sector_size":512}},
                                    "keyslots":{},"digests":{"0":{"type":"pbkdf2","hash":"sha1","iterations":1,"salt":"AAAA","segments":["0"],
                                    "keyslots":[],"digest":"AAAAAAAAAAAAAAAAAAAAAAAA"}}})"}}),
      made_of(4096, {{3, "-FVE-FS-\0\2"sv},
                     {160, "\x3b\x4d\xa8\x92"},
                     {177, "\2"},
                     {201, "\4"},
                     {512, "-FVE-FS-"},
                     {522, "\2"},
                     {540, "\1"},
                     {569, "\x0C"},
                     {576, "\x60"},
                     {612, "\4\x80"},
                     {624, "\x30\0\2\0\x08"sv},
                     {1024, "FVE-EOW\0\x38"sv},
                     {1045, "\2"},
                     {1056, "\1"},
                     {1081, "\6"},
                     {1536, "FVE-EOWBM"},
                     {1565, "\x10"},
                     {1581, "\2"},
                     {1589, "\1"},
                     {2048, "FVE-EOWBR\0\x24"sv},
                     {2084, "\xF3"}})};
}

void fuzz_file_system(ByteView input) {
  if (input.empty()) return;
  const MemorySource image(copy_of(input));
  const SurveyOptions options{.scope = Scope::kEverything};
  const Context context;
  SearchSpace space;
  for (const Volume& volume : VolumeSurvey(image, options, context, space).survey_disk(0)) {
    require(volume.scan.within({0, image.size()}) == volume.scan, "only the image is scanned");
    for (const ListedFile& file : volume.files) {
      if (file.content) read_both_ends(*file.content);
    }
  }
}

// FAT12 with one file, and the first structures of exFAT, ext2 and NTFS.
std::vector<Bytes> file_system_seeds() {
  return {made_of(4096, {{12, "\2\1\1\0\1\x10\0\x08\0\0\1"sv},
                         {510, "\x55\xAA"},
                         {515, "\xFF\x0F"},
                         {1024, "A       DB "},
                         {1050, "\2\0\0\2"sv},
                         {1536, "SQLite format 3"}}),
          made_of(4096, {{3, "EXFAT   "},
                         {72, "\x08"},
                         {80, "\1\0\0\0\1\0\0\0\2"sv},
                         {96, "\2"},
                         {108, "\x09"},
                         {510, "\x55\xAA"},
                         {1024, "\x81"},
                         {1044, "\3\0\0\0\1"sv},
                         {1056, "\x05\2"},
                         {1088, "\x40\2\0\1"sv},
                         {1108, "\4\0\0\0\x40"sv},
                         {1120, "\x41\0a"sv},
                         {1536, "\3"}}),
          made_of(8192, {{1024, "\x08\0\0\0\x08"sv},
                         {1044, "\1"},
                         {1057, "\1"},
                         {1064, "\x08"},
                         {1080, "\x53\xEF"},
                         {2048, "\3\0\0\0\4\0\0\0\5"sv},
                         {4096, "\7"},
                         {5249, "\x40\0\0\0\4"sv},
                         {5288, "\6"},
                         {5377, "\x80\0\0\x40"sv},
                         {5416, "\7"},
                         {6144, "\3\0\0\0\0\4\1\0a"sv},
                         {7168, "SQLite format 3"}}),
          made_of(8192, {{3, "NTFS    \0\2\1"sv},
                         {40, "\x10"},
                         {48, "\1"},
                         {64, "\1"},
                         {512, "FILE\x30\0\2"sv},
                         {532, "\x38\0\1"sv},
                         {568, "\x80\0\0\0\x48\0\0\0\1"sv},
                         {600, "\x40"},
                         {617, "\x10"},
                         {632, "\x11\x08\1"}})};
}

// A changed header of tar or 7z would get no further than its checksum.
Bytes with_checksums(ByteView input) {
  Bytes bytes = copy_of(input);
  const auto put_crc = [&](size_t at, ByteView covered) {
    const uint32_t crc = libdeflate_crc32(0, covered.begin(), covered.size());
    for (size_t byte = 0; byte < 4; ++byte)
      bytes[at + byte] = static_cast<uint8_t>(crc >> 8 * byte);
  };
  if (input.size() > 32 && input.starts_with("7z")) {
    put_crc(28, input.clip(32 + input.le64(12), input.le64(20)));
    put_crc(8, ByteView(bytes).sub(12, 20));
  }
  for (size_t at = 0; input.has(at, 512); at += 512) {
    if (!input.from(at + 257).starts_with("ustar")) continue;
    std::fill_n(&bytes[at + 148], 8, ' ');
    const ByteView header = ByteView(bytes).sub(at, 512);
    fmt::format_to(&bytes[at + 148], "{:06o}", std::accumulate(header.begin(), header.end(), 0U));
  }
  return bytes;
}

void fuzz_archive(ByteView input) {
  const MemorySource source(copy_of(input));
  allow_error([&] {
    archives::read_itunes_manifest(source, nullptr, [](const std::string&, const std::string&) {},
                                   {});
  });
  const MemorySource summed(with_checksums(input));
  is_headless_archive(summed, {});
  const std::optional<archives::ArchiveKind> kind = archives::recognise_archive(summed);
  if (!kind) return;
  const Secrets secrets{Secret("password")};
  archives::Scratch scratch(std::filesystem::temp_directory_path());
  archives::read_archive(summed, *kind,
                         {[](const archives::Member&) { return true; },
                          [](const archives::Member& member) {
                            if (member.content) read_both_ends(*member.content);
                          },
                          scratch,
                          {},
                          "",
                          1,
                          secrets});
}

std::vector<Bytes> archive_seeds() {
  return {
      made_of(101, {{0, "PK\3\4\x14"},
                    {18, "\1"},
                    {22, "\1"},
                    {26, "\1"},
                    {30, "axPK\1\2"},
                    {52, "\1"},
                    {56, "\1"},
                    {60, "\1"},
                    {78, "aPK\5\6"},
                    {87, "\1"},
                    {89, "\1"},
                    {91, "\x2F"},
                    {95, " "}}),
      // Members with PKWARE's cipher and with AES.
      made_of(48, {{0, "PK\3\4\x14\0\1"sv}, {18, "\x10"}, {22, "\4"}, {26, "\1"}, {30, "a"}}),
      made_of(66, {{0, "PK\3\4\x14\0\1\0\x63"sv},
                   {18, "\x18"},
                   {22, "\4"},
                   {26, "\1\0\x0B\0a\1\x99\7\0\2\0AE\1"sv}}),
      made_of(16, {{0, "\4\x22\x4D\x18\x60\x40\x82\1\0\0\x80x"sv}}),
      // Deflate64: "aaaa" by a literal and a copy, with the fixed codes.
      made_of(
          35,
          {{0, "PK\3\4\x15"}, {8, "\x09"}, {18, "\4"}, {22, "\4"}, {26, "\1"}, {30, "a\x4B\4\2"}}),
      // A sparse member in the pax form, and one in GNU's.
      made_of(4096, {{0, "x"},
                     {124, "61"},
                     {156, "x"},
                     {257, "ustar"},
                     {512, "22 GNU.sparse.major=1\n27 GNU.sparse.realsize=900\n"},
                     {1024, "a"},
                     {1148, "1004"},
                     {1281, "ustar"},
                     {1536, "1\n600\n4\n"},
                     {2560, "b"},
                     {2684, "4"},
                     {2716, "S"},
                     {2817, "ustar"},
                     {2946, "1000"},
                     {2958, "4"},
                     {3043, "2000"}}),
      // Two files in one block of LZMA2.
      made_of(80, {{0, "7z\xBC\xAF\x27\x1C\0\4"sv},
                   {12, "\6"},
                   {20, "\x2A"},
                   {32, "\1\0\1xy\0"sv},
                   {38, "\1\4\6\0\1\x09\6\0\7\x0B\1\0\1\x21\x21\1\0\x0C\2\0"sv},
                   {58, "\x08\x0D\2\x09\1\0\0\5\2\x11\x09\0a\0\0\0b"sv}}),
      copy_of(ByteView("ANDROID BACKUP\n5\n0\nnone\n"sv)),
      made_of(80, {{0, "mbdb\5\0\0\1d\0\1p"sv}})};
}

void fuzz_spoilt(ByteView input) {
  const MemorySource file(copy_of(input));
  without_expressions(without_digit_separators(input.chars()));
  allow_error([&] {
    classify_file(file, {});
    const std::optional<Repair> repair = find_repair(file, {});
    if (repair && repair->rewrite) repair->rewrite(file, [](ByteView) {});
    if (repair) read_both_ends(ExtentSource(file, repair->extents, repair->size));
  });
  const SqlCipherKey key{.hash = "sha1",
                         .key = Bytes(32, 1),
                         .hmac_key = Bytes(32, 2),
                         .page_size = 512,
                         .reserved = 48};
  for (const FileKind kind : {FileKind::kDatabase, FileKind::kWal, FileKind::kJournal}) {
    uint64_t size = 0;
    decrypt_sqlcipher(file, kind, key, [&](ByteView bytes) { size += bytes.size(); }, {});
    require(size == file.size(), "a decrypted file keeps its size");
  }
}

std::vector<Bytes> spoilt_seeds() {
  const std::string_view header = "SQLite format 3\0\2\0\1\1\0\x40\x20\x20"sv;
  return {made_of(1030, {{0, header},
                         {59, "\1"},
                         {518, "\x0D\0\0\0\1\1\xFC\0\1\xFC"sv},
                         {1026, "\2\1\2\0"sv},
                         {300, "\r\n\r\n\r\n"}}),
          made_of(1200, {{0, "\xFF\xFES\0Q\0L\0i\0t\0e\0 \0f\0o\0r\0m\0a\0t\0 \0003"sv}}),
          made_of(600, {{0, "\x37\x7F\x06\x82\0\x2D\xE2\x18\0\0\2\0"sv}, {35, "\1"}, {70, "data"}}),
          copy_of(ByteView("CREATE TABLE t(a CHECK (a > 1_0 /* ) */), [b] DEFAULT ('('))"sv))};
}

const FuzzRegistration kLayerTargets{{"disk", {fuzz_disk, disk_seeds}},
                                     {"volume", {fuzz_volume, volume_seeds}},
                                     {"file_system", {fuzz_file_system, file_system_seeds}},
                                     {"archive", {fuzz_archive, archive_seeds}},
                                     {"spoilt", {fuzz_spoilt, spoilt_seeds}}};

}  // namespace
}  // namespace sqlcarve::test
