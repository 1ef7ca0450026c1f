#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <memory>
#include <memory_resource>
#include <span>
#include <vector>

#include "plugin/base/parallel.h"
#include "plugin/base/sorted.h"

namespace sqlcarve {

// Items that are filled once and then looked up by their member `hash`, which must be evenly
// spread. Flat, so that it can spill. Items of one hash keep the order in which they were added.
template <typename Item>
class HashIndex {
 public:
  using Hash = decltype(Item::hash);

  explicit HashIndex(std::pmr::memory_resource* memory) : items_(memory), starts_(memory) {}

  void reserve(size_t count) { items_.reserve(count); }
  void add(const Item& item) { items_.push_back(item); }
  void add(std::span<const Item> items) { items_.insert(items_.end(), items.begin(), items.end()); }

  // Call once, between the last add() and the first find(). Items are first dealt into partitions,
  // so that each is then sorted within a core's cache.
  void close(const Context& context) {
    constexpr size_t kItemsInBucket = 4;
    constexpr size_t kItemsInPartition = size_t{1} << 13;
    const int bits = std::clamp<int>(std::bit_width(items_.size() / kItemsInBucket), 1, 28);
    const int partition_bits =
        std::min<int>(std::bit_width(items_.size() / kItemsInPartition), kMostPartitionBits);
    shift_ = 8 * static_cast<int>(sizeof(Hash)) - bits;
    starts_.resize((size_t{1} << bits) + 1, items_.size());
    if (items_.empty()) return;
    const auto release = [&](Item* block) {
      items_.get_allocator().deallocate(block, items_.size());
    };
    const std::unique_ptr<Item, decltype(release)> block(
        items_.get_allocator().allocate(items_.size()), release);
    const std::span<Item> dealt(block.get(), items_.size());
    const int bucket_bits = bits - partition_bits;
    const Counts ends = deal(dealt, bucket_bits, partition_bits > 0 ? context.threads : 1, context);
    run_ordered(context, size_t{1} << partition_bits, [&](size_t partition, unsigned /*worker*/) {
      const size_t first = partition == 0 ? 0 : ends[partition - 1];
      sort_partition(dealt.subspan(first, ends[partition] - first), first, partition << bucket_bits,
                     size_t{1} << bucket_bits);
      return Commit();
    });
  }

  // Makes a later find() of each quicker, since here the waits for memory overlap.
  void prefetch(std::span<const Hash> hashes) const {
    if (items_.empty()) return;
    for (const Hash hash : hashes) __builtin_prefetch(&starts_[bucket_of(hash)]);
    for (const Hash hash : hashes) {
      const std::span<const Item> bucket = bucket_for(hash);
      __builtin_prefetch(bucket.data());
      __builtin_prefetch(bucket.data() + bucket.size());
    }
    // Without this, GCC finds the function free of effects and drops every call to it.
    std::atomic_signal_fence(std::memory_order_seq_cst);
  }

  std::span<const Item> find(Hash hash) const {
    return starts_.empty() ? std::span<const Item>() : with_hash(bucket_for(hash), hash);
  }

  void find_all(std::span<const Hash> hashes, std::vector<std::span<const Item>>& found) const {
    prefetch(hashes);
    found.resize(hashes.size());
    std::ranges::transform(hashes, found.begin(), [&](Hash hash) { return find(hash); });
  }

  // Calls `visit` with the items of each hash.
  template <typename Visit>
  void for_each_hash(Visit visit) const {
    for (size_t first = 0, end = 0; first < items_.size(); first = end) {
      while (end < items_.size() && items_[end].hash == items_[first].hash) ++end;
      visit(all().subspan(first, end - first));
    }
  }

  std::span<const Item> all() const { return items_; }

 private:
  static constexpr int kMostPartitionBits = 9;
  using Counts = std::array<size_t, size_t{1} << kMostPartitionBits>;

  size_t bucket_of(Hash hash) const { return static_cast<size_t>(hash >> shift_); }

  // Gives where each partition ends.
  Counts deal(std::span<Item> dealt, int bucket_bits, size_t shares, const Context& context) const {
    std::vector<Counts> places(shares);
    const auto for_each_item = [&](auto visit) {
      run_ordered(context, shares, [&](size_t share, unsigned /*worker*/) {
        const size_t first = items_.size() * share / shares;
        for (const Item& item : all().subspan(first, items_.size() * (share + 1) / shares - first))
          visit(item, places[share][bucket_of(item.hash) >> bucket_bits]);
        return Commit();
      });
    };
    for_each_item([](const Item& /*item*/, size_t& count) { ++count; });
    for (size_t partition = 0, place = 0; partition < Counts().size(); ++partition) {
      for (Counts& share : places) place += std::exchange(share[partition], place);
    }
    for_each_item(
        [&](const Item& item, size_t& place) { std::construct_at(&dealt[place++], item); });
    return places.back();
  }

  void sort_partition(std::span<const Item> dealt, size_t first, size_t first_bucket,
                      size_t buckets) {
    const std::span<size_t> starts = std::span(starts_).subspan(first_bucket, buckets);
    std::ranges::fill(starts, 0);
    for (const Item& item : dealt) ++starts_[bucket_of(item.hash)];
    size_t end = first;
    for (size_t& start : starts) start = end += start;
    for (size_t left = dealt.size(); left-- > 0;)
      items_[--starts_[bucket_of(dealt[left].hash)]] = dealt[left];
    for (size_t bucket = buckets; bucket-- > 0; end = starts[bucket])
      sort(std::span(items_).subspan(starts[bucket], end - starts[bucket]));
  }

  std::span<const Item> bucket_for(Hash hash) const {
    const size_t bucket = bucket_of(hash);
    return all().subspan(starts_[bucket], starts_[bucket + 1] - starts_[bucket]);
  }

  // Counting takes no branch that the processor could mispredict.
  static std::span<const Item> with_hash(std::span<const Item> bucket, Hash hash) {
    constexpr size_t kMostForCounting = 16;
    if (bucket.size() > kMostForCounting) return items_with_key(bucket, hash, &Item::hash);
    size_t lower = 0;
    size_t equal = 0;
    for (const Item& item : bucket) {
      lower += item.hash < hash ? 1 : 0;
      equal += item.hash == hash ? 1 : 0;
    }
    return bucket.subspan(lower, equal);
  }

  // Most buckets hold a few items, for which stable_sort's allocation would be the whole cost.
  static void sort(std::span<Item> items) {
    constexpr size_t kMostForInsertion = 32;
    if (items.size() > kMostForInsertion) {
      std::ranges::stable_sort(items, {}, &Item::hash);
      return;
    }
    for (size_t next = 1; next < items.size(); ++next) {
      for (size_t place = next; place > 0 && items[place].hash < items[place - 1].hash; --place)
        std::swap(items[place], items[place - 1]);
    }
  }

  std::pmr::vector<Item> items_;
  std::pmr::vector<size_t> starts_;
  int shift_ = 0;
};

}  // namespace sqlcarve
