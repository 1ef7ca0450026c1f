#pragma once

#include "plugin/base/source.h"

namespace sqlcarve {

// The boot sector of the FAT or exFAT volume at `offset`, which begins with `head`. Where its
// signature is zeroed, the backup in that sector is taken.
inline Bytes boot_sector_or_backup(const Source& media, uint64_t offset, ByteView head,
                                   uint64_t backup_sector) {
  constexpr size_t kBootSectorSize = 512;
  Bytes boot;
  if (head.le16(kBootSectorSize - 2) == 0)
    boot = media.read_bytes(offset + backup_sector * kBootSectorSize, kBootSectorSize);
  if (boot.empty()) boot.assign(head.begin(), head.end());
  return boot;
}

}  // namespace sqlcarve
