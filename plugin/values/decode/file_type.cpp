#include "plugin/values/decode/file_type.h"

#include <array>

namespace sqlcarve::output {
namespace {

using namespace std::string_view_literals;

// The shortest gzip file. It also keeps 16-byte identifiers from matching by chance.
constexpr size_t kSmallestFile = 20;
constexpr size_t kPrologueSize = 256;

struct FileSignature {
  std::string_view pattern;  // '?' stands for any byte.
  FileType type;
};

constexpr auto kFileSignatures = std::to_array<FileSignature>({
    {"\xFF\xD8\xFF", {"jpg", "image/jpeg"}},
    {"\x89PNG\r\n\x1A\n", {"png", "image/png"}},
    {"GIF87a", {"gif", "image/gif"}},
    {"GIF89a", {"gif", "image/gif"}},
    {"RIFF????WEBP", {"webp", "image/webp"}},
    {"RIFF????WAVE", {"wav", "audio/wav"}},
    {"RIFF????AVI ", {"avi", "video/x-msvideo"}},
    {"BM????\0\0\0\0??\0\0?\0\0\0"sv, {"bmp", "image/bmp"}},
    {"II*\0"sv, {"tif", "image/tiff"}},
    {"MM\0*"sv, {"tif", "image/tiff"}},
    {"????ftyphei", {"heic", "image/heic"}},
    {"????ftypmif1", {"heic", "image/heif"}},
    {"????ftypavi", {"avif", "image/avif"}},
    {"????ftypM4A", {"m4a", "audio/mp4"}},
    {"????ftypqt", {"mov", "video/quicktime"}},
    {"????ftyp3g", {"3gp", "video/3gpp"}},
    {"????ftyp", {"mp4", "video/mp4"}},
    {"\x1A\x45\xDF\xA3", {"mkv", "video/x-matroska"}},
    {"OggS\0"sv, {"ogg", "audio/ogg"}},
    {"ID3?\0"sv, {"mp3", "audio/mpeg"}},
    {"fLaC", {"flac", "audio/flac"}},
    {"#!AMR", {"amr", "audio/amr"}},
    {"caff\0\1"sv, {"caf", "audio/x-caf"}},
    {"%PDF-", {"pdf", "application/pdf"}},
    {"bplist0", {"plist", "application/x-bplist"}},
    {"BEGIN:VCARD", {"vcf", "text/vcard"}},
    {"SQLite format 3\0"sv, {"sqlite", "application/x-sqlite3"}},
    {"\x1F\x8B\x08", {"gz", "application/gzip"}},
    {"PK\3\4", {"zip", "application/zip"}},
    {"BZh?1AY&SY", {"bz2", "application/x-bzip2"}},
    {"\3757zXZ\0"sv, {"xz", "application/x-xz"}},
    {"\x28\xB5\x2F\xFD", {"zst", "application/zstd"}},
    {"7z\xBC\xAF\x27\x1C", {"7z", "application/x-7z-compressed"}},
});

bool matches_pattern(std::string_view text, std::string_view pattern) {
  return std::equal(pattern.begin(), pattern.end(), text.begin(),
                    [](char wanted, char found) { return wanted == '?' || wanted == found; });
}

// An icon's signature is mostly zeros, so its first picture must also follow the directory.
bool is_icon(ByteView content) {
  constexpr size_t kHeaderSize = 6;
  constexpr size_t kEntrySize = 16;
  return content.starts_with("\0\0\1\0"sv) && content.has(kHeaderSize, kEntrySize) &&
         content.le32(18) == kHeaderSize + kEntrySize * content.le16(4);
}

bool is_xml_plist(ByteView content) {
  return content[0] == '<' &&
         content.clip(0, kPrologueSize).chars().find("<plist") != std::string_view::npos;
}

}  // namespace

std::optional<FileType> recognise_file(ByteView content) {
  if (content.size() < kSmallestFile) return std::nullopt;
  for (const FileSignature& signature : kFileSignatures) {
    if (matches_pattern(content.chars(), signature.pattern)) return signature.type;
  }
  if (is_icon(content)) return FileType{"ico", "image/vnd.microsoft.icon"};
  if (is_xml_plist(content)) return FileType{"plist", "application/x-plist"};
  return std::nullopt;
}

}  // namespace sqlcarve::output
