sqlcarve_folder(encryption USES format layers PRIVATE fmt::fmt OpenSSL::Crypto PkgConfig::ARGON2 nlohmann_json::nlohmann_json)
