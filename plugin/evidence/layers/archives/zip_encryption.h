// The members of a ZIP with a password: PKWARE's stream cipher (APPNOTE 6.1), and WinZip's AES.
#pragma once

#include <memory>

#include "plugin/evidence/layers/archives/zip_entry.h"

namespace sqlcarve::archives {

// The bytes as they were packed. One thread at a time, and quick only in order.
class DecryptedMember : public Source {
 public:
  RangeSet unreadable(Range /*window*/) const override { return {}; }
  // WinZip stores an HMAC, and mostly no CRC. This reads the member again.
  virtual bool fails_hmac() const { return false; }
};

// Null if the member's check bytes refuse the password. One wrong password in 256 passes PKWARE's,
// so the content must be checked too. `zip` must outlive the result.
std::unique_ptr<DecryptedMember> decrypt_member(const Source& zip, Range stored,
                                                const ZipEntry& entry, ByteView password);

}  // namespace sqlcarve::archives
