#include "plugin/recover/full_text/segment.h"

#include "plugin/format/varint.h"

namespace sqlcarve::full_text {
namespace {

void check_index(bool holds) {
  if (!holds) throw Error("a segment breaks the format");
}

// FTS3 has varints of its own, with the low bits first. FTS5 has those of the b-tree.
class IndexCursor {
 public:
  IndexCursor(ByteView bytes, bool is_fts5) : bytes_(bytes), is_fts5_(is_fts5) {}

  size_t at = 0;

  bool ended() const { return at >= bytes_.size(); }

  uint64_t number() {
    if (is_fts5_) {
      const Varint varint = read_varint(bytes_, at);
      check_index(varint.size > 0);
      at += varint.size;
      return varint.value;
    }
    uint64_t value = 0;
    for (int shift = 0;; shift += 7) {
      check_index(shift < 64);
      const uint8_t byte = bytes_[at++];
      value |= uint64_t{byte & 0x7FU} << shift;
      if (byte < 0x80) return value;
    }
  }

  ByteView take(uint64_t size) {
    const ByteView taken = bytes_.sub(at, size);
    at += size;
    return taken;
  }

 private:
  ByteView bytes_;
  bool is_fts5_;
};

// Each term but a leaf's first is stored without the start that it shares with the one before.
void read_term(IndexCursor& cursor, bool is_first, std::string& term) {
  const uint64_t shared = is_first ? 0 : cursor.number();
  check_index(shared <= term.size());
  const std::string_view rest = cursor.take(cursor.number()).chars();
  check_index(rest > std::string_view(term).substr(shared));
  term.resize(shared);
  term += rest;
}

// 1 is followed by a column. Any higher number is 2 more than the step to the next position. In
// FTS3, 0 ends the list.
void read_occurrences(IndexCursor& cursor, const Definition& index,
                      std::vector<Occurrence>& found) {
  found.clear();
  uint64_t column = 0;
  uint64_t position = 0;
  while (!index.is_fts5 || !cursor.ended()) {
    const uint64_t code = cursor.number();
    if (code == 0 && !index.is_fts5) return;
    check_index(code > 0 && code < INT32_MAX);
    if (code == 1) {
      column = cursor.number();
      position = 0;
      continue;
    }
    (index.detail == Detail::kColumn ? column : position) += code - 2;
    check_index(column < index.columns.size() && position < INT32_MAX);
    found.push_back({static_cast<uint32_t>(column), static_cast<uint32_t>(position)});
  }
}

// The start of a leaf, without the term whose list of rows is cut.
ByteView whole_terms(ByteView bytes) {
  size_t end = 0;
  try {
    IndexCursor cursor(bytes, false);
    while (!cursor.ended()) {
      cursor.number();  // The height of the node, or the length of the shared start.
      cursor.take(cursor.number());
      cursor.take(cursor.number());
      end = cursor.at;
    }
  } catch (const Error&) {
    return bytes.sub(0, end);
  }
  return bytes;
}

void read_fts3_segment(const Segment& segment, const Definition& index,
                       const PostingVisitor& visit) {
  std::string term;
  std::vector<Occurrence> occurrences;
  for (const Leaf* leaf : segment) {
    IndexCursor cursor(leaf->is_cut ? whole_terms(leaf->bytes) : ByteView(leaf->bytes), false);
    if (cursor.ended()) continue;
    check_index(cursor.number() == 0);  // The height of the node.
    for (bool is_first = true; !cursor.ended(); is_first = false) {
      read_term(cursor, is_first, term);
      IndexCursor rows(cursor.take(cursor.number()), false);
      for (uint64_t rowid = rows.number();;) {
        read_occurrences(rows, index, occurrences);
        visit({term, static_cast<int64_t>(rowid), occurrences, leaf});
        if (rows.ended()) break;
        const uint64_t step = rows.number();
        check_index(step > 0);
        rowid += index.descending ? 0 - step : step;
      }
    }
  }
}

// A leaf begins with the offsets of its first rowid, if that comes before any term, and of its
// footer, which lists where its terms begin. A list of positions may go on in the next leaf.
class Fts5Reader {
 public:
  Fts5Reader(const Definition& index, const PostingVisitor& visit) : index_(index), visit_(visit) {}

  void read(const Leaf& leaf) {
    const ByteView bytes = leaf.bytes;
    const std::vector<size_t> starts = bounds_of_terms(leaf);
    if (knows_term_ && !starts.empty()) {
      const size_t first_rowid = bytes.be16(0) != 0 ? bytes.be16(0) : starts.front();
      add_positions(bytes.sub(kHeaderSize, first_rowid - kHeaderSize));
      read_rows(bytes.sub(first_rowid, starts.front() - first_rowid), leaf);
    }
    for (size_t i = 0; i + 1 < starts.size(); ++i) {
      check_index(wanted_ == 0);
      const ByteView entry = bytes.sub(starts[i], starts[i + 1] - starts[i]);
      IndexCursor cursor(entry, true);
      read_term(cursor, i == 0, term_);
      knows_term_ = true;
      read_rows(entry.from(cursor.at), leaf);
    }
    if (leaf.is_cut) {
      knows_term_ = false;
      wanted_ = 0;
    }
  }

