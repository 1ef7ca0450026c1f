#include "ewf_io/ewf_source.h"

#include <cstring>

#include "ewf_io/chunk_codec.h"
#include "plugin/base/per_thread.h"

namespace sqlcarve {
namespace {

constexpr size_t kChunkCacheBytes = size_t{16} << 20;
constexpr size_t kTableCacheBytes = size_t{32} << 20;
// libewf keeps about 100 bytes for each chunk. With the usual 32 KiB chunks this is 32 GiB of
// media.
constexpr uint64_t kMaxLibewfChunks = uint64_t{1} << 20;

// Keeps the stored bytes in a core's own cache until they are inflated.
constexpr uint64_t kMaxFetch = uint64_t{256} << 10;

size_t table_cache_capacity(const ewf::SegmentSet& set) {
  uint64_t largest = 1;
  for (const ewf::ChunkGroup& group : set.groups) largest = std::max(largest, group.count());
  return std::max<size_t>(2, kTableCacheBytes / (largest * sizeof(ewf::ChunkPlace)));
}

}  // namespace

EwfSource::EwfSource(const std::vector<std::filesystem::path>& paths, const FileSet& files)
    : set_(ewf::read_segment_set(paths, files)),
      files_(set_.paths, files),
      is_on_disk_(files.is_on_disk()),
      tables_(table_cache_capacity(set_)),
      chunks_(std::max<size_t>(2, kChunkCacheBytes / set_.geometry.chunk_size)) {
  for (const Range range : set_.absent) {
    if (Bytes first(1); !read_by_library({range.offset, 1}, first)) damage_.add(range);
  }
  for (const Range range : set_.not_acquired) damage_.add(range);
}

bool EwfSource::read_by_library(Range chunk, std::span<uint8_t> out) const {
  std::call_once(library_is_opened_, [&] {
    if (is_on_disk_ && set_.geometry.chunk_count() <= kMaxLibewfChunks)
      library_ = ewf::LibewfMedia::open(set_.paths);
  });
  return library_ && library_->size() == size() && damage_.within(chunk).empty() &&
         library_->read(chunk.offset, out.first(chunk.length));
}

bool EwfSource::read(uint64_t offset, std::span<uint8_t> out) const {
  const size_t chunk_size = set_.geometry.chunk_size;
  std::span<uint8_t> rest = zero_past_end(offset, out);
  bool whole = rest.size() == out.size() && !set_.not_acquired.overlaps({offset, rest.size()});
  Fetched fetched;
  while (!rest.empty()) {
    const size_t skip = offset % chunk_size;
    const uint64_t chunk = offset / chunk_size;
    const std::span<uint8_t> part = rest.first(std::min(rest.size(), chunk_size - skip));
    // A scan that has looked a little past its last read has inflated the first chunk of this one.
    const bool by_cache = part.size() < chunk_size || (!fetched.table && chunks_.find(chunk));
    if (!(by_cache ? read_through_cache(chunk, skip, part)
                   : read_chunk(chunk, rest.size() / chunk_size, fetched, part))) {
      std::memset(part.data(), 0, part.size());
      whole = false;
    }
    offset += part.size();
    rest = rest.subspan(part.size());
  }
  return whole;
}

bool EwfSource::read_through_cache(uint64_t chunk, size_t skip, std::span<uint8_t> out) const {
  const std::shared_ptr<const Bytes> bytes = chunks_.get(chunk, [&] {
    Bytes unpacked(set_.geometry.chunk_size);
    Fetched fetched;
    return read_chunk(chunk, 1, fetched, unpacked) ? std::move(unpacked) : Bytes();
  });
  if (bytes->empty()) return false;
  std::memcpy(out.data(), ByteView(*bytes).sub(skip, out.size()).begin(), out.size());
  return true;
}

bool EwfSource::read_chunk(uint64_t chunk, uint64_t wanted, Fetched& fetched,
                           std::span<uint8_t> out) const {
  const uint64_t offset = chunk * out.size();
  const Range range{offset, std::min<uint64_t>(out.size(), size() - offset)};
  bool is_for_library = set_.absent.overlaps(range);
  if (!is_for_library) {
    if (chunk >= fetched.end_chunk) fetched = fetch(chunk, wanted);
    const ewf::ChunkPlace place = fetched.table->places[chunk - fetched.tables_first_chunk];
    const ByteView stored = fetched.bytes.clip(place.offset - fetched.file_offset, place.size);
    if (ewf::unpack_chunk(stored, place.compressed, out, range.length)) return true;
    // By a wrong entry, libewf would give another chunk's bytes for this one's.
    is_for_library = fetched.table->has_checksum && place.size > 0;
  }
  if (is_for_library && read_by_library(range, out)) return true;
  damage_.add(range);
  return false;
}

EwfSource::Fetched EwfSource::fetch(uint64_t chunk, uint64_t wanted) const {
  const size_t chunk_size = set_.geometry.chunk_size;
  const ewf::ChunkGroup& group =
      *std::prev(std::ranges::upper_bound(set_.groups, chunk, {}, &ewf::ChunkGroup::first_chunk));
  const std::shared_ptr<const ewf::ChunkTable> table = tables_.get(
      group.first_chunk, [&] { return ewf::load_chunk_table(files_, group, chunk_size); });
  const std::span places = std::span(table->places).subspan(chunk - group.first_chunk);
  size_t count = 1;
  uint64_t length = places.front().size;
  // In a sound table, each chunk begins where the one before it ends.
  while (table->sound && count < std::min<uint64_t>(wanted, places.size()) &&
         length + places[count].size <= kMaxFetch) {
    length += places[count++].size;
  }

  Bytes& buffer = per_thread<Bytes, Fetched>();
  if (buffer.size() < length) buffer.resize(length);
  const std::span<uint8_t> stored(buffer.data(), length);
  const size_t done = files_.read(group.file, places.front().offset, stored);
  // A read error must cost only the chunk that it is in.
  if (done < length && count > 1) return fetch(chunk, 1);
  return {table, group.first_chunk, chunk + count, places.front().offset, {stored.data(), done}};
}

}  // namespace sqlcarve
