#include "plugin/history/gaps/live_rowids.h"

#include "plugin/base/map_ordered.h"
#include "plugin/history/clocks/table_times.h"
#include "plugin/history/gaps/counter_rules.h"

namespace sqlcarve::history {
namespace {

struct LeafRowids {
  std::vector<RowidRun> runs;
  uint32_t rows = 0;
  bool is_whole = false;
};

LeafRowids read_leaf(const Pager& pager, uint32_t number, Page& page) {
  const PageSummary* summary = pager.summary(number);
  if (summary != nullptr && summary->kind == PageSummary::Kind::kTableLeaf) {
    const RowidRun all{summary->first_rowid, summary->last_rowid};
    if (summary->cell_count > 0 && all.size() == summary->cell_count)
      return {{all}, summary->cell_count, true};
  }
  const std::optional<BtreePage> btree = pager.read(number, page) ? page.btree() : std::nullopt;
  if (!btree || btree->type() != PageType::kTableLeaf) return {};
  LeafRowids leaf;
  for (const Cell& cell : btree->distinct_cells()) {
    ++leaf.rows;
    if (!leaf.runs.empty() && cell.rowid > 0 && cell.rowid - 1 == leaf.runs.back().last) {
      ++leaf.runs.back().last;
    } else {
      leaf.runs.push_back({cell.rowid, cell.rowid});
    }
  }
  leaf.is_whole = page.lost.empty() && leaf.rows == btree->cell_count();
  return leaf;
}

// False if the rowids do not ascend.
bool append_leaf(LiveRowids& live, const LeafRowids& leaf, bool is_doubtful) {
  const auto position = static_cast<uint32_t>(live.rows_on_leaf.size());
  live.rows_on_leaf.push_back(leaf.rows);
  live.ends_in_doubt |= is_doubtful;
  for (RowidRun run : leaf.runs) {
    // SQLite gives no rowid below 1, so those are the application's own marks.
    live.has_rowid_below_one |= run.first < 1;
    if (run.last < 1) continue;
    run.first = std::max<int64_t>(run.first, 1);
    const int64_t last = live.runs.empty() ? 0 : live.runs.back().rowids.last;
    if (run.first <= last) return false;
    if (last > 0 && run.first - 1 == last) {
      live.runs.back().rowids.last = run.last;
      live.runs.back().last_leaf = position;
    } else {
      live.runs.push_back({run, position, position, live.ends_in_doubt});
    }
    live.ends_in_doubt = is_doubtful;
  }
  return true;
}

}  // namespace

const LiveRun* LiveRowids::run_with(int64_t rowid) const {
  const auto run = std::ranges::lower_bound(runs, rowid, {},
                                            [](const LiveRun& each) { return each.rowids.last; });
  return run != runs.end() && run->rowids.first <= rowid ? &*run : nullptr;
}

std::optional<LiveRowids> read_live_rowids(const recovery::Database& database, uint32_t table,
                                           std::span<const uint32_t> unproven_pages,
                                           const Context& context) {
  const Pager& pager = database.pager();
  LiveRowids live{leaves_of(database, table), {}, std::pmr::vector<LiveRun>(context.memory)};
  if (!live.leaves.empty()) {
    Page page;
    const LeafRowids last = read_leaf(pager, live.leaves.back(), page);
    if (!last.runs.empty() && !may_be_counted(last.runs.back().last)) return std::nullopt;
  }
  const auto is_unproven = [&](uint32_t page) {
    return std::ranges::binary_search(unproven_pages, page) && !pager.overlay().contains(page);
  };
  bool is_in_order = true;
  run_in_parts<uint32_t>(context, live.leaves, [&](std::span<const uint32_t> part) -> Commit {
    Page page;
    std::vector<LeafRowids> leaves;
    for (const uint32_t number : part) leaves.push_back(read_leaf(pager, number, page));
    return [&, part, leaves = std::move(leaves)] {
      for (size_t i = 0; i < part.size() && is_in_order; ++i) {
        const bool is_doubtful = !leaves[i].is_whole || is_unproven(part[i]) ||
                                 is_unproven(database.map().use(part[i]).parent);
        is_in_order = append_leaf(live, leaves[i], is_doubtful);
      }
    };
  });
  if (!is_in_order) return std::nullopt;
  return live;
}

}  // namespace sqlcarve::history