 private:
  static constexpr size_t kHeaderSize = 4;

  // Only the footer tells where a term's rows end, so a cut leaf is known as far as that survives.
  static std::vector<size_t> bounds_of_terms(const Leaf& leaf) {
    const ByteView bytes = leaf.bytes;
    if (leaf.is_cut && (bytes.size() < kHeaderSize || bytes.size() < bytes.be16(2))) return {};
    const size_t footer = bytes.be16(2);
    std::vector<size_t> starts;
    for (IndexCursor steps(bytes.from(footer), true); !steps.ended();) {
      if (leaf.is_cut && read_varint(bytes, footer + steps.at).size == 0) break;
      const uint64_t step = steps.number();
      check_index(step > 0 && step < footer);
      starts.push_back((starts.empty() ? 0 : starts.back()) + step);
    }
    if (!leaf.is_cut) starts.push_back(footer);
    return starts;
  }

  // The first byte of a term says which index it is of. The others are indexes of prefixes.
  void report() {
    if (term_.front() != '0') return;
    visit_({std::string_view(term_).substr(1), static_cast<int64_t>(rowid_), occurrences_, leaf_});
  }

  void finish(ByteView positions) {
    IndexCursor cursor(positions, true);
    read_occurrences(cursor, index_, occurrences_);
    report();
  }

  void add_positions(ByteView part) {
    if (part.empty()) return;
    check_index(part.size() <= wanted_);
    begun_.insert(begun_.end(), part.begin(), part.end());
    wanted_ -= part.size();
    if (wanted_ == 0) finish(begun_);
  }

  void read_rows(ByteView bytes, const Leaf& leaf) {
    for (IndexCursor cursor(bytes, true); !cursor.ended();) {
      check_index(wanted_ == 0);
      const uint64_t before = cursor.at == 0 ? 0 : rowid_;
      rowid_ = before + cursor.number();
      leaf_ = &leaf;
      if (index_.detail == Detail::kNone) {
        // One zero marks a deletion, and a second that the term was then added again.
        size_t zeros = 0;
        for (; zeros < 2 && !cursor.ended() && bytes[cursor.at] == 0; ++zeros) ++cursor.at;
        occurrences_.assign(zeros == 1 ? 0 : 1, {});
        report();
        continue;
      }
      const uint64_t size = cursor.number() / 2;  // The low bit marks a deletion.
      const ByteView here = bytes.clip(cursor.at, size);
      cursor.at += here.size();
      wanted_ = size - here.size();
      if (wanted_ == 0) finish(here);
      if (wanted_ > 0) begun_.assign(here.begin(), here.end());
    }
  }

  const Definition& index_;
  const PostingVisitor& visit_;
  std::string term_;
  bool knows_term_ = false;  // Whether the rows that a leaf begins with are those of `term_`.
  uint64_t rowid_ = 0;
  const Leaf* leaf_ = nullptr;
  Bytes begun_;          // A list of positions that an earlier leaf began,
  uint64_t wanted_ = 0;  // and the bytes that it lacks.
  std::vector<Occurrence> occurrences_;
};

}  // namespace

void read_segment(const Segment& segment, const Definition& index, const PostingVisitor& visit) {
  if (!index.is_fts5) return read_fts3_segment(segment, index, visit);
  Fts5Reader reader(index, visit);
  for (const Leaf* leaf : segment) reader.read(*leaf);
}

bool is_fts5_second_version(ByteView structure) {
  constexpr uint32_t kSecondVersion = 0xFF000001;
  return structure.has(4, 4) && structure.be32(4) == kSecondVersion;
}

std::vector<uint64_t> fts5_segment_ids(ByteView structure) {
  const bool is_second_version = is_fts5_second_version(structure);
  IndexCursor cursor(structure.from(is_second_version ? 8 : 4), true);
  const uint64_t levels = cursor.number();
  cursor.number();  // The number of segments.
  cursor.number();  // The number of leaves ever written.
  std::vector<uint64_t> ids;
  for (uint64_t level = 0; level < levels; ++level) {
    cursor.number();  // The segments that are being merged.
    const auto start = static_cast<ptrdiff_t>(ids.size());
    for (uint64_t count = cursor.number(); count > 0; --count) {
      ids.push_back(cursor.number());
      for (int others = is_second_version ? 7 : 2; others > 0; --others) cursor.number();
    }
    std::reverse(ids.begin() + start, ids.end());
  }
  return ids;
}

}  // namespace sqlcarve::full_text
