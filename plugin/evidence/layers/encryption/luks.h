#pragma once

#include "plugin/base/context.h"
#include "plugin/evidence/layers/encryption/secrets.h"

namespace sqlcarve {

// LUKS1 and LUKS2, with AES. Nothing if no secret opens it. Throws Error if none could.
std::optional<Unlocked> unlock_luks(const std::shared_ptr<const Source>& volume,
                                    const Secrets& secrets, const Context& context);

}  // namespace sqlcarve
