#pragma once

#include "plugin/base/source.h"

namespace sqlcarve {

// Turns small reads that follow each other into few large ones. One thread at a time.
class ReadAhead {
 public:
  // As Source::read.
  bool read(const Source& source, uint64_t offset, std::span<uint8_t> out);

 private:
  uint64_t source_ = 0;  // Its serial number.
  Range last_;           // What was last asked of the source.
  Bytes held_;           // Its bytes, if `holds_` says so.
  bool holds_ = false;
};

}  // namespace sqlcarve
