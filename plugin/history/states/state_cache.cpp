#include "plugin/history/states/state_cache.h"

#include <algorithm>

#include "plugin/base/error.h"

namespace sqlcarve::history {
namespace {

// Each may hold three files open, and a process may have only about a thousand.
constexpr size_t kMostKeptStates = 64;

}  // namespace

struct StateCache::Opened {
  std::once_flag once;
  FileGroup group;
  std::unique_ptr<Database> database;
  std::optional<LiveState> state;
};

std::shared_ptr<const LiveState> StateCache::open(uint32_t group) const {
  std::shared_ptr<Opened> opened;
  {
    const std::lock_guard lock(mutex_);
    const auto kept =
        std::ranges::find_if(recent_, [&](const auto& item) { return item.first == group; });
    if (kept != recent_.end()) {
      recent_.splice(recent_.begin(), recent_, kept);
    } else {
      recent_.emplace_front(group, std::make_shared<Opened>());
      if (recent_.size() > kMostKeptStates) recent_.pop_back();
    }
    opened = recent_.front().second;
  }
  std::call_once(opened->once, [&] {
    opened->group = groups_.open(group);
    std::vector<std::string> warnings;
    if (!opened->group.empty())
      opened->database = Database::open(opened->group, context_, warnings);
    if (opened->database) opened->state.emplace(opened->group, *opened->database, context_);
  });
  if (!opened->state) throw Error("another copy of the database could not be opened again");
  return {opened, &*opened->state};
}

}  // namespace sqlcarve::history
