#pragma once

#include <functional>
#include <string>
#include <vector>

#include "plugin/base/source.h"

namespace sqlcarve {

struct PartitionTable {
  std::vector<Range> partitions;  // Ascending, apart, and inside the image.
  std::vector<std::string> warnings;
};

// Gives the partitions as a table claims them.
using TableReader = std::function<std::vector<Range>(const Source& image, unsigned sector_size)>;

// A quick look at the first sectors, for a GPT or DOS table.
bool begins_with_partition_table(const Source& image);

// Empty where the image has no table. With a `sector_size` of 0, both 512 and 4,096 are tried. GPT
// and DOS tables are read here. `read_other_tables` is for the rarer kinds, and may be empty.
PartitionTable read_partition_table(const Source& image, unsigned sector_size,
                                    const TableReader& read_other_tables);

}  // namespace sqlcarve
