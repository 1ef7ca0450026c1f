#include "plugin/query/locate/locate.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/format/freelist.h"
#include "plugin/format/payload.h"
#include "plugin/history/versions/copy_filter.h"
#include "plugin/model/names.h"
#include "plugin/query/locate/cell_facts.h"
#include "plugin/query/locate/dead_row_finder.h"
#include "plugin/query/locate/overflow_chain.h"
#include "plugin/recover/recover.h"

namespace sqlcarve {
namespace {

using namespace locating;

// Gives the sink the rows that are not live, with the places of their values.
using RowSearch = std::function<void(RowSink& sink)>;

constexpr uint32_t kPagePointerSize = 4;

std::string describe_file(const FileEntry& file) {
  if (file.origin == FileOrigin::kInput) return file.path;
  std::string text = file.name.value_or("without a name");
  if (!file.extents.empty()) {
    text += fmt::format(", from image offset {}", file.extents.front().image_offset);
  }
  return text;
}

// "4474-4479, 4490"
std::string describe_pages(const std::vector<uint32_t>& pages) {
  std::string text;
  for (size_t first = 0, last = 0; first < pages.size(); first = ++last) {
    while (last + 1 < pages.size() && pages[last + 1] == pages[last] + 1) ++last;
    text += fmt::format("{}{}", first > 0 ? ", " : "", pages[first]);
    if (last > first) text += fmt::format("-{}", pages[last]);
  }
  return text;
}

class PageLocator {
 public:
  PageLocator(const Database& database, PageVersion version, uint64_t offset,
              const RowSearch& search, Facts& facts)
      : database_(database),
        version_(std::move(version)),
        offset_(offset),
        search_(search),
        facts_(facts) {}

  void describe() {
    add("page", std::to_string(version_.place.page));
    if (!version_.story.empty()) add("page version", version_.story);
    const uint64_t start = version_.place.offset;
    if (offset_ < start || offset_ - start >= database_.pager().header().page_size) {
      return add("area", "the number or checksum that the side file keeps with the page");
    }
    at_ = static_cast<uint32_t>(offset_ - start);
    add("page offset", std::to_string(at_));
    if (!database_.pager().read_at(version_.place, page_) || page_.lost.overlaps({at_, 1})) {
      return add("area", "lost: this byte could not be read");
    }
    const auto chain =
        version_.current ? find_overflow_chain(database_, version_.place.page) : std::nullopt;
    kind_ =
        version_.current ? database_.map().use(version_.place.page).kind : PageKind::kUnreferenced;
    if (chain) kind_ = PageKind::kOverflow;
    add("page kind", kind_text());
    if (at_ >= page_.usable_size) return add("area", "reserved bytes at the end of the page");
    if (chain) return describe_overflow(*chain);
    describe_content();
  }

 private:
  void add(std::string name, std::string value) {
    facts_.push_back({std::move(name), std::move(value)});
  }

  bool in_live_tree() const {
    return kind_ == PageKind::kTableInterior || kind_ == PageKind::kTableLeaf ||
           kind_ == PageKind::kIndexInterior || kind_ == PageKind::kIndexLeaf;
  }

  std::string kind_text() const {
    std::string kind(version_.current ? name_of(kind_) : "not in use");
    const std::optional<BtreePage> btree = page_.btree();
    if (!btree || (kind_ != PageKind::kUnreferenced && kind_ != PageKind::kFreelistLeaf))
      return kind;
    return fmt::format("{}, with the content of a {}", kind, name_of(page_kind_of(btree->type())));
  }

  void describe_content() {
    const std::optional<BtreePage> btree = page_.btree();
    if (at_ < kDatabaseHeaderSize && page_.usable().starts_with(kDatabaseSignature)) {
      add("area", "database header");
    } else if (btree && in_live_tree()) {
      describe_live_btree(*btree);
    } else if (kind_ == PageKind::kPointerMap || kind_ == PageKind::kLockByte) {
      add("area", "SQLite's own bookkeeping, which holds no row");
    } else if (kind_ == PageKind::kFreelistTrunk && in_trunk_list()) {
      add("area", "list of free pages");
    } else if (!describe_dead_row()) {
      describe_unreported(btree);
    }
  }

  bool in_trunk_list() const {
    const std::optional<FreelistTrunk> trunk = FreelistTrunk::parse(page_.usable());
    return trunk && at_ < trunk->tail_offset();
  }

  std::optional<Cell> cell_here(const BtreePage& btree) const {
    for (const Cell& cell : btree.distinct_cells()) {
      if (cell.offset <= at_ && at_ < cell.offset + cell.size) return cell;
    }
    return std::nullopt;
  }

  std::optional<uint32_t> position_in_payload(const Cell& cell) const {
    if (at_ < cell.local_offset || at_ - cell.local_offset >= cell.local.size())
      return std::nullopt;
    return at_ - cell.local_offset;
  }

