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

// The reader of builds without libtsk.
std::vector<Range> gpt_or_dos_partitions(const Source& image, unsigned sector_size);

// Empty where the image has no table. With a `sector_size` of 0, both 512 and 4,096 are tried.
PartitionTable read_partition_table(const Source& image, unsigned sector_size,
                                    const TableReader& read_table);

}  // namespace sqlcarve
