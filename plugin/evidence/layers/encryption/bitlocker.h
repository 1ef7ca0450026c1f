#pragma once

#include "plugin/base/context.h"
#include "plugin/evidence/layers/encryption/secrets.h"

namespace sqlcarve {

// BitLocker of Windows 7 and later, and To Go. Nothing if no secret opens it. Throws Error if none
// could.
std::optional<Unlocked> unlock_bitlocker(const std::shared_ptr<const Source>& volume,
                                         const Secrets& secrets, const Context& context);

}  // namespace sqlcarve
