// The rows of an index's shadow tables, and the segments that they make.
#pragma once

#include <map>

#include "plugin/recover/full_text/texts.h"

namespace sqlcarve::full_text {

// The blocks of one index are held in memory.
inline constexpr size_t kLargestIndex = size_t{256} << 20;

// The text as the simplest tokenizer splits it, with single spaces. Where the real one does more,
// such as stemming, a row is not seen to explain the terms, and both are reported.
std::string plain_words(std::string_view text);

class IndexBlocks {
 public:
  explicit IndexBlocks(Definition definition) : index_(std::move(definition)) {}

  const Definition& definition() const { return index_; }
  // The statement of a dropped index may be found after its blocks.
  void define(Definition definition) { index_ = std::move(definition); }
  bool is_empty() const { return size_ == 0; }
  bool is_too_large() const { return size_ > kLargestIndex; }

  // Takes a row of any table, and keeps it if the table holds this index.
  void add(std::string_view table, std::span<const Value> values, const Place& place, bool is_live);
  bool is_stored_in(std::string_view table) const;

  // Takes a text of the table that holds the index's content.
  void add_content(int64_t rowid, std::string_view text);
  // Whether such a text of the same row has each of the terms at its position.
  bool content_has(const RebuiltText& text) const;

  // They point into this object. Throws Error if the list of the live segments cannot be read.
  Segments segments() const;

 private:
  // A row of %_segdir.
  struct Directory {
    bool is_live = false;
    std::optional<int64_t> level;
    int64_t index = 0;
    int64_t first_block = 0;
    int64_t last_leaf = 0;
    Leaf root;
  };

  void add_directory(std::span<const Value> values, Leaf root, bool is_live);
  bool holds_terms(const Directory& entry) const;
  Segment live_leaves(int64_t first, int64_t last) const;
  std::vector<Segment> live_segments() const;
  bool is_sound(const Segment& run) const;
  void add_recovered_leaves(std::vector<Segment>& segments) const;
  void add_if_sound(const Segment& run, std::vector<Segment>& segments) const;

  Definition index_;
  size_t size_ = 0;
  std::map<int64_t, Leaf> live_;
  std::vector<Directory> directory_;
  std::multimap<int64_t, Leaf> recovered_;
  std::vector<Leaf> unnumbered_;  // Recovered blocks whose number is lost.
  std::multimap<int64_t, std::string> content_;
};

}  // namespace sqlcarve::full_text
