#include <gtest/gtest.h>

#include "plugin/base/hash.h"
#include "plugin/base/read_ahead.h"
#include "plugin/base/source.h"

namespace sqlcarve {
namespace {

TEST(ReadAhead, GivesNothingOfASourceThatLayAtTheSameAddress) {
  ReadAhead reader;
  std::optional<MemorySource> source(std::in_place, Bytes(4096, 1));
  Bytes bytes(16);
  reader.read(*source, 0, bytes);
  reader.read(*source, 16, bytes);
  source.emplace(Bytes(4096, 2));
  reader.read(*source, 32, bytes);
  EXPECT_EQ(bytes, Bytes(16, 2));
}

TEST(ByteView, ReadsBothByteOrders) {
  const Bytes bytes{1, 2, 3, 4, 5, 6, 7, 8};
  const ByteView view(bytes);
  EXPECT_EQ(view.be16(1), 0x0203);
  EXPECT_EQ(view.le32(4), 0x08070605U);
  EXPECT_EQ(view.be64(0), 0x0102030405060708U);
}

TEST(ByteView, RefusesEveryReadPastItsEnd) {
  const Bytes bytes(4);
  const ByteView view(bytes);
  EXPECT_THROW(view[4], Error);
  EXPECT_THROW(view.be32(1), Error);
  EXPECT_THROW(view.sub(2, SIZE_MAX), Error);
  EXPECT_THROW(view.from(5), Error);
  EXPECT_EQ(view.clip(3, SIZE_MAX).size(), 1U);
}

TEST(Hash, GivesThePublishedDigests) {
  const ByteView abc(std::string_view("abc"));
  EXPECT_EQ(hash_hex(HashKind::kMd5, abc), "900150983cd24fb0d6963f7d28e17f72");
  EXPECT_EQ(hash_hex(HashKind::kSha256, abc),
            "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
}

TEST(ExtentSource, JoinsFragmentsAndNamesItsHoles) {
  const MemorySource image(Bytes{1, 2, 3, 4, 5, 6});
  const ExtentSource file(image, {{0, 4, 2}, {3, 0, 2}}, 5);
  Bytes read(5, 0xFF);
  EXPECT_FALSE(file.read(0, read));
  EXPECT_EQ(read, (Bytes{5, 6, 0, 1, 2}));
  EXPECT_EQ(file.unreadable({0, 5}).ranges(), (std::vector<Range>{{2, 1}}));
}

TEST(ExtentSource, ReadsSparseHolesAsZeros) {
  const MemorySource image(Bytes{1, 2});
  const ExtentSource file(image, {{2, 0, 2}}, 4, ExtentSource::Holes::kSparseZeros);
  Bytes read(4, 0xFF);
  EXPECT_TRUE(file.read(0, read));
  EXPECT_EQ(read, (Bytes{0, 0, 1, 2}));
}

}  // namespace
}  // namespace sqlcarve
