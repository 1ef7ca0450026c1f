#include "plugin/recover/full_text/index_blocks.h"

namespace sqlcarve::full_text {
namespace {

// The id of a row of %_data is that of a segment, six bits that are 0 for a leaf, and a page.
constexpr int kSegmentShift = 37;
constexpr int kPageBits = 31;
constexpr uint64_t kLargestSegmentId = 0xFFFF;
constexpr int64_t kStructureId = 10;
// FTS4 gives each of its indexes, for each language, this many levels.
constexpr int64_t kLevelsOfIndex = 1024;

bool is_fts5_leaf(int64_t id) {
  const uint64_t segment = static_cast<uint64_t>(id) >> kSegmentShift;
  return segment > 0 && segment <= kLargestSegmentId && (id >> kPageBits & 0x3F) == 0;
}

std::string_view take_word(std::string_view& words) {
  const std::string_view word = words.substr(0, words.find(' '));
  words.remove_prefix(std::min(words.size(), word.size() + 1));
  return word;
}

bool has_terms(std::string_view words, const RebuiltText& text) {
  std::string_view terms = text.text;
  uint32_t next = 0;
  for (const uint32_t position : text.positions) {
    for (; next < position && !words.empty(); ++next) take_word(words);
    if (next++ != position || take_word(words) != take_word(terms)) return false;
  }
  return terms.empty();
}

}  // namespace

std::string plain_words(std::string_view text) {
  std::string words;
  for (const char byte : ascii_lower(text)) {
    const bool is_part =
        (byte >= 'a' && byte <= 'z') || (byte >= '0' && byte <= '9') || (byte & 0x80) != 0;
    if (is_part || (!words.empty() && words.back() != ' ')) words += is_part ? byte : ' ';
  }
  if (words.ends_with(' ')) words.pop_back();
  return words;
}

bool IndexBlocks::is_stored_in(std::string_view table) const {
  if (!table.starts_with(index_.name)) return false;
  const std::string_view suffix = table.substr(index_.name.size());
  return index_.is_fts5 ? suffix == "_data" : suffix == "_segments" || suffix == "_segdir";
}

void IndexBlocks::add(std::string_view table, std::span<const Value> values, const Place& place,
                      bool is_live) {
  if (!is_stored_in(table) || values.empty()) return;
  const bool is_cut = values.back().prefix != nullptr;
  const Value& block = is_cut ? *values.back().prefix : values.back();
  if (block.kind != ValueKind::kBlob) return;
  const ByteView bytes = block.bytes;
  size_ += sizeof(Directory) + bytes.size();
  if (is_too_large() || bytes.empty()) return;
  Leaf leaf{place, {bytes.begin(), bytes.end()}, is_cut};
  if (table.ends_with("_segdir")) return add_directory(values, std::move(leaf), is_live);
  const int64_t id = values.front().integer;
  if (is_live) {
    live_.emplace(id, std::move(leaf));
  } else if (!index_.is_fts5 && bytes[0] != 0) {
    // An interior node.
  } else if (values.front().kind != ValueKind::kInteger) {
    unnumbered_.push_back(std::move(leaf));
  } else if (!index_.is_fts5 || is_fts5_leaf(id)) {
    recovered_.emplace(id, std::move(leaf));
  }
}

// Its columns are level, idx, start_block, leaves_end_block, end_block and root.
void IndexBlocks::add_directory(std::span<const Value> values, Leaf root, bool is_live) {
  if (values.size() != 6) return;
  const bool has_level = values[0].kind == ValueKind::kInteger;
  directory_.push_back({is_live, has_level ? std::optional(values[0].integer) : std::nullopt,
                        values[1].integer, values[2].integer, values[3].integer, std::move(root)});
}

bool IndexBlocks::holds_terms(const Directory& entry) const {
  const auto indexes = static_cast<int64_t>(1 + index_.prefix_indexes);
  return indexes == 1 || (entry.level && *entry.level / kLevelsOfIndex % indexes == 0);
}

void IndexBlocks::add_content(int64_t rowid, std::string_view text) {
  size_ += sizeof(Directory) + text.size();
  if (!is_too_large()) content_.emplace(rowid, plain_words(text));
}

bool IndexBlocks::content_has(const RebuiltText& text) const {
  auto [at, end] = content_.equal_range(text.rowid);
  for (size_t compared = 0; at != end && compared < kMostComparedVersions; ++at, ++compared) {
    if (has_terms(at->second, text)) return true;
  }
  return false;
}

Segment IndexBlocks::live_leaves(int64_t first, int64_t last) const {
  static const Leaf kLostLeaves{.is_cut = true};
  Segment leaves;
  for (auto at = live_.lower_bound(first); at != live_.end() && at->first <= last; ++at) {
    if (!leaves.empty() && std::prev(at)->first != at->first - 1) leaves.push_back(&kLostLeaves);
    leaves.push_back(&at->second);
  }
  return leaves;
}

std::vector<Segment> IndexBlocks::live_segments() const {
  std::vector<Segment> segments;
  size_t leaves = 0;
  const auto add_segment = [&](Segment segment) {
    leaves += segment.size();
    if (leaves > 2 * live_.size() + directory_.size()) throw Error("its segments overlap");
    segments.push_back(std::move(segment));
  };
  if (const auto structure = live_.find(kStructureId); index_.is_fts5 && structure != live_.end()) {
    for (const uint64_t id : fts5_segment_ids(structure->second.bytes)) {
      const auto first = static_cast<int64_t>((id & kLargestSegmentId) << kSegmentShift);
      add_segment(live_leaves(first, first + (int64_t{1} << kPageBits) - 1));
    }
  } else if (index_.is_fts5 && !live_.empty()) {
    throw Error("its list of segments is lost");
  }
  std::vector<const Directory*> by_age;
  for (const Directory& entry : directory_) {
    if (entry.is_live && holds_terms(entry)) by_age.push_back(&entry);
  }
  std::ranges::stable_sort(by_age, [](const Directory* a, const Directory* b) {
    return std::pair(a->level, b->index) < std::pair(b->level, a->index);
  });
  for (const Directory* entry : by_age) {
    add_segment(entry->first_block == 0 ? Segment{&entry->root}
                                        : live_leaves(entry->first_block, entry->last_leaf));
  }
  return segments;
}

bool IndexBlocks::is_sound(const Segment& run) const {
  try {
    read_segment(run, index_, [](const Posting&) {});
    return true;
  } catch (const Error&) {
    return false;
  }
}

void IndexBlocks::add_if_sound(const Segment& run, std::vector<Segment>& segments) const {
  if (run.empty()) return;
  if (is_sound(run)) {
    segments.push_back(run);
  } else if (run.size() > 1) {
    for (const Leaf* leaf : run) add_if_sound({leaf}, segments);
  }
}

// Numbers are used again, so neighbours are joined only where they read as one segment.
void IndexBlocks::add_recovered_leaves(std::vector<Segment>& segments) const {
  Segment run;
  std::optional<int64_t> last;  // The number of the run's last leaf, if no other leaf has it.
  for (const auto& [id, leaf] : recovered_) {
    const bool is_only = std::next(recovered_.lower_bound(id)) == recovered_.upper_bound(id);
    if (!is_only || !last || *last != id - 1 || !is_sound({run.back(), &leaf})) {
      add_if_sound(run, segments);
      run.clear();
    }
    run.push_back(&leaf);
    last = is_only ? std::optional(id) : std::nullopt;
  }
  add_if_sound(run, segments);
  for (const Leaf& leaf : unnumbered_) add_if_sound({&leaf}, segments);
}

Segments IndexBlocks::segments() const {
  Segments segments{live_segments()};
  const auto structure = live_.find(kStructureId);
  segments.has_tombstones =
      index_.is_fts5 && structure != live_.end() && is_fts5_second_version(structure->second.bytes);
  // Nothing in a leaf of FTS4 tells whether it holds terms or their prefixes.
  if (index_.is_fts5 || index_.prefix_indexes == 0) add_recovered_leaves(segments.recovered);
  for (const Directory& entry : directory_) {
    if (!entry.is_live && holds_terms(entry)) add_if_sound({&entry.root}, segments.recovered);
  }
  return segments;
}

}  // namespace sqlcarve::full_text
