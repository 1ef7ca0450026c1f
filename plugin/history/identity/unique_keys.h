#pragma once

#include <cstdint>
#include <vector>

#include "plugin/history/identity/value_key.h"

namespace sqlcarve::history {

// Columns on which no two rows of a table agree. The rowid is not among them.
struct UniqueKey {
  std::vector<uint32_t> columns;
  std::vector<bool> ignores_case;  // By the key's columns.
  bool partial = false;            // It binds only the rows that meet a condition.

  // 0 if a value is NULL or not known.
  uint64_t hash_in(const KeyedRow& row) const;
};

std::vector<UniqueKey> unique_keys_of(const Schema& schema, uint32_t table);

}  // namespace sqlcarve::history
