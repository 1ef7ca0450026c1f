// The header that ends a 7z archive, as in 7-Zip's 7zFormat.txt.
#pragma once

#include "plugin/evidence/layers/archives/unpacker.h"

namespace sqlcarve::archives {

struct SevenZipHeader {
  static constexpr uint64_t kSignatureSize = 32;

  // Files that were packed as one stream. The format calls it a folder.
  struct Block {
    Range packed;               // In the archive.
    std::vector<Coder> coders;  // In the order of packing. Empty unless they form one chain.
    bool encrypted = false;
    uint64_t size = 0;
    std::optional<uint32_t> crc;
  };

  struct Content {
    size_t block = 0;
    Range range;  // In the unpacked block.
    std::optional<uint32_t> crc;
  };

  struct File {
    std::string name;
    bool is_folder = false;
    std::optional<Content> content;
  };

  std::vector<Block> blocks;
  std::vector<File> files;
  bool is_packed = false;  // Its first block then holds the real header.
};

// Throws Error.
SevenZipHeader parse_seven_zip_header(ByteView bytes);

}  // namespace sqlcarve::archives
