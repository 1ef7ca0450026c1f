#pragma once

#include <string>

#include "plugin/base/source.h"

namespace sqlcarve {

struct Container {
  std::string type;  // As for -i. Empty if the container cannot be read.
  // If it cannot be read: what it is, and how to make an image of it that can.
  std::string format;
  std::string remedy;
  bool has_parent = false;  // A VHD or VMDK that holds only the changes to another.
};

// Tells by content alone. Whatever has no known signature is raw.
Container identify_container(const Source& file);

// Whether the signature of one lies anywhere in these bytes.
bool holds_container_signature(ByteView bytes);

}  // namespace sqlcarve
