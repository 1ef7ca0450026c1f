#pragma once

#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "plugin/base/os.h"

namespace sqlcarve {

// Lines that outlast the process, for what a resumed run would not meet again. A line that an
// interruption cut short is dropped. One thread at a time. Methods throw OutputError.
class ResumeLog {
 public:
  explicit ResumeLog(const std::filesystem::path& path) : file_(path, load(path)) {}

  // Those of earlier runs, then those of this one.
  const std::vector<std::string>& lines() const { return lines_; }

  void append(std::string line) {
    file_.write(line + '\n');
    file_.flush();
    lines_.push_back(std::move(line));
  }

 private:
  uint64_t load(const std::filesystem::path& path) {
    std::ifstream earlier(OutputFile::partial_path(path), std::ios::binary);
    uint64_t size = 0;
    for (std::string line; std::getline(earlier, line) && !earlier.eof();) {
      size += line.size() + 1;
      lines_.push_back(line);
    }
    return size;
  }

  std::vector<std::string> lines_;
  OutputFile file_;
};

}  // namespace sqlcarve
