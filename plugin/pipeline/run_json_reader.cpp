#include "plugin/pipeline/run_json_reader.h"

#include <chrono>
#include <fstream>
#include <iomanip>
#include <nlohmann/json.hpp>
#include <sstream>

#include "plugin/base/error.h"

namespace sqlcarve {
namespace {

int64_t unix_seconds_of(const std::string& utc) {
  namespace chrono = std::chrono;
  std::tm time{};
  std::istringstream(utc) >> std::get_time(&time, "%Y-%m-%dT%H:%M:%S");
  const chrono::sys_days day = chrono::year(time.tm_year + 1900) / (time.tm_mon + 1) / time.tm_mday;
  return chrono::sys_seconds(day).time_since_epoch().count() + time.tm_hour * 3600 +
         time.tm_min * 60 + time.tm_sec;
}

std::string text_or_empty(const nlohmann::json& value) {
  return value.is_null() ? "" : value.get<std::string>();
}

StoredRun stored_run_of(const nlohmann::json& json) {
  StoredRun run{.complete = json.at("complete")};
  RunInfo& info = run.info;
  info.version = json.at("version");
  info.started = unix_seconds_of(json.at("started"));
  info.evidence_fingerprint = json.at("fingerprints").at("evidence");
  info.options_fingerprint = json.at("fingerprints").at("options");
  info.evidence_faults = json.at("evidence_faults");
  for (const auto& input : json.at("inputs"))
    info.inputs.push_back({input.at("path").get<std::string>()});
  for (const auto& warning : json.at("warnings")) info.warnings.push_back(warning);
  info.opened = json.value("opened", info.opened);
  for (const auto& range : json.at("unreadable")) info.unreadable.add({range.at(0), range.at(1)});
  for (const auto& hash : json.at("hashes")) {
    info.hashes.push_back({hash.at("algorithm"), text_or_empty(hash.at("stored")),
                           text_or_empty(hash.at("computed"))});
  }
  return run;
}

}  // namespace

StoredRun read_stored_run(const std::filesystem::path& path) {
  try {
    return stored_run_of(nlohmann::json::parse(std::ifstream(path, std::ios::binary)));
  } catch (const nlohmann::json::exception&) {
    throw Error("cannot resume: " + path.string() + " cannot be read as the record of a run");
  }
}

}  // namespace sqlcarve
