// What the parsers write to.
#pragma once

#include "plugin/values/decode/decode.h"

namespace sqlcarve::decode {

// Not an Error, since it ends the decoding of the whole value and not of one layer.
struct LimitExceeded {};

// Writes JSON as a stream, collects the strings, and can take back a parser's failed attempt.
class Tree {
 public:
  struct Mark {
    size_t json = 0;
    size_t texts = 0;
    size_t formats = 0;
    size_t open = 0;
  };

  // One level of a parser's recursion.
  class Level {
   public:
    explicit Level(Tree& tree) : tree_(tree) {
      if (tree.depth_ == kDeepestDecoding) throw LimitExceeded();
      ++tree.depth_;
    }
    Level(const Level&) = delete;
    Level& operator=(const Level&) = delete;
    ~Level() { --tree_.depth_; }

   private:
    Tree& tree_;
  };

  explicit Tree(size_t size_limit) : room_(size_limit) {}

  // What is spent stays spent after a rewind, so the limit bounds the time as well.
  void spend(size_t bytes) {
    if (bytes > room_) throw LimitExceeded();
    room_ -= bytes;
  }

  void add_format(std::string_view name);
  void open(char bracket);
  void close();
  // These three take valid UTF-8. A label is a string of the format's own, which no search wants.
  void key(std::string_view name);
  void text(std::string_view text);
  void label(std::string_view text);
  void literal(std::string_view json);
  void integer(int64_t number) { literal(std::to_string(number)); }
  // Takes a number as JSON writes it. One that readers of JSON would fail on becomes a string.
  void number(std::string_view json);
  void real(double number);
  void hex(ByteView bytes);

  Mark mark() const;
  void rewind(const Mark& mark);
  // Closes what a cut value left open.
  void close_to(const Mark& mark);
  size_t longest_text_since(const Mark& mark) const;
  bool has_value_since(const Mark& mark) const { return result_.value.size() > mark.json; }

  Decoded take() { return std::move(result_); }

 private:
  void separate();

  Decoded result_;
  std::string closers_;
  size_t room_;
  size_t depth_ = 0;
};

}  // namespace sqlcarve::decode
