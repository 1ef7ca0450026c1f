#include "plugin/evidence/inputs/read_faults.h"

#include <fmt/format.h>

#include <sstream>

namespace sqlcarve {
namespace {

class WatchedFile final : public Source {
 public:
  WatchedFile(std::shared_ptr<const Source> file, std::string name, ReadFaults& faults)
      : file_(std::move(file)), name_(std::move(name)), faults_(faults) {}

  uint64_t size() const override { return file_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    if (file_->read(offset, out)) return true;
    faults_.add(name_, file_->unreadable({offset, out.size()}));
    return false;
  }
  RangeSet unreadable(Range window) const override { return file_->unreadable(window); }

 private:
  const std::shared_ptr<const Source> file_;
  const std::string name_;
  ReadFaults& faults_;
};

}  // namespace

std::shared_ptr<const Source> ReadFaults::watch(std::shared_ptr<const Source> file,
                                                std::string name) {
  return std::make_shared<WatchedFile>(std::move(file), std::move(name), *this);
}

void ReadFaults::add(const std::string& name, const RangeSet& lost) {
  if (lost.empty()) return;
  const std::lock_guard lock(mutex_);
  RangeSet& known = lost_[name];
  for (const Range range : lost.minus(known)) {
    if (saved_) saved_->append(fmt::format("{} {} {}", range.offset, range.length, name));
  }
  known.add(lost);
}

void ReadFaults::keep_in(const std::filesystem::path& path) {
  const std::lock_guard lock(mutex_);
  for (const std::string& line : saved_.emplace(path).lines()) {
    std::istringstream fields(line);
    Range range;
    std::string name;
    if (std::getline((fields >> range.offset >> range.length).ignore(), name))
      lost_[name].add(range);
  }
}

void ReadFaults::report(RunLog& log) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [name, lost] : lost_) {
    log.fault(fmt::format("{} bytes of {} could not be read, the first at offset {}", lost.total(),
                          name, lost.begin()->offset));
  }
}

}  // namespace sqlcarve
