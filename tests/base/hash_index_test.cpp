#include "plugin/base/hash_index.h"

#include <gtest/gtest.h>

#include <map>

#include "plugin/base/hash.h"

namespace sqlcarve {
namespace {

struct Numbered {
  uint64_t hash = 0;
  uint32_t number = 0;
};

TEST(HashIndex, GivesTheItemsOfAHashAsTheyWereAddedOnAnyNumberOfThreads) {
  for (const uint32_t count : {0U, 3U, 8191U, 8192U, 70000U}) {
    for (const unsigned threads : {1U, 3U}) {
      HashIndex<Numbered> index(std::pmr::new_delete_resource());
      std::map<uint64_t, std::vector<uint32_t>> added;
      for (uint32_t number = 0; number < count; ++number) {
        const uint64_t hash = mix(1, number % 9 == 0 ? 0 : number % 5000);
        index.add({hash, number});
        added[hash].push_back(number);
      }
      index.close({threads});
      for (const auto& [hash, numbers] : added)
        ASSERT_TRUE(std::ranges::equal(index.find(hash), numbers, {}, &Numbered::number)) << count;
      EXPECT_TRUE(index.find(mix(2, 2)).empty());
    }
  }
}

}  // namespace
}  // namespace sqlcarve
