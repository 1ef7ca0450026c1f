sqlcarve_folder(search USES export PRIVATE nlohmann_json::nlohmann_json)
