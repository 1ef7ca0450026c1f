#include "plugin/carve/groups/side_file_pairing.h"

#include <algorithm>
#include <atomic>

#include "plugin/base/parallel.h"
#include "plugin/base/sorted.h"
#include "plugin/carve/groups/side_file_rules.h"
#include "plugin/format/journal.h"
#include "plugin/format/wal.h"
#include "plugin/history/identity/file_owner.h"
#include "plugin/values/times/time_values.h"

namespace sqlcarve {
namespace {

constexpr size_t kPagesSampled = 96;
// A mark that more side files than this share tells nothing of any.
constexpr size_t kMostSharers = 256;
// Further ones are read on their own.
constexpr uint32_t kMostSideFiles = 256;

constexpr uint32_t kNoFile = UINT32_MAX;

// Votes. What holds a time was written by one user, and outweighs all that an application ships.
constexpr uint32_t kVotesOfTimedCell = 64;
constexpr uint32_t kVotesOfOtherMark = 2;
constexpr uint32_t kVotesOfName = 3;
constexpr uint32_t kVotesOfEqualSize = 1;

struct PageMark {
  uint64_t hash = 0;
  uint32_t votes = 0;
};

// Hashes of parts that mostly outlast a change to the page, each tied to the page's number.
std::vector<PageMark> marks_of(ByteView page, uint32_t number) {
  constexpr size_t kBytesHashed = 96;
  constexpr uint32_t kCellsHashed = 3;
  if (page.all_zero()) return {};
  const uint64_t seed = mix(number, page.size());
  std::vector<PageMark> marks{{fingerprint(page, seed), kVotesOfOtherMark}};
  const auto btree = BtreePage::parse(page, btree_header_offset(number));
  const uint32_t cells = btree ? btree->cell_count() : 0;
  std::vector<Field> fields;
  for (uint32_t step = 0; step < std::min(cells, kCellsHashed); ++step) {
    // The reserved bytes are not known, so a long cell may seem not to fit.
    const auto cell = btree->cell(step * (cells - 1) / (kCellsHashed - 1));
    if (!cell) continue;
    const bool timed =
        parse_record(cell->local, cell->payload_size, fields) && holds_time(cell->local, fields);
    marks.push_back(
        {fingerprint(page.clip(cell->offset, std::min<size_t>(cell->size, kBytesHashed)), seed),
         timed ? kVotesOfTimedCell : kVotesOfOtherMark});
  }
  return marks;
}

class SideFilePairing {
 public:
  SideFilePairing(const FilesToPair& files, const Context& context)
      : files_(files),
        context_(context),
        marks_(context.memory),
        wanted_(context.memory),
        sides_(files.side_files.size()) {}

  std::map<uint32_t, uint32_t> run() {
    run_ordered(context_, sides_.size(), [&](size_t side, unsigned /*worker*/) {
      return sample(static_cast<uint32_t>(side));
    });
    if (wanted_.empty()) return {};
    std::ranges::sort(marks_);
    std::ranges::sort(wanted_);
    drop_repeats(wanted_);
    for (const uint32_t database : files_.databases) count_votes(database);

    std::map<uint32_t, uint32_t> pairs;
    std::map<uint32_t, std::atomic<uint32_t>> side_files;
    for (const Side& side : sides_) side_files[side.best.database];
    run_ordered(context_, sides_.size(), [&](size_t side, unsigned /*worker*/) -> Commit {
      const Vote& best = sides_[side].best;
      std::atomic<uint32_t>& count = side_files.at(best.database);
      if (best.votes <= best.runner_up || count == kMostSideFiles ||
          !is_confirmed(static_cast<uint32_t>(side)))
        return {};
      return [&, side, database = best.database] {
        if (count == kMostSideFiles) return;
        ++count;
        pairs[files_.side_files[side]] = database;
      };
    });
    return pairs;
  }

 private:
  struct Vote {
    uint32_t database = kNoFile;
    uint32_t votes = 0;
    uint32_t runner_up = 0;
    uint64_t content = 0;  // A fingerprint of the pages compared.
    bool named = false;
  };
  struct Side {
    bool is_wal = false;
    uint64_t database_name = 0;  // A fingerprint of its name without the suffix.
    history::FileOwner owner;
    Vote best;
  };

