#include "plugin/recover/full_text/texts.h"

#include <tuple>
#include <unordered_map>
#include <unordered_set>

namespace sqlcarve::full_text {
namespace {

constexpr uint32_t kDeletionMark = UINT32_MAX;  // As a column.

struct FoundTerm {
  int64_t rowid = 0;
  uint32_t segment = 0;  // The live ones come first.
  uint32_t column = 0;
  uint32_t position = 0;
  const std::string* term = nullptr;
  const Leaf* leaf = nullptr;
};

using Terms = std::vector<FoundTerm>;

bool comes_before(const FoundTerm& a, const FoundTerm& b) {
  return std::tie(a.column, a.position, *a.term) < std::tie(b.column, b.position, *b.term);
}

// Calls `visit` with each run of terms that have the same key.
template <typename Key, typename Visit>
void for_each_run(std::span<const FoundTerm> terms, const Key& key, const Visit& visit) {
  for (size_t start = 0, end = 0; start < terms.size(); start = end) {
    while (end < terms.size() && key(terms[end]) == key(terms[start])) ++end;
    visit(terms.subspan(start, end - start));
  }
}

class TextBuilder {
 public:
  TextBuilder(const Segments& segments, const Definition& index,
              const std::function<bool(int64_t)>& has_row, const Context& context)
      : segments_(segments), index_(index), has_row_(has_row), context_(context) {}

  RebuiltTexts build() {
    choose_rows();
    if (wanted_.empty()) return std::move(result_);
    Terms terms = collect_terms();
    std::ranges::sort(terms, [](const FoundTerm& a, const FoundTerm& b) {
      return std::tie(a.rowid, a.segment) != std::tie(b.rowid, b.segment)
                 ? std::tie(a.rowid, a.segment) < std::tie(b.rowid, b.segment)
                 : comes_before(a, b);
    });
    for_each_run(terms, std::mem_fn(&FoundTerm::rowid), [&](auto row) { add_row(row); });
    return std::move(result_);
  }

 private:
  template <typename Visit>
  void for_each_posting(const Visit& visit) {
    uint32_t number = 0;
    result_.damaged_segments = 0;
    for (const std::vector<Segment>* list : {&segments_.live, &segments_.recovered}) {
      for (const Segment& segment : *list) {
        context_.check_cancelled();
        try {
          read_segment(segment, index_, [&](const Posting& posting) { visit(number, posting); });
        } catch (const Error&) {
          ++result_.damaged_segments;
        }
        ++number;
      }
    }
  }

  // A row that exists, and that one live segment alone knows, has no other text.
  void choose_rows() {
    std::unordered_map<int64_t, uint32_t> first_segment;
    for_each_posting([&](uint32_t segment, const Posting& posting) {
      const auto [first, is_new] = first_segment.try_emplace(posting.rowid, segment);
      if (first->second != segment || segment >= segments_.live.size() ||
          (is_new && !has_row_(posting.rowid))) {
        wanted_.insert(posting.rowid);
      }
    });
  }

  Terms collect_terms() {
    Terms terms;
    const std::string* term = nullptr;
    for_each_posting([&](uint32_t segment, const Posting& posting) {
      if (result_.reached_limit || !wanted_.contains(posting.rowid)) return;
      if (term == nullptr || *term != posting.term) {
        const auto [known, is_new] = dictionary_.emplace(posting.term);
        term = &*known;
        weight_ += is_new ? term->size() / sizeof(FoundTerm) : 0;
      }
      if (posting.occurrences.empty()) {
        terms.push_back({posting.rowid, segment, kDeletionMark, 0, term, posting.leaf});
      }
      for (const auto [column, position] : posting.occurrences) {
        terms.push_back({posting.rowid, segment, column, position, term, posting.leaf});
        weight_ += 1 + term->size() / sizeof(FoundTerm);
      }
      result_.reached_limit = std::max(weight_, terms.size()) > kMostRebuiltTerms;
    });
    return terms;
  }

  // For each term, the newest live segment that mentions it with the row decides. With tombstones,
  // the newest that has the row holds all of it.
  Terms current_terms(std::span<const FoundTerm> row) const {
    std::unordered_map<const std::string*, uint32_t> deciding;
    Terms current;
    for (const FoundTerm& found : row) {
      if (found.segment >= segments_.live.size()) break;
      if (segments_.has_tombstones && found.segment != row.front().segment) break;
      const uint32_t segment = deciding.try_emplace(found.term, found.segment).first->second;
      if (segment == found.segment && found.column != kDeletionMark) current.push_back(found);
    }
    std::ranges::sort(current, comes_before);
    return current;
  }

  void add_row(std::span<const FoundTerm> row) {
    using Version = std::span<const FoundTerm>;
    context_.check_cancelled();
    const Terms current = current_terms(row);
    std::vector<Version> versions;
    const auto add_version = [&](Version terms) {
      if (terms.front().column != kDeletionMark) versions.push_back(terms);
    };
    const bool is_explained = has_row_(row.front().rowid);
    if (!is_explained) for_each_run(current, std::mem_fn(&FoundTerm::column), add_version);
    const auto segment_and_column = [](const FoundTerm& t) {
      return std::pair(t.segment, t.column);
    };
    for_each_run(row, segment_and_column, add_version);
    std::ranges::stable_sort(versions, [](Version a, Version b) {
      return std::pair(a.front().column, b.size()) < std::pair(b.front().column, a.size());
    });
    std::vector<Version> kept;
    if (is_explained) kept.emplace_back(current);
    for (const Version version : versions) {
      const auto holds_it = [&](Version other) {
        return std::ranges::includes(other, version, comes_before);
      };
      if (std::ranges::any_of(kept, holds_it)) continue;
      if (kept.size() < kMostComparedVersions) kept.push_back(version);
      add_text(version);
    }
  }

  void add_text(std::span<const FoundTerm> terms) {
    RebuiltText text{terms.front().rowid, terms.front().column, "", 0, terms.front().leaf};
    uint32_t next = 0;
    for (const FoundTerm& found : terms) {
      if (!text.text.empty()) text.text += ' ';
      append_utf8(text.text, ByteView(*found.term), TextEncoding::kUtf8);
      if (found.position > next) text.missing_terms += found.position - next;
      next = found.position + 1;
      text.positions.push_back(found.position);
    }
    if (!text.text.empty()) result_.texts.push_back(std::move(text));
  }

  const Segments& segments_;
  const Definition& index_;
  const std::function<bool(int64_t)>& has_row_;
  const Context& context_;
  std::unordered_set<int64_t> wanted_;
  std::unordered_set<std::string> dictionary_;
  size_t weight_ = 0;  // The terms, with long ones counted as several.
  RebuiltTexts result_;
};

}  // namespace

RebuiltTexts rebuild_texts(const Segments& segments, const Definition& index,
                           const std::function<bool(int64_t rowid)>& has_row,
                           const Context& context) {
  return TextBuilder(segments, index, has_row, context).build();
}

}  // namespace sqlcarve::full_text
