// Scores are in bits: the logarithm of how much likelier some bytes are as the record in question
// than as whatever else lies in a free area. So scores add up, and 0 is chance.
#pragma once

namespace sqlcarve::recovery {

using Bits = float;
// What a hard rule gives. No sum of other scores makes up for it.
inline constexpr Bits kImpossible = -1e6F;

constexpr bool is_possible(Bits bits) { return bits > kImpossible / 2; }

// The same evidence weighed twice: by the column's other values, and by its declaration alone.
struct alignas(8) Score {
  Bits learned = 0;
  Bits declared = 0;

  Score& operator+=(Score other) {
    learned += other.learned;
    declared += other.declared;
    return *this;
  }
  // For evidence that counts the same either way.
  Score& operator+=(Bits both) { return *this += Score{both, both}; }
};

}  // namespace sqlcarve::recovery
