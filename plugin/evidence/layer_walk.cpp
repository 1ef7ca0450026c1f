// Folders, and the files that lie together. Archives and images have layer_walk_*.cpp of their own.
#include "plugin/evidence/layer_walk.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "plugin/base/error.h"
#include "plugin/base/parallel.h"
#include "plugin/base/text.h"
#include "plugin/evidence/database_layers.h"
#include "plugin/evidence/inputs/archive_parts.h"
#include "plugin/evidence/inputs/folder_walk.h"
#include "plugin/evidence/inputs/reopened_file.h"
#include "plugin/evidence/inputs/sibling_files.h"
#include "plugin/evidence/inputs/unseen_content.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/layers/repairs/repair.h"
#include "plugin/evidence/layers/volume_signature.h"
#include "plugin/format/header.h"

namespace sqlcarve {
namespace {

namespace fs = std::filesystem;

// An extraction in an archive, in an encrypted volume of a virtual disk in an E01, is six deep.
constexpr size_t kDeepestLayer = 16;

constexpr std::array<std::pair<std::string_view, FileClass>, 2> kSideSuffixes{
    {{"-wal", FileClass::kWal}, {"-journal", FileClass::kJournal}}};

// Its name alone may show what it is: a side file with a zeroed header, a later part, the
// extent of a disk, a manifest.
bool may_matter_by_name(std::string_view name) {
  return name.ends_with("-wal") || name.ends_with("-journal") || name.ends_with("-wal2") ||
         name.ends_with(".vmdk") || is_named_like_part(name) ||
         last_part_of(name).starts_with("Manifest.") || is_named_like_run_file(name);
}

// Only its name tells it from a compressed file. An encrypted backup is named as a whole.
bool is_cut_ciphertext(const Item& item) {
  bool is_even = false;
  return item.kind == FileClass::kOrdinary && is_named_like_database(item.name) &&
         last_part_of(item.name) != "Manifest.db" &&
         !fault_of([&] { is_even = may_be_cut_sqlcipher(*item.content); }) && is_even;
}

// As for a file that is given alone. To read it as one database would lose what follows that.
bool is_blob_behind_database(const Item& item, const Context& context) {
  if (item.kind != FileClass::kDatabase || is_named_like_database(item.name) ||
      is_named_like_part(item.name))
    return false;
  bool is_blob = false;
  // What cannot be read is reported when the file is examined.
  fault_of([&] {
    is_blob = is_blob_that_starts_like(FileKind::kDatabase, *item.content, context) &&
              !find_repair(*item.content, context) && !may_be_sqlcipher(*item.content);
  });
  return is_blob;
}

}  // namespace

bool matters(FileClass kind, std::string_view name, bool has_secrets) {
  if (kind > FileClass::kOrdinary && kind != FileClass::kCiphertext) return true;
  // A backup's manifest may come after its files.
  return (kind == FileClass::kCiphertext && (has_secrets || is_named_like_backup_file(name))) ||
         is_named_like_database(name) || may_matter_by_name(name);
}

Item item_on_disk(const fs::path& path, std::string name, ReadFaults& faults) {
  Item item{faults.watch(std::make_shared<FileSource>(path), printable(path.string())),
            FileClass::kOrdinary, std::move(name), path, &files_on_disk()};
  item.lineage = {.input = path.string(),
                  .label = printable(path.string()),
                  .placement = {{0, 0, item.content->size()}}};
  return item;
}

bool LayerWalk::is_too_deep(const Lineage& lineage, uint64_t size) {
  if (lineage.layers.size() < kDeepestLayer) return false;
  findings_.log.fault(
      fmt::format("{} was not opened: it is nested {} layers deep, which is the limit",
                  lineage.label, kDeepestLayer));
  findings_.log.not_opened({lineage.label, size, "unrecognised",
                            "It is nested too deep. Unpack the outer layers, and give the result"});
  return true;
}

void LayerWalk::note_own_results(OwnResults& results, const Item& item) {
  if (const auto warning = results.note(item.name, *item.content))
    findings_.log.warn(item.lineage.label + *warning);
}

void LayerWalk::take_folder(const fs::path& root, const fs::path& skipped) {
  OwnResults own_results;
  const auto take_files = [&](const std::vector<fs::path>& paths) {
    if (paths.empty() || own_results.holds(paths.front().generic_string())) return;
    for (const fs::path& path : paths) {
      // One that cannot be opened is named with the folder's other files.
      if (is_named_like_run_file(path.generic_string()))
        fault_of([&] {
          note_own_results(own_results,
                           item_on_disk(path, path.generic_string(), findings_.read_faults));
        });
    }
    take_files_on_disk(paths, root);
  };
  walk_folder(root, skipped, take_files, findings_.log, findings_.context);
  take_items(std::exchange(backup_files_, {}), true);
}

void LayerWalk::take_files_on_disk(const std::vector<fs::path>& paths, const fs::path& root) {
  constexpr size_t kFilesForEachTask = 32;
  const size_t name_start = (root / "").string().size() - 1;
  Context one_thread = findings_.context;
  one_thread.threads = 1;
  std::vector<Item> items;
  run_ordered(
      findings_.context, (paths.size() + kFilesForEachTask - 1) / kFilesForEachTask,
      [&](size_t task, unsigned /*worker*/) -> Commit {
        std::vector<Item> found;
        std::vector<std::pair<Item, std::string_view>> unseen;
        std::vector<std::string> faults;
        for (size_t index = task * kFilesForEachTask;
             index < std::min(paths.size(), (task + 1) * kFilesForEachTask); ++index) {
          const fs::path& path = paths[index];
          const std::optional<std::string> fault = fault_of([&] {
            Item item =
                item_on_disk(path, path.generic_string().substr(name_start), findings_.read_faults);
            item.kind = classify_file(*item.content, one_thread);
            const auto has_side_file = [&](const auto& side) {
              return std::ranges::binary_search(paths, path.string() + std::string(side.first), {},
                                                [](const fs::path& one) { return one.string(); });
            };
            const std::string* on_phone = backup_names_.find(item.name);
            const bool is_kept = matters(item.kind, on_phone != nullptr ? *on_phone : item.name,
                                         !findings_.options.secrets.empty()) ||
                                 std::ranges::any_of(kSideSuffixes, has_side_file);
            const uint64_t size = item.content->size();
            const std::string_view advice = is_kept ? "" : advice_for_unseen(*item.content, size);
            item.content = findings_.read_faults.watch(std::make_shared<ReopenedFile>(path, size),
                                                       item.lineage.label);
            if (is_kept) {
              found.push_back(std::move(item));
            } else if (!advice.empty()) {
              unseen.emplace_back(std::move(item), advice);
            }
          });
          if (fault) faults.push_back(*fault);
        }
        return
            [&, found = std::move(found), unseen = std::move(unseen), faults = std::move(faults)] {
              for (const auto& [item, advice] : unseen) note_unseen(item, advice);
              for (const Item& item : found)
                (backup_names_.find(item.name) != nullptr ? backup_files_ : items).push_back(item);
              for (const std::string& fault : faults) findings_.log.fault(fault);
            };
      });
  take_items(std::move(items), true);
}

void LayerWalk::take_loose_files(const std::vector<fs::path>& paths) {
  std::set<fs::path> taken;
  for (const fs::path& path : paths) {
    if (taken.contains(path)) continue;
    LooseGroup files = recognise_loose_file(path, Links::kFollow, findings_.context);
    if (files.empty()) files = {{path}};
    std::vector<Item> group;
    for (const LooseFile& file : files) {
      taken.insert(file.path);
      const std::optional<std::string> fault = fault_of([&] {
        Item item = item_on_disk(file.path, file.path.filename().string(), findings_.read_faults);
        item.kind = file.kind == FileKind::kWal       ? FileClass::kWal
                    : file.kind == FileKind::kJournal ? FileClass::kJournal
                                                      : FileClass::kDatabase;
        group.push_back(std::move(item));
      });
      if (fault) findings_.log.fault(*fault);
    }
    // The side files of an empty database stand alone.
    while (!group.empty() && group.front().kind != FileClass::kDatabase) {
      take_database({group.front()});
      group.erase(group.begin());
    }
    if (!group.empty()) take_database(std::move(group));
  }
}

bool LayerWalk::take_ciphertext(const Item& item) {
  std::vector<Item> group{item};
  group.front().kind = FileClass::kCiphertext;
  if (!open_database_layers(group, findings_)) return false;
  findings_.loose.add(group);
  return true;
}

// A whole WAL would be applied. What is left may be an older state, whose rows were deleted since.
void LayerWalk::doubt_without_wal(Item& database) {
  const auto header = parse_database_header(database.content->read_bytes(0, kDatabaseHeaderSize));
  if (!header || !header->wal_mode) return;
  database.allocation_unknown = true;
  findings_.log.warn(database.lineage.label +
                     " is in WAL mode, and its archive may have lost its WAL or part of it. So the "
                     "rows that it holds as live may have been changed or deleted since");
}

void LayerWalk::take_database(std::vector<Item> group) {
  const Item found = group.front();
  for (const Item& item : group) {
    findings_.fingerprint.add_text(item.path.string());
    if (item.siblings->is_on_disk()) findings_.fingerprint.add_modification_time(item.path);
    findings_.fingerprint.add_samples(*item.content, 1);
  }
  if (is_exported_database(*found.content, findings_.context))
    return findings_.log.warn(found.lineage.label + kExportedDatabaseLeftOut);
  if (found.siblings->exists(found.path.string() + "-wal2")) {
    findings_.log.warn(
        found.lineage.label +
        "-wal2 is a second WAL, of SQLite's wal2 branch. The order of the two is not "
        "worked out, so rows may be newer there than the database shows");
  }
  if (is_locked_side_file(found, findings_.context)) {
    findings_.locked_side_files.push_back(found);
    return;
  }
  if (const auto fault = fault_of([&] { open_database_layers(group, findings_); }))
    findings_.log.fault(found.lineage.label + ": " + *fault);
  if (found.may_lack_wal) doubt_without_wal(group.front());
  if (group.size() > 1 || group.front().kind != FileClass::kCiphertext)
    return findings_.loose.add(group);
  if (is_packed_or_encrypted(*found.content))
    findings_.log.not_opened(
        {found.lineage.label, found.content->size(), "unrecognised", kUnpackOrDecrypt});
}

std::set<fs::path> LayerWalk::take_items(std::vector<Item> items, bool plain_databases) {
  drop_later_parts(items);
  backup_names_.read(items, findings_.log, findings_.context);
  std::vector<std::string> paths;
  std::map<std::string, Item*> by_path;
  for (Item& item : items) {
    by_path.emplace(paths.emplace_back(backup_names_.rename(item)), &item);
    if (is_cut_ciphertext(item)) item.kind = FileClass::kCiphertext;
  }
  std::set<const Item*> used;
  std::set<fs::path> taken;
  std::set<fs::path> segments;
  for (const Item& item : items) {
    findings_.context.check_cancelled();
    if (item.kind == FileClass::kWal || item.kind == FileClass::kJournal ||
        item.kind >= FileClass::kArchive || item.content->size() == 0 ||
        (item.kind == FileClass::kCiphertext && is_named_like_part(item.name)))
      continue;
    // A file that cannot be recognised is a database all the same if a WAL or journal bears its
    // name.
    std::vector<Item> group{item};
    bool is_database = item.kind != FileClass::kOrdinary;
    std::vector<const Item*> sides;
    for (const auto& [suffix, kind] : kSideSuffixes) {
      const auto side = by_path.find(paths[&item - items.data()] + std::string(suffix));
      if (side == by_path.end() || side->second->kind == FileClass::kDatabase ||
          side->second->content->size() == 0 || used.contains(side->second))
        continue;
      const bool recognised =
          side->second->kind == FileClass::kWal || side->second->kind == FileClass::kJournal;
      is_database |= recognised;
      sides.push_back(side->second);
      group.push_back(*side->second);
      if (!recognised) group.back().kind = kind;
    }
    if (!is_database || used.contains(&item)) continue;
    if (plain_databases && sides.empty() && is_blob_behind_database(item, findings_.context)) {
      take_image_file(item, segments);
    } else if (plain_databases) {
      take_database(std::move(group));
    } else if (fault_of([&] { is_database = open_database_layers(group, findings_); }) ||
               !is_database) {
      // The warning about an encrypted database stands for its side files too.
      if (item.kind != FileClass::kCiphertext) continue;
    } else {
      taken.insert(item.path);
      for (const Item* side : sides) taken.insert(side->path);
      findings_.loose.add(group);
    }
    used.insert(&item);
    used.insert(sides.begin(), sides.end());
  }

  // A descriptor claims its extents, whatever the order of their names.
  for (const Item& item : items) {
    if (item.kind != FileClass::kContainer ||
        !ByteView(item.content->read_bytes(0, 1)).starts_with("#"))
      continue;
    take_image_file(item, segments);
    used.insert(&item);
  }
  for (const Item& item : items) {
    if (used.contains(&item) || segments.contains(item.path)) continue;
    if (file_kind_of(item.kind) == FileKind::kDatabase) {
      take_other_item(item, segments);
    } else if (plain_databases) {
      take_database({item});
    } else if (is_locked_side_file(item, findings_.context)) {
      findings_.locked_side_files.push_back(item);
      taken.insert(item.path);
    }
  }
  return taken;
}

void LayerWalk::take_other_item(const Item& item, std::set<fs::path>& segments) {
  const uint64_t size = item.content->size();
  bool is_image = item.kind >= FileClass::kContainer;
  const std::optional<std::string> fault = fault_of([&] {
    if (item.kind == FileClass::kArchive) {
      is_image = !take_archive(item);
    } else if (const auto archive = item.kind == FileClass::kUnreadableArchive
                                        ? read_archive_signature(*item.content, {0, size})
                                        : std::nullopt) {
      const std::string advice(archive->advice.empty() ? "It is damaged" : archive->advice);
      findings_.log.warn(fmt::format("{} is a {} archive, which was not opened. {}",
                                     item.lineage.label, archive->name, advice));
      findings_.log.not_opened({item.lineage.label, size, std::string(archive->name), advice});
    } else if (is_image = is_image || begins_raw_series(item.path, *item.siblings);
               !is_image && item.origin == FileOrigin::kInput) {
      note_unseen(item, advice_for_unseen(*item.content, size));
    }
  });
  if (fault) findings_.log.fault(item.lineage.label + ": " + *fault);
  if (is_image) take_image_file(item, segments);
}

void LayerWalk::note_unseen(const Item& item, std::string_view advice) {
  if (advice.empty()) return;
  findings_.log.not_opened(
      {item.lineage.label, item.content->size(), "unrecognised", std::string(advice)});
  if (is_named_like_container(item.name))
    findings_.log.warn(fmt::format("{} is not what its name says, and was not opened. {}",
                                   item.lineage.label, advice));
}

}  // namespace sqlcarve
