#pragma once

#include <cstdint>
#include <string_view>

#include "plugin/history/families/state_comparison.h"
#include "plugin/history/families/survey.h"

// When two copies are states of one database, and which is the later.
namespace sqlcarve::history {

// Two states, each with its rows looked up in the other.
struct StatePair {
  const GroupFacts& first;
  const GroupFacts& second;
  const Overlap& first_in_second;
  const Overlap& second_in_first;
};

enum class Kinship : uint8_t {
  kNone,
  kTwins,   // They share some rows, and each has a history of its own.
  kLikely,  // They agree, but only on what two users of one application could share.
  kProven,
};

// The same entry of a file system at two times, as in a shadow copy.
bool is_one_file(const GroupFacts& first, const GroupFacts& second);

// Whether each was written to after they parted, so that neither is a state of the other.
bool have_diverged(const StatePair& pair);

Kinship kinship_of(const StatePair& pair);

struct Precedence {
  enum class Later : uint8_t { kUnclear, kFirst, kSecond, kNeither };

  Later later = Later::kUnclear;
  std::string_view sign;  // What shows it, in words.
};

Precedence precedence_of(const StatePair& pair);

}  // namespace sqlcarve::history
