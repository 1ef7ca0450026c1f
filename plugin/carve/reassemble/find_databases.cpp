#include "plugin/carve/reassemble/find_databases.h"

#include <algorithm>

#include "plugin/carve/page_index/listed_files.h"
#include "plugin/carve/reassemble/contiguous.h"
#include "plugin/carve/reassemble/extent_builder.h"
#include "plugin/carve/reassemble/placing/placer.h"
#include "plugin/carve/reassemble/proof/proof_rules.h"
#include "plugin/format/payload.h"
#include "plugin/format/wal.h"

namespace sqlcarve::carving {
namespace {

// Beyond this many, databases that are sound in one run are taken as they are.
constexpr size_t kMostRetriedTwins = 20000;

// A copy of page 1 in a WAL whose start is lost can fall on a sector boundary.
bool is_wal_frame(const ScannedVolume& volume, const PageDescriptor& page) {
  if (page.offset < kWalFrameHeaderSize) return false;
  const auto frame_at = [&](uint64_t offset) {
    Bytes bytes(kWalFrameHeaderSize);
    volume.reader.image().read(offset, bytes);
    return parse_wal_frame_header(bytes);
  };
  const uint64_t start = page.offset - kWalFrameHeaderSize;
  const WalFrameHeader own = frame_at(start);
  const bool random_salt = own.salt >> 32 != 0 && static_cast<uint32_t>(own.salt) != 0;
  const bool framed = own.page == 1 && own.database_pages < kHighestLinkedPage && random_salt;
  // Where the frame's header ends another cluster, the next frame's follows the page all the same.
  return framed || volume.index.is_framed(page);
}

class DatabaseFinder {
 public:
  DatabaseFinder(ScannedVolume& volume, TreeSchemas& schemas, FilePlans& plans)
      : volume_(volume),
        plans_(plans),
        contiguous_(volume, schemas, plans),
        slots_(volume, schemas),
        headers_(volume.context.memory),
        families_(volume.context.memory) {}

  void run() {
    list_headers();
    size_t retried = 0;
    for (Header& header : headers_) {
      // Twins that grew in step can make a sound run out of each other's fragments.
      const Family& family = families_[header.family];
      if (header.plan != kNoPlan && family.scattered > 0 && ++retried <= kMostRetriedTwins) {
        plans_[header.plan].dropped = true;
        volume_.claims.release({header.page->offset, plans_[header.plan].size});
        header.plan = kNoPlan;
      }
    }
    if (std::ranges::any_of(headers_, [](const Header& header) { return header.plan == kNoPlan; }))
      reassemble();
    add_embedded();
  }

 private:
  struct Header {
    const PageDescriptor* page = nullptr;
    uint64_t family = 0;
    uint32_t plan = kNoPlan;
  };
  // Databases whose schemas begin alike.
  struct Family {
    uint32_t members = 0;
    uint32_t scattered = 0;
  };

  DraftDatabase draft_at(uint64_t offset, ByteView start) const {
    const DatabaseHeader header =
        parse_database_header(start).value_or(DatabaseHeader{kSmallestPageSize});
    return {offset, header, listing_for_database(volume_.geometry, offset, header)};
  }
  DraftDatabase draft_at(uint64_t offset) const {
    return draft_at(offset, volume_.reader.image().read_bytes(offset, kDatabaseHeaderSize));
  }

  void list_headers() {
    for (const PageDescriptor& page : volume_.index.pages()) {
      if (!page.first_page() || page.offset % kSector != 0 ||
          volume_.claims.claimed({page.offset, 1}))
        continue;
      volume_.context.check_cancelled();
      if (is_wal_frame(volume_, page)) continue;
      const Block block = volume_.reader.read_page(page.offset, page.page_size);
      // The b-tree header and the first cell pointers follow from the schema's statements.
      const size_t length =
          std::min<size_t>(kSector - kDatabaseHeaderSize, 8 + 2 * size_t{page.cells});
      const uint64_t key =
          fingerprint(ByteView(*block).sub(kDatabaseHeaderSize, length), page.page_size);
      const uint32_t plan =
          page.torn() ? kNoPlan : contiguous_.try_one_run(draft_at(page.offset, *block));
      headers_.push_back({&page, key, plan});
      Family& family = families_[key];
      ++family.members;
      family.scattered += plan == kNoPlan ? 1 : 0;
    }
  }

  void reassemble() {
    find_parts_of_torn_pages(volume_);
    for (const Header& header : headers_) {
      if (header.plan != kNoPlan || volume_.claims.claimed({header.page->offset, 1})) continue;
      volume_.context.check_cancelled();
      DraftDatabase draft = draft_at(header.page->offset);
      draft.family = header.family;
      draft.has_twin = families_[header.family].members > 1;
      const auto first = static_cast<SlotId>(slots_.all().size());
      slots_.add_draft(draft);
      slots_.all()[first].claimed = kSector;
      volume_.claims.claim({draft.offset, kSector});
    }
    CandidateIndex candidates(slots_);
    ExtentBuilder builder(slots_);
    {
      Placer placer(slots_, candidates);
      placer.place_structure();
      builder.complete_pages();
      placer.place_unused();
      builder.complete_pages();
    }
    prove_pages(slots_, candidates);
    builder.add_plans(plans_);
  }

  // Off the sector grid, as in an archive or a memory dump, a database is taken only if it is sound
  // in one run. A lone first page is a copy in a WAL or journal, or a constant in a program.
  void add_embedded() {
    uint64_t end = 0;
    for (const PageDescriptor& page : volume_.index.pages()) {
      if (!page.first_page() || page.torn() || page.offset % kSector == 0 || page.offset < end ||
          volume_.claims.claimed({page.offset + page.page_size - 1, 1})) {
        continue;
      }
      const DraftDatabase draft = draft_at(page.offset);
      if (page.cells == 0 || draft.header.page_count == 1) continue;
      const uint32_t plan = contiguous_.try_one_run(draft);
      if (plan != kNoPlan) end = page.offset + plans_[plan].size;
    }
  }

  ScannedVolume& volume_;
  FilePlans& plans_;
  ContiguousDatabases contiguous_;
  PageSlots slots_;
  std::pmr::vector<Header> headers_;
  FlatMap<Family> families_;
};

}  // namespace

void add_databases(ScannedVolume& volume, TreeSchemas& schemas, FilePlans& plans) {
  DatabaseFinder(volume, schemas, plans).run();
}

}  // namespace sqlcarve::carving
