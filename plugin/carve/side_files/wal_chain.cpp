#include <algorithm>

#include "plugin/carve/page_index/listed_files.h"
#include "plugin/carve/side_files/side_files.h"
#include "plugin/format/wal.h"

namespace sqlcarve::carving {
namespace {

// A fragment is found by the first frame in it that holds a b-tree page.
constexpr uint64_t kFramesLookedAhead = 24;
constexpr uint64_t kWalSearchReach = uint64_t{8} << 20;
// Each restart adds one to the high half of the salt.
constexpr uint32_t kMostRestarts = 1 << 16;

class WalChain {
 public:
  WalChain(ScannedVolume& volume, SearchBudget& work, FrameIndex& framed, uint64_t offset,
           const WalHeader& header)
      : volume_(volume),
        framed_(framed),
        header_(header),
        stride_(header.page_size + kWalFrameHeaderSize),
        file_(volume, work, offset, kWalHeaderSize),
        last_{0, 0, header.salt, header.checksum} {}

  void add_to(FilePlans& plans) {
    while (take_chained() || take_unchained()) last_ = parse_wal_frame_header(file_.record());
    FilePlan plan{FileKind::kWal, header_.page_size, file_.size()};
    plan.cut = file_.sure_bytes() >= 16 &&
               belongs(parse_wal_frame_header(file_.peek(kWalFrameHeaderSize)));
    name_side_file(volume_.geometry, file_.extents(), plan);
    plans.add(plan, file_.extents());
  }

 private:
  bool belongs(const WalFrameHeader& frame) const {
    const auto age = static_cast<uint32_t>((last_.salt >> 32) - (frame.salt >> 32));
    return frame.page != 0 &&
           (frame.salt == last_.salt || (age > 0 && age < kMostRestarts && frame.salt != 0));
  }

  uint64_t salt_at(uint64_t frame_offset) const {
    Bytes header(kWalFrameHeaderSize);
    volume_.reader.image().read(frame_offset, header);
    return parse_wal_frame_header(header).salt;
  }

  // Tries each place where a later frame with this salt shows that the file may go on.
  bool jump(uint64_t salt, const ChainFollower::Check& check) {
    std::vector<uint64_t> tried;
    for (uint64_t ahead = 0; ahead < kFramesLookedAhead; ++ahead) {
      const uint64_t distance = ahead * stride_ + kWalFrameHeaderSize;
      std::vector<uint64_t> pages;
      framed_.find(salt, file_.position() + distance, pages);
      for (const uint64_t page : pages) {
        if (std::ranges::find(tried, page - distance) != tried.end()) continue;
        if (file_.jump_to(tried.emplace_back(page - distance), stride_, check)) return true;
      }
    }
    return false;
  }

  // The next frame of this generation, which its checksum proves.
  bool take_chained() {
    const auto check = [&](ByteView frame) {
      const WalFrameHeader found = parse_wal_frame_header(frame);
      return found.salt == last_.salt && found.page != 0 &&
             wal_frame_checksum(last_.checksum, frame, header_.big_endian) == found.checksum;
    };
    if (file_.go_straight(stride_, check)) return true;
    const bool begun = file_.sure_bytes() >= 16;
    if (begun && salt_at(file_.position()) != last_.salt) return false;
    if (file_.follow_file_system(stride_, check) || jump(last_.salt, check)) return true;
    // The frame may be spoilt where it lies. If not, its end may hold no b-tree page, or be the
    // file's.
    if (begun && salt_at(file_.position() + stride_) == last_.salt) return false;
    const auto leads_on = [&](uint64_t start) {
      return salt_at(start + stride_) == last_.salt || (!begun && salt_at(start) == last_.salt);
    };
    // Cells fill a page to its last byte, and zeros fill the file's last cluster.
    const auto ends_file = [&](uint64_t start) {
      Bytes seam(32);
      volume_.reader.image().read(start + stride_ - 8, seam);
      const WalFrameHeader next = parse_wal_frame_header(ByteView(seam).from(8));
      return belongs(next) || (ByteView(seam).from(8).all_zero() && ByteView(seam).be64(0) != 0);
    };
    return file_.search(kWalSearchReach, stride_, check, leads_on) ||
           (begun && file_.search(kWalSearchReach, stride_, check, ends_file));
  }

  // The first frame that a restart left standing has lost the checksum that it follows, and a
  // spoilt one fails its own. Either is known by the frame after it, or by the page in it.
  bool take_unchained() {
    const WalFrameHeader own = parse_wal_frame_header(file_.peek(kWalFrameHeaderSize));
    const bool older = belongs(own) && own.salt != last_.salt;
    const uint64_t next_salt = salt_at(file_.position() + stride_);
    const auto any = [](ByteView /*frame*/) { return true; };
    // A connection that starts the log anew draws both halves of the salt afresh.
    const bool followed = own.page != 0 && own.salt != 0 && next_salt == own.salt &&
                          (belongs(own) || file_.sure_bytes() >= 16);
    if (followed && file_.go_straight(stride_, any)) return true;
    if (!older) return false;
    const auto holds_page = [&](ByteView frame) {
      const std::optional<PageDescriptor> page = probe_.probe(frame.from(kWalFrameHeaderSize));
      return parse_wal_frame_header(frame).salt == own.salt && page && !page->torn();
    };
    const bool btree = is_page_type(file_.peek(1, kWalFrameHeaderSize)[0]) || own.page == 1;
    if (btree &&
        (file_.go_straight(stride_, holds_page) || file_.follow_file_system(stride_, holds_page)))
      return true;
    if (jump(own.salt, btree ? ChainFollower::Check(holds_page) : any)) return true;
    return !btree && (next_salt == 0 || belongs({1, 0, next_salt})) &&
           file_.go_straight(stride_, any);
  }

  ScannedVolume& volume_;
  FrameIndex& framed_;
  const WalHeader header_;
  const size_t stride_;
  ChainFollower file_;
  WalFrameHeader last_;
  PageRecogniser probe_;
};

}  // namespace

void add_wals(ScannedVolume& volume, SearchBudget& work, FilePlans& plans) {
  FrameIndex framed(volume, FileKind::kWal);
  for (const uint64_t offset : volume.index.side_headers()) {
    volume.context.check_cancelled();
    const std::optional<WalHeader> header =
        parse_wal_header(volume.reader.image().read_bytes(offset, kWalHeaderSize));
    if (header && !volume.claims.claimed({offset, 1}))
      WalChain(volume, work, framed, offset, *header).add_to(plans);
  }
}

}  // namespace sqlcarve::carving
