#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <mutex>

#include "plugin/history/states/live_state.h"
#include "plugin/model/group_list.h"

namespace sqlcarve::history {

// Opens states on demand, and keeps those that were used last. Thread-safe.
class StateCache {
 public:
  StateCache(const GroupList& groups, const Context& context)
      : groups_(groups), context_(context) {}

  // Throws Error if the group no longer opens as it did in the survey.
  std::shared_ptr<const LiveState> open(uint32_t group) const;

 private:
  struct Opened;

  const GroupList& groups_;
  Context context_;
  mutable std::mutex mutex_;
  mutable std::list<std::pair<uint32_t, std::shared_ptr<Opened>>> recent_;
};

}  // namespace sqlcarve::history