  // A page's first version in a WAL is the one most like the database's.
  Commit sample(uint32_t side) {
    const FoundFile file = files_.open(files_.side_files[side]);
    if (!file.content) return {};
    const bool is_wal = sides_[side].is_wal = file.entry.kind == FileKind::kWal;
    const std::string_view suffix = is_wal ? "-wal" : "-journal";
    if (const std::optional<std::string>& name = file.entry.name; name && name->ends_with(suffix))
      sides_[side].database_name =
          fingerprint(ByteView(*name).sub(0, name->size() - suffix.size()));
    sides_[side].owner = history::FileOwner(file.entry);
    std::vector<uint64_t> hashes;
    std::map<uint32_t, uint64_t> pages;
    uint32_t page_size = 0;
    if (is_wal) {
      const Wal wal = read_wal(*file.content, file.entry.page_size, context_);
      for (const WalFrame& frame : wal.frames) pages.emplace(frame.page, frame.page_offset);
      page_size = wal.page_size;
    } else {
      const Journal journal = read_journal(*file.content, file.entry.page_size, context_);
      for (const JournalRecord& record : journal.records)
        pages.emplace(record.page, record.page_offset);
      page_size = journal.page_size;
      // Until its commit, a transaction leaves the size in the header as the journal notes it.
      if (journal.hot()) hashes.push_back(mix(page_size, journal.header->database_pages));
    }
    std::vector<uint32_t> sampled;
    size_t position = 0;
    for (const auto& [page, offset] : pages) {
      if (page == 0 || position++ % (pages.size() / kPagesSampled + 1) != 0) continue;
      sampled.push_back(page);
      for (const PageMark mark : marks_of(file.content->read_bytes(offset, page_size), page))
        hashes.push_back(mark.hash);
    }
    // All of a new database may be in its WAL, so that the two have nothing in common.
    if (is_wal && pages.contains(1)) hashes.push_back(page_size);
    return [this, side, page_size, sampled, hashes] {
      for (const uint32_t page : sampled) wanted_.emplace_back(page_size, page);
      for (const uint64_t hash : hashes) marks_.emplace_back(hash, side);
    };
  }

  void count_votes(uint32_t database) {
    context_.check_cancelled();
    const FoundFile file = files_.open(database);
    if (!file.content) return;
    const Bytes start = file.content->read_bytes(0, kDatabaseHeaderSize);
    const std::optional<DatabaseHeader> header = parse_database_header(start);
    if (!header) return;

    std::map<uint32_t, uint32_t> votes;
    const auto vote = [&](PageMark mark) {
      const auto sharers = items_with_key(marks_, mark.hash, &Mark::first);
      if (sharers.size() > kMostSharers) return;
      for (const Mark& sharer : sharers) votes[sharer.second] += mark.votes;
    };
    const uint32_t size = header->page_size;
    uint64_t content = fingerprint(start);
    for (auto page = std::ranges::lower_bound(wanted_, std::pair(size, 0U));
         page != wanted_.end() && page->first == size &&
         uint64_t{page->second} * size <= file.content->size();
         ++page) {
      const Bytes bytes = file.content->read_bytes(uint64_t{page->second - 1} * size, size);
      std::ranges::for_each(marks_of(bytes, page->second), vote);
      content = fingerprint(bytes, content);
    }
    if (header->wal_mode && file.content->size() == size) vote({size, kVotesOfEqualSize});

    vote({mix(size, header->page_count), kVotesOfEqualSize});

    const history::FileOwner owner(file.entry);
    for (const auto& [number, count] : votes) {
      Side& side = sides_[number];
      if (side.is_wal && !header->wal_mode) continue;
      const bool named = file.entry.name &&
                         side.database_name == fingerprint(ByteView(*file.entry.name)) &&
                         !side.owner.is_apart_from(owner);
      offer(side.best, {database, count + (named ? kVotesOfName : 0), 0, content, named});
    }
  }

  // Copies of one database are no rivals: the first stands for all.
  static void offer(Vote& best, const Vote& vote) {
    if (best.database != kNoFile && vote.content == best.content && vote.votes <= best.votes)
      return;
    const uint32_t runner_up = std::max(best.runner_up, std::min(best.votes, vote.votes));
    if (vote.votes > best.votes) best = vote;
    best.runner_up = runner_up;
  }

  // The true database may be gone, and another user's win the vote.
  bool is_confirmed(uint32_t side) const {
    const Vote& best = sides_[side].best;
    const FoundFile file = files_.open(files_.side_files[side]);
    const FoundFile database = files_.open(best.database);
    if (!file.content || !database.content) return false;
    const auto header = parse_database_header(database.content->read_bytes(0, kDatabaseHeaderSize));
    if (!header) return false;
    const SideFileComparison comparison =
        compare_side_file(file, *database.content, *header, context_);
    return best.named ? !contradicts(comparison)
                      : belongs_by_content(comparison, file, database, *header, context_);
  }

  using Mark = std::pair<uint64_t, uint32_t>;  // And the side file that has it.

  const FilesToPair& files_;
  const Context& context_;
  std::pmr::vector<Mark> marks_;
  std::pmr::vector<std::pair<uint32_t, uint32_t>> wanted_;  // Page sizes and numbers.
  std::vector<Side> sides_;
};

}  // namespace

std::map<uint32_t, uint32_t> pair_side_files(const FilesToPair& files, const Context& context) {
  return SideFilePairing(files, context).run();
}

}  // namespace sqlcarve
