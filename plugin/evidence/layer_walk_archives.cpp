// Archives: their parts, their members, and the bytes that belong to none.
#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "plugin/base/error.h"
#include "plugin/base/text.h"
#include "plugin/evidence/inputs/archive_parts.h"
#include "plugin/evidence/inputs/unseen_content.h"
#include "plugin/evidence/layer_walk.h"
#include "plugin/evidence/layers/layer_source.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

// Free space is whole sectors, may begin with the rest of any file, and goes on after that breaks.
bool may_be_free_space(const Item& item, const archives::ArchiveReport& report) {
  const uint64_t size = item.content->size();
  return report.unaccounted.total() > size / 2 &&
         report.unaccounted.ranges().back().end() == size && size % 512 == 0 &&
         !is_named_like_archive(item.name) &&
         std::ranges::none_of(report.faults, [](const std::string& fault) {
           return fault.starts_with("it is cut short");
         });
}

// What lies before a ZIP is mostly the program that unpacks it, but may be any evidence.
bool begins_with_other_evidence(const Item& zip, const RangeSet& unaccounted,
                                const Context& context) {
  constexpr uint64_t kLargestProgram = 4 << 20;
  if (unaccounted.empty() || unaccounted.ranges().front().offset != 0) return false;
  const Range start = unaccounted.ranges().front();
  return start.length > kLargestProgram ||
         classify_file(*view_of(zip.content, start), context) != FileClass::kOrdinary;
}

// The bytes of an archive that belong to no member, as an image to search.
class StrayBytes final : public DiskImage {
 public:
  StrayBytes(std::shared_ptr<const Source> archive, RangeSet stray)
      : archive_(std::move(archive)), stray_(std::move(stray)) {}

  uint64_t size() const override { return archive_->size(); }
  bool read(uint64_t offset, std::span<uint8_t> out) const override {
    return archive_->read(offset, out);
  }
  RangeSet unreadable(Range window) const override { return archive_->unreadable(window); }
  const ImageInfo& info() const override { return info_; }
  SearchSpace survey(const SurveyOptions& /*options*/, const Context& /*context*/) const override {
    return {{{.range = {0, size()},
              .description = "archive, outside its members",
              .scan = stray_,
              .allocation_unknown = stray_}}};
  }

 private:
  const std::shared_ptr<const Source> archive_;
  const RangeSet stray_;
  const ImageInfo info_{.format = "raw"};
};

}  // namespace

void LayerWalk::drop_later_parts(std::vector<Item>& items) {
  std::set<fs::path> later;
  for (const Item& item : items) {
    if (item.kind != FileClass::kArchive || later.contains(item.path)) continue;
    // What cannot be opened is named when the archive is read.
    fault_of([&] {
      if (const auto parts = find_archive_parts(item.path, *item.siblings))
        later.insert(parts->paths.begin() + 1, parts->paths.end());
    });
  }
  std::erase_if(items, [&](const Item& item) { return later.contains(item.path); });
}

std::vector<Item> LayerWalk::read_members(const Item& archive, const Source& source,
                                          archives::ArchiveKind kind,
                                          archives::ArchiveReport& report) {
  Context one_thread = findings_.context;
  one_thread.threads = 1;
  const Secrets& secrets = findings_.options.secrets;
  HeldFiles& siblings = findings_.held_files.emplace_back();
  std::vector<Item> members;
  std::map<std::string, size_t> by_name;
  std::set<uint32_t> keys;
  const auto wanted = [&](archives::Member& member) {
    if (matters(classify_file(*member.content, one_thread), member.name, !secrets.empty()))
      return true;
    member.why_unseen = advice_for_unseen(*member.content, member.size.value_or(UINT64_MAX));
    return false;
  };
  const auto receive = [&](archives::Member member) {
    const auto target = by_name.find(member.link);
    if (!member.content && target == by_name.end()) return;
    const bool in_place = member.held == archives::Member::Held::kInArchive;
    const Extent place{0, member.offset, in_place ? member.content->size() : 0};
    Lineage lineage = archive.lineage.below(
        {.kind = std::string(name_of(kind)), .name = member.name, .key = member.key},
        {&place, in_place ? size_t{1} : 0}, printable(member.name));
    lineage.expansion = member.expansion;
    if (!member.content) {
      const Item& linked = members[target->second];
      member.content = linked.content;
      lineage.placement = linked.lineage.placement;
      lineage.expansion = linked.lineage.expansion;
    } else if (in_place) {
      member.content = view_of(archive.content, {member.offset, place.length});
    } else if (member.held == archives::Member::Held::kInMemory) {
      auto kept = std::make_shared<archives::ScratchedFile>(findings_.scratch);
      if (const auto no_room = fault_of(
              [&] { kept->append(member.content->read_bytes(0, archives::kJudgedStart)); }))
        throw OutputError(lineage.label + ' ' + *no_room);
      member.content = std::move(kept);
    }
    if (member.key) keys.insert(*member.key);
    siblings.add(member.name, member.content);
    by_name[member.name] = members.size();
    members.push_back({.content = member.content,
                       .kind = classify_file(*member.content, one_thread),
                       .name = member.name,
                       .path = member.name,
                       .siblings = &siblings,
                       .lineage = std::move(lineage),
                       .origin = archive.origin,
                       .allocation_unknown = archive.allocation_unknown});
  };
  report = archives::read_archive(
      source, kind,
      {wanted, receive, findings_.scratch, findings_.context,
       std::string(last_part_of(archive.name)), archive.lineage.expansion, secrets});
  for (const uint32_t key : keys)
    findings_.note_opened(
        fmt::format("{}: encrypted members, with key {}", archive.lineage.label, key));
  if (members.empty()) findings_.held_files.pop_back();
  return members;
}

