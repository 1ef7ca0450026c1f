#pragma once

#include <cstdint>
#include <memory_resource>
#include <vector>

#include "plugin/base/hash.h"

namespace sqlcarve::carving {

// A hash table in one block of memory, so that it can spill to disk. Nothing is ever removed.
template <typename Value>
class FlatMap {
 public:
  explicit FlatMap(std::pmr::memory_resource* memory) : entries_(kFirstCapacity, memory) {}

  // Valid until the next insertion.
  const Value* find(uint64_t key) const {
    const Entry& entry = entries_[position(key)];
    return entry.key == kVacant ? nullptr : &entry.value;
  }

  Value& operator[](uint64_t key) {
    if (size_ * 4 >= entries_.size() * 3) grow();
    Entry& entry = entries_[position(key)];
    size_ += entry.key == kVacant ? 1 : 0;
    entry.key = stored(key);
    return entry.value;
  }

  void clear() {
    entries_.assign(kFirstCapacity, {});
    size_ = 0;
  }

 private:
  static constexpr size_t kFirstCapacity = 16;
  static constexpr uint64_t kVacant = UINT64_MAX;

  struct Entry {
    uint64_t key = kVacant;
    Value value{};
  };

  static uint64_t stored(uint64_t key) { return key == kVacant ? key - 1 : key; }

  size_t position(uint64_t key) const {
    const size_t mask = entries_.size() - 1;
    // Keys that follow each other are asked for together, so four share a cache line or two.
    size_t at = (mix(0, stored(key) / 4) + stored(key) % 4) & mask;
    while (entries_[at].key != kVacant && entries_[at].key != stored(key)) at = (at + 1) & mask;
    return at;
  }

  void grow() {
    std::pmr::vector<Entry> old(entries_.size() * 2, entries_.get_allocator());
    old.swap(entries_);
    for (const Entry& entry : old) {
      if (entry.key != kVacant) entries_[position(entry.key)] = entry;
    }
  }

  std::pmr::vector<Entry> entries_;
  size_t size_ = 0;
};

}  // namespace sqlcarve::carving
