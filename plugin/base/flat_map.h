#pragma once

#include <bit>
#include <cstdint>
#include <memory_resource>
#include <vector>

#include "plugin/base/hash.h"

namespace sqlcarve {

// A hash table in one block of memory, so that it can spill to disk. Nothing is ever removed.
template <typename Value, typename Key = uint64_t>
class FlatMap {
 public:
  explicit FlatMap(std::pmr::memory_resource* memory) : entries_(kFirstCapacity, memory) {}

  // Valid until the next insertion.
  const Value* find(Key key) const {
    const Entry& entry = entries_[position(key)];
    return entry.key == kVacant ? nullptr : &entry.value;
  }

  Value* find(Key key) {
    Entry& entry = entries_[position(key)];
    return entry.key == kVacant ? nullptr : &entry.value;
  }
  // For a key that is asked for soon.
  void prefetch(Key key) const { __builtin_prefetch(&entries_[home_of(key)]); }

  size_t size() const { return size_; }
  template <typename Visit>
  void for_each_key(Visit visit) const {
    for (const Entry& entry : entries_) {
      if (entry.key != kVacant) visit(entry.key);
    }
  }

  Value& operator[](Key key) {
    if (size_ * 4 >= entries_.size() * 3) reserve(size_ + 1);
    Entry& entry = entries_[position(key)];
    size_ += entry.key == kVacant ? 1 : 0;
    entry.key = stored(key);
    return entry.value;
  }

  void reserve(size_t count) {
    if (count * 4 <= entries_.size() * 3) return;
    std::pmr::vector<Entry> old(std::bit_ceil(count * 4 / 3 + 1), entries_.get_allocator());
    old.swap(entries_);
    for (const Entry& entry : old) {
      if (entry.key != kVacant) entries_[position(entry.key)] = entry;
    }
  }

  void clear() {
    entries_.assign(kFirstCapacity, {});
    size_ = 0;
  }

 private:
  static constexpr size_t kFirstCapacity = 16;
  static constexpr Key kVacant = ~Key{0};

  struct Entry {
    Key key = kVacant;
    Value value{};
  };

  static Key stored(Key key) { return key == kVacant ? key - 1 : key; }

  // Keys that follow each other are asked for together, so four share a cache line or two.
  size_t home_of(Key key) const {
    return (mix(0, stored(key) / 4) + stored(key) % 4) & (entries_.size() - 1);
  }

  size_t position(Key key) const {
    size_t at = home_of(key);
    while (entries_[at].key != kVacant && entries_[at].key != stored(key))
      at = (at + 1) & (entries_.size() - 1);
    return at;
  }

  std::pmr::vector<Entry> entries_;
  size_t size_ = 0;
};

}  // namespace sqlcarve