void LayerWalk::log_report(const Item& archive, archives::ArchiveKind kind,
                           archives::ArchiveReport& report) {
  const std::string& label = archive.lineage.label;
  for (const std::string& warning : report.warnings)
    findings_.log.warn(fmt::format("{}: {}", label, warning));
  for (const std::string& fault : report.faults)
    findings_.log.fault(fmt::format("{}: {}", label, fault));
  for (NotOpened& entry : report.not_opened) {
    entry.name = entry.name.empty() ? label : label + " > " + printable(entry.name);
    findings_.log.not_opened(std::move(entry));
  }
  if (report.faults.empty()) return;
  findings_.log.not_opened(
      {label, archive.content->size(), std::string(name_of(kind)),
       "Not all of it could be read; the warnings say what. Look for a whole copy"});
}

// Such as a second archive behind the first. A search of its bytes would find nothing.
void LayerWalk::note_packed_stray_bytes(const Item& archive, archives::ArchiveKind kind,
                                        const RangeSet& stray) {
  for (const Range range : stray) {
    // What lies before a ZIP is the program that unpacks it, which is often packed itself.
    if (kind == archives::ArchiveKind::kZip && range.offset == 0) continue;
    if (!is_packed_or_encrypted(*view_of(archive.content, range))) continue;
    const std::string name = fmt::format("{}: the {} bytes at offset {}", archive.lineage.label,
                                         range.length, range.offset);
    findings_.log.warn(name + " belong to no member, and look compressed or encrypted");
    findings_.log.not_opened({name, range.length, "unrecognised", kUnpackOrDecrypt});
  }
}

void LayerWalk::take_stray_bytes(const Item& archive, const RangeSet& stray) {
  RangeSet on_grid;
  for (const Range range : stray) {
    const uint64_t lead = range.offset % kScanGrid;
    on_grid.add({range.offset - lead, range.length + lead});
  }
  std::vector<Extent> places;
  for (const Range range : on_grid) places.push_back({range.offset, range.offset, range.length});
  if (!places.empty())
    take_image(std::make_shared<StrayBytes>(archive.content, on_grid), archive.lineage.part(places),
               {});
}

bool LayerWalk::take_archive(const Item& item) {
  if (is_too_deep(item.lineage, item.content->size())) return true;
  Item archive = item;
  const std::optional<RawSegments> parts = find_archive_parts(item.path, *item.siblings);
  const bool is_on_disk = item.siblings->is_on_disk();
  if (parts) {
    archive.content =
        findings_.read_faults.watch(std::make_shared<RawSource>(*parts, *item.siblings),
                                    item.lineage.label + " and its further parts");
    archive.lineage.placement.clear();
    archive.name.erase(archive.name.rfind('.'));
  }
  // A folder's file is opened anew for each read, which would be slow here.
  const std::shared_ptr<const Source> source =
      is_on_disk && !parts ? findings_.read_faults.watch(item.siblings->open(item.path),
                                                         printable(item.path.string()))
                           : archive.content;
  const archives::ArchiveKind kind =
      archives::recognise_archive(*source).value_or(archives::ArchiveKind::kTar);
  archives::ArchiveReport report;
  std::vector<Item> members = read_members(archive, *source, kind, report);
  const bool is_free_space = may_be_free_space(archive, report);
  if (is_free_space && members.empty()) return false;

  findings_.fingerprint.add_samples(*source, 1);
  for (const fs::path& path : parts ? parts->paths : std::vector{item.path}) {
    if (is_on_disk) findings_.fingerprint.add_modification_time(path);
  }
  if (parts)
    report.faults.insert(report.faults.begin(), parts->faults.begin(), parts->faults.end());
  log_report(archive, kind, report);
  // Lost bytes read as zeros, which a tar passes over.
  const bool may_lack_members =
      report.may_lack_members ||
      (kind == archives::ArchiveKind::kTar && !source->unreadable({0, source->size()}).empty());
  OwnResults own_results;
  for (Item& member : members) {
    note_own_results(own_results, member);
    member.allocation_unknown |= is_free_space;
    const std::string wal = member.name + "-wal";
    member.may_lack_wal =
        report.spoilt.contains(wal) || (may_lack_members && !member.siblings->exists(wal));
  }
  std::erase_if(members, [&](const Item& member) { return own_results.holds(member.name); });
  take_items(std::move(members), true);
  if (is_free_space || (kind == archives::ArchiveKind::kZip && !parts &&
                        begins_with_other_evidence(archive, report.unaccounted, findings_.context)))
    return false;
  // A damaged archive is listed as a whole.
  if (report.faults.empty()) note_packed_stray_bytes(archive, kind, report.unaccounted);
  take_stray_bytes(archive, report.unaccounted);
  return true;
}

}  // namespace sqlcarve
