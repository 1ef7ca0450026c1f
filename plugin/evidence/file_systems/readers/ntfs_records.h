// The structures within NTFS's file records and index blocks. All throw Error for damage.
#pragma once

#include "plugin/evidence/file_systems/metadata/metadata.h"

namespace sqlcarve::ntfs {

inline constexpr uint32_t kStandardInformation = 0x10;
inline constexpr uint32_t kAttributeList = 0x20;
inline constexpr uint32_t kFileName = 0x30;
inline constexpr uint32_t kData = 0x80;
inline constexpr uint32_t kIndexRoot = 0x90;
inline constexpr uint32_t kIndexBlocks = 0xA0;
inline constexpr uint32_t kIndexBitmap = 0xB0;

// A reference is the number of a record, under 16 bits that count its uses.
inline uint64_t record_of(uint64_t reference) { return reference << 16 >> 16; }
inline uint16_t sequence_of(uint64_t reference) { return static_cast<uint16_t>(reference >> 48); }

// Puts back the last two bytes of each sector. False if the block was not written whole.
bool undo_fix_ups(Bytes& block);

// Each with its header, in a record that must outlive them.
std::vector<ByteView> attributes_in(ByteView record);

// Those of one type, with the pieces of each name joined.
std::vector<Attribute> attributes_of_type(std::span<const Bytes> records, uint32_t type);

struct FileName {
  uint64_t parent = 0;  // A reference.
  std::string text;
  bool is_folder = false;
};

// Nothing for the short name of a file that also has a long one.
std::optional<FileName> long_file_name(ByteView value);

// Adds the entries of a node of a folder's index, which begins at its header.
void add_index_entries(ByteView node, std::vector<FolderEntry>& entries);

// A compressed attribute's content. `media` must outlive it.
std::shared_ptr<const Source> decompressed(const Source& media, const Geometry& geometry,
                                           const Attribute& attribute);

}  // namespace sqlcarve::ntfs
