#include "plugin/evidence/file_systems/readers/ntfs_records.h"

#include "plugin/base/text.h"

namespace sqlcarve::ntfs {
namespace {

uint64_t little_endian(ByteView bytes) {
  uint64_t number = 0;
  for (size_t index = bytes.size(); index > 0; --index) number = number << 8 | bytes[index - 1];
  return number;
}

// Each run has a byte with the sizes of its two numbers: its length, and its distance from the one
// before, which a sparse run lacks.
void add_runs(ByteView list, uint64_t place, std::vector<BlockRun>& runs) {
  uint64_t cluster = 0;
  for (size_t at = 0; at < list.size() && list[at] != 0;) {
    const size_t count_size = list[at] & 15;
    const size_t step_size = list[at] >> 4;
    const uint64_t count = little_endian(list.sub(at + 1, count_size));
    const ByteView step = list.sub(at + 1 + count_size, step_size);
    if (count_size > 8 || step_size > 8 || count > kMaxBlocks || place > kMaxBlocks)
      throw Error("a list of runs is damaged");
    cluster += little_endian(step);
    if (step_size > 0 && step_size < 8 && step[step_size - 1] >= 0x80)
      cluster -= uint64_t{1} << 8 * step_size;
    runs.push_back(
        {place, cluster, count, step.empty() ? BlockRun::Kind::kSparse : BlockRun::Kind::kStored});
    place += count;
    at += 1 + count_size + step_size;
  }
}

void add_piece(ByteView piece, Attribute& attribute) {
  constexpr uint16_t kCompressed = 0x0001;
  constexpr uint16_t kEncrypted = 0x4000;
  attribute.encrypted |= (piece.le16(12) & kEncrypted) != 0;
  if (piece[8] == 0) {
    const ByteView value = piece.sub(piece.le16(20), piece.le32(16));
    attribute.id = piece.le16(14);
    attribute.size = value.size();
    attribute.resident.emplace(value.begin(), value.end());
    return;
  }
  // Only the first piece gives the sizes.
  if (piece.le64(16) == 0) {
    attribute.size = std::min(piece.le64(48), kMaxFileSize);
    attribute.initialized = piece.le64(56);
    if ((piece.le16(12) & kCompressed) != 0) attribute.blocks_per_unit = 1U << (piece[34] & 15);
  }
  add_runs(piece.from(piece.le16(32)), piece.le64(16), attribute.runs);
}

void mark_missing_pieces(std::vector<BlockRun>& runs) {
  std::ranges::stable_sort(runs, {}, &BlockRun::place_in_file);
  std::vector<BlockRun> whole;
  uint64_t end = 0;
  for (const BlockRun& run : runs) {
    if (run.place_in_file < end) continue;
    if (run.place_in_file > end)
      whole.push_back({end, 0, run.place_in_file - end, BlockRun::Kind::kLost});
    whole.push_back(run);
    end = run.place_in_file + run.count;
  }
  runs = std::move(whole);
}

}  // namespace

bool undo_fix_ups(Bytes& block) {
  constexpr size_t kStride = 512;
  const ByteView view = block;
  const size_t sectors = block.size() / kStride;
  if (view.le16(6) != sectors + 1 || !view.has(view.le16(4), 2 * (sectors + 1))) return false;
  const ByteView stored = view.sub(view.le16(4), 2 * (sectors + 1));
  const Bytes saved(stored.begin(), stored.end());
  for (size_t sector = 1; sector <= sectors; ++sector) {
    const size_t at = sector * kStride - 2;
    if (view.le16(at) != ByteView(saved).le16(0)) return false;
    std::copy_n(&saved[2 * sector], 2, &block[at]);
  }
  return true;
}

std::vector<ByteView> attributes_in(ByteView record) {
  constexpr size_t kSmallestHeader = 24;
  std::vector<ByteView> attributes;
  for (size_t at = record.le16(20);
       record.has(at, kSmallestHeader) && record.le32(at) != UINT32_MAX;) {
    const size_t size = record.le32(at + 4);
    if (size < kSmallestHeader || !record.has(at, size)) break;
    attributes.push_back(record.sub(at, size));
    at += size;
  }
  return attributes;
}

std::vector<Attribute> attributes_of_type(std::span<const Bytes> records, uint32_t type) {
  std::vector<Attribute> attributes;
  for (const Bytes& record : records) {
    for (const ByteView piece : attributes_in(record)) {
      if (piece.le32(0) != type) continue;
      const std::string name =
          to_utf8(piece.clip(piece.le16(10), size_t{2} * piece[9]), TextEncoding::kUtf16Le);
      // A resident attribute has one piece, and a file may have several names.
      const auto begun =
          piece[8] == 0 ? attributes.end() : std::ranges::find(attributes, name, &Attribute::name);
      add_piece(piece, begun != attributes.end()
                           ? *begun
                           : attributes.emplace_back(Attribute{.name = name}));
    }
  }
  for (Attribute& attribute : attributes) mark_missing_pieces(attribute.runs);
  return attributes;
}

std::optional<FileName> long_file_name(ByteView value) {
  constexpr uint8_t kDosNames = 2;
  constexpr uint32_t kHasIndex = 0x10000000;
  if (value[65] == kDosNames) return std::nullopt;
  return FileName{value.le64(0),
                  to_utf8(value.sub(66, size_t{2} * value[64]), TextEncoding::kUtf16Le),
                  (value.le32(56) & kHasIndex) != 0};
}

void add_index_entries(ByteView node, std::vector<FolderEntry>& entries) {
  constexpr size_t kHeadSize = 16;
  constexpr uint16_t kLastEntry = 2;
  const ByteView used = node.sub(0, node.le32(4));
  for (size_t at = node.le32(0); (used.le16(at + 12) & kLastEntry) == 0; at += used.le16(at + 8)) {
    const ByteView entry = used.sub(at, used.le16(at + 8));
    if (std::optional<FileName> name = long_file_name(entry.sub(kHeadSize, entry.le16(10)))) {
      entries.push_back({std::move(name->text), record_of(entry.le64(0)),
                         sequence_of(entry.le64(0)),
                         name->is_folder ? EntryType::kFolder : EntryType::kFile});
    }
  }
}

}  // namespace sqlcarve::ntfs