  void describe_live_btree(const BtreePage& btree) {
    const uint32_t tree = database_.map().use(version_.place.page).tree;
    const std::optional<Cell> cell = cell_here(btree);
    if (!cell && at_ >= btree.gap().begin) return describe_free_space(btree, tree);
    if (!cell) {
      add("area", at_ < btree.pointers_start() ? "page header" : "cell pointers");
      return describe_tree(database_.schema(), tree, facts_);
    }
    if (btree.type() == PageType::kTableInterior) {
      add("area", fmt::format("pointer to page {}, which holds rowids up to {}", cell->left_child,
                              cell->rowid));
      return describe_tree(database_.schema(), tree, facts_);
    }
    const std::optional<uint32_t> in_payload = position_in_payload(*cell);
    add("area", in_payload ? "cell" : "cell, in its size, rowid or page pointer");
    describe_live_cell(tree, page_, *cell, in_payload);
  }

  void describe_live_cell(uint32_t tree, const Page& page, const Cell& cell,
                          std::optional<uint32_t> in_payload) {
    add("cell", fmt::format("on page {}, at file offset {} (page offset {})", page.place.page,
                            page.place.offset + cell.offset, cell.offset));
    describe_tree(database_.schema(), tree, facts_);
    describe_cell(database_, tree, page, cell, in_payload, facts_);
    const bool reached = database_.map().use(page.place.page).tree != kNoTree;
    add("status", reached ? "live" : "undetermined: no sound tree leads to its page");
  }

  void describe_free_space(const BtreePage& btree, uint32_t tree) {
    const bool in_freeblock = std::ranges::any_of(
        btree.freeblocks(), [&](Area area) { return area.begin <= at_ && at_ < area.end; });
    add("area", at_ < btree.gap().end ? "gap" : in_freeblock ? "freeblock" : "fragment");
    if (describe_dead_row()) return;
    describe_tree(database_.schema(), tree, facts_);
    add_free_status();
  }

  void describe_overflow(const OverflowChain& chain) {
    add("chain", fmt::format("pages {}; this is number {} of {}", describe_pages(chain.pages),
                             chain.position + 1, chain.pages.size()));
    add("owner found by", chain.through_pointer_map ? "pointer map" : "walking the trees");
    Page owner;
    const auto btree =
        database_.pager().read(chain.owner_page, owner) ? owner.btree() : std::nullopt;
    const auto cell =
        btree ? parse_cell(owner.usable(), chain.cell_offset, btree->type()) : std::nullopt;
    if (!cell) return;
    std::optional<uint32_t> in_payload;
    const uint64_t before =
        cell->local.size() + chain.position * overflow_capacity(page_.usable_size);
    if (at_ < kPagePointerSize) {
      add("area", "pointer to the next page of the chain");
    } else if (before + (at_ - kPagePointerSize) >= cell->payload_size) {
      add("area", "slack after the end of the chain's payload");
      if (!describe_dead_row()) add_free_status();
      return;
    } else {
      add("area", "payload");
      in_payload = static_cast<uint32_t>(before + (at_ - kPagePointerSize));
    }
    describe_live_cell(tree_of(database_, chain.owner_page), owner, *cell, in_payload);
  }

  // Returns whether a row was found. A remnant is described too, but is no row.
  bool describe_dead_row() {
    DeadRowFinder finder(version_.place.part, offset_);
    search_(finder);
    const Facts& found = finder.row().empty() ? finder.remnant() : finder.row();
    facts_.insert(facts_.end(), found.begin(), found.end());
    return !finder.row().empty();
  }

  // Copies of a row are reported once, so a whole cell may lie here and yet be no recovered row.
  void describe_unreported(const std::optional<BtreePage>& btree) {
    const std::optional<Cell> cell = btree ? cell_here(*btree) : std::nullopt;
    if (!cell || btree->type() == PageType::kTableInterior) return add_free_status();
    add("area", "cell");
    describe_cell(database_, kNoTree, page_, *cell, position_in_payload(*cell), facts_);
    add("status", "stale copy: the row is live, or reported from another place");
  }

  void add_free_status() {
    add("status", "no row: free space, or a stale copy of a row that is reported elsewhere");
  }

  const Database& database_;
  const PageVersion version_;
  const uint64_t offset_;
  const RowSearch& search_;
  Facts& facts_;
  Page page_;
  PageKind kind_ = PageKind::kUnreferenced;
  uint32_t at_ = 0;  // In the page.
};

}  // namespace

Facts locate_in_group(const FileGroup& group, uint32_t part, uint64_t offset,
                      const Context& context) {
  const FileEntry& file = group.at(part).entry;
  Facts facts{{"file", describe_file(file)},
              {"file kind", fmt::format("{}, {}, {}", name_of(file.kind), name_of(file.origin),
                                        name_of(file.status))},
              {"file offset", std::to_string(offset)}};
  std::vector<std::string> warnings;
  const std::unique_ptr<Database> database = Database::open(group, context, warnings);
  std::optional<PageVersion> version =
      database ? page_version_at(*database, part, offset) : std::nullopt;
  if (!version) {
    facts.push_back({"page", database ? "none: the side file's header, or bytes between its pages"
                                      : "not known: the file shows no page size"});
    return facts;
  }
  if (part == 0 && std::ranges::count(file.unproven_pages, version->place.page) > 0) {
    facts.push_back({"caution", "this page was placed in the file by a guess"});
  }
  const RowSearch search = [&](RowSink& sink) {
    history::CopyFilter filter(context);
    recover_rows(group, {.report_live = false, .trace_values = true}, filter, sink, context);
  };
  PageLocator(*database, std::move(*version), offset, search, facts).describe();
  return facts;
}

}  // namespace sqlcarve
