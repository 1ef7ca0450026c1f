// Fills a CommitLog. It goes backwards, since only the last state is sure to be whole: a checkpoint
// may have overwritten the pages of earlier ones.
#pragma once

#include <set>
#include <unordered_map>

#include "plugin/history/commits/commit_log.h"

namespace sqlcarve::history {

class Replay {
 public:
  Replay(CommitLog& log, std::span<const WalFrame> frames, const Context& context);

  void run();

 private:
  static constexpr uint32_t kNoName = UINT32_MAX;

  // A page's place in the state that the replay has reached.
  struct Link {
    uint32_t name = kNoName;  // Of its tree.
    uint32_t parent = 0;
    uint32_t written_in = 0;
    uint32_t changed_in = 0;  // The commit wrote it, or a page below it.
    uint32_t unknown_in = 0;  // It is not known after this commit, which did not write it.
  };
  struct Visit {
    uint32_t page = 0;
    uint32_t parent = 0;
    RowidRange keys;
    bool is_overflow = false;
  };
  struct KeyedCell {
    int64_t key = 0;
    LoggedCell place;
    uint64_t hash = 0;      // Of the part of its record that its page holds.
    uint32_t overflow = 0;  // Its first overflow page.
    bool chain_changed = false;
  };
  // The children that an interior page had after a commit, and that the commit did not write.
  struct KeptChildren {
    uint32_t commit = 0;
    std::vector<uint32_t> pages;
  };
  // The parts of a tree that differ, on one side of a commit.
  struct TreeSide {
    const LoggedTree* tree = nullptr;
    std::vector<KeyedCell> cells;
    std::vector<RowidRange> unknown;
  };

  void undo(std::span<const WalFrame> frames);
  std::set<uint32_t> mark_changed(std::span<const WalFrame> frames);
  bool undo_schema(std::set<uint32_t>& names);
  TreeSide walk(const LoggedTree* tree, CommitLog::Side side, bool whole);
  bool enter(const Visit& visit, const LoggedTree& tree, CommitLog::Side side, bool whole);
  void read_btree_page(const Visit& visit, const BtreePage& btree, TreeSide& found);
  void pass_unknown_page(const Visit& visit, CommitLog::Side side, TreeSide& found);
  void compare(TreeSide before, TreeSide after, bool rebuilt);
  bool is_same_record(const RowChange& change, const KeyedCell& before, const KeyedCell& after);
  const LoggedTree* define(const SchemaObject& object, const Table* table = nullptr);
  Link& link(uint32_t page);

  CommitLog& log_;
  std::span<const WalFrame> frames_;
  const Context& context_;
  uint32_t commit_ = 0;
  bool all_known_;
  bool wrote_unowned_parent_ = false;
  int64_t pages_left_;
  std::vector<uint32_t> names_of_trees_;         // Of the last state.
  std::map<uint32_t, const LoggedTree*> trees_;  // Of the state that is reached, by name.
  std::unordered_map<uint32_t, Link> links_;     // Where they may differ from the last state's.
  std::map<std::pair<uint32_t, uint32_t>, KeptChildren> kept_children_;  // By name and page.
  std::vector<Visit> pending_;
  Page page_;
};

}  // namespace sqlcarve::history
