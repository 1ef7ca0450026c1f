#include <sqlcarve.h>

#include "plugin/carve/groups/plan_files.h"
#include "plugin/carve/scan/descriptors.h"
#include "plugin/carve/scan/page_end_finder.h"
#include "plugin/format/headless_page.h"
#include "plugin/format/inferred_header.h"
#include "plugin/format/page_map.h"
#include "plugin/format/record.h"
#include "plugin/history/commits/commit_log.h"
#include "plugin/history/versions/copy_filter.h"
#include "plugin/recover/recover.h"
#include "tests/fuzz/sqlite_seeds.h"
#include "tests/fuzz/targets.h"
#include "tests/support/scratch_folder.h"

namespace sqlcarve::test {
namespace {

void fuzz_header(ByteView input) {
  const MemorySource source(copy_of(input));
  for (const auto& header : {parse_database_header(input), infer_database_header(source)}) {
    require(!header || (is_page_size(header->page_size) && header->usable_size() >= 480),
            "a usable page size");
  }
  is_headerless_database(source);
  looks_encrypted(source);
}

void fuzz_page(ByteView input) {
  carving::PageEndFinder().may_end_page(input, carving::kUsualPageSize);
  if (input.size() < 480) return;
  ends_like_a_leaf(input.clip(0, kLargestPageSize));
  if (const auto headless = parse_headless_page(input.clip(0, kLargestPageSize))) {
    require(std::ranges::is_sorted(headless->cells, std::greater{}) &&
                headless->cells.at(0) < input.size(),
            "the cells of a page without a header descend from within it");
  }
  const auto page = BtreePage::parse(input.clip(0, kLargestPageSize), 0);
  if (!page) return;
  size_t used = 0;
  for (const Cell& cell : page->distinct_cells()) {
    require(page->bytes().has(cell.offset, cell.size), "cells are in the page");
    used += cell.size;
  }
  require(used <= input.size(), "cells are no larger than their page");
  for (const Area block : page->freeblocks())
    require(block.end <= input.size(), "freeblocks are in the page");
  require(!page->tiles() || page->distinct_cells().size() == page->cell_count(),
          "a sound page gives all its cells");
  page->children();
}

void fuzz_record(ByteView input) {
  std::vector<Field> fields;
  if (!parse_record(input, static_cast<uint32_t>(input.size()), fields)) return;
  for (const Field field : fields) {
    const ByteView bytes = input.sub(field.offset, field.size());
    if (storage_class(field.serial) == StorageClass::kInteger) decode_integer(field.serial, bytes);
    for (const auto encoding :
         {TextEncoding::kUtf8, TextEncoding::kUtf16Le, TextEncoding::kUtf16Be}) {
      require(is_valid_text(ByteView(to_utf8(bytes, encoding)), TextEncoding::kUtf8),
              "text is UTF-8");
    }
  }
  parse_schema_record(input, TextEncoding::kUtf8);
}

// The tool survives its own failed checks, so they would otherwise pass for damage.
void require_no_internal_fault(std::string_view report) {
  const size_t at = report.find(kInternalFault);
  require(at == std::string_view::npos, std::string(report.substr(std::min(at, report.size()))));
}

// Each line is a statement: a table, and then its indexes.
void fuzz_schema(ByteView input) {
  std::vector<SchemaObject> objects;
  for (std::string_view rest = input.chars(); !rest.empty();) {
    const std::string line =
        to_utf8(ByteView(rest.substr(0, rest.find('\n'))), TextEncoding::kUtf8);
    rest.remove_prefix(std::min(rest.size() - 1, rest.find('\n')) + 1);
    const bool first = objects.empty();
    objects.push_back({first ? "table" : "index",
                       first ? "t" : "i" + std::to_string(objects.size()), "t", 2, line});
  }
  const Schema schema = parse_schema(objects);
  const auto within = [](const Table& table, int field) {
    return field < static_cast<int>(table.columns.size());
  };
  for (const Table& table : schema.tables) {
    for (const int field : table.fields)
      require(field >= 0 && within(table, field), "a field is a column");
  }
  for (const Index& index : schema.indexes) {
    for (const int field : index.fields)
      require(within(schema.tables.at(index.table), field), "an indexed field is a column");
  }
}

class CheckingSink final : public RowSink {
 public:
  explicit CheckingSink(const FileGroup& group) : group_(group) {}

  void begin(const DatabaseLayout& layout) override { layout_ = &layout; }
  Commit prepare(std::shared_ptr<const RowBatch> batch) override {
    for (const Row& row : batch->rows) {
      require(row.place.offset < group_.at(row.place.part).content->size(),
              "a row lies in its file");
      require(!row.table || row.values.size() >= layout_->tables.at(*row.table).columns.size(),
              "a row has every column");
      for (const Value& value : row.values) check(value);
    }
    for (const Remnant& remnant : batch->remnants) {
      require(is_valid_text(ByteView(remnant.text), TextEncoding::kUtf8), "a remnant is UTF-8");
    }
    return {};
  }

 private:
  void check(const Value& value) const {
    require(value.kind != ValueKind::kText || is_valid_text(value.bytes, TextEncoding::kUtf8),
            "text is UTF-8");
    if (value.kind != ValueKind::kBlob || value.pieces.empty()) return;
    Bytes traced;
    for (const Piece piece : value.pieces) {
      const Bytes bytes = group_.at(piece.part).content->read_bytes(piece.offset, piece.length);
      traced.insert(traced.end(), bytes.begin(), bytes.end());
    }
    require(ByteView(traced) == value.bytes, "a blob is the bytes of its pieces");
  }

  const FileGroup& group_;
  const DatabaseLayout* layout_ = nullptr;
};

FoundFile fuzzed_file(FileKind kind, ByteView bytes) {
  FoundFile file{{}, std::make_shared<MemorySource>(copy_of(bytes))};
  file.entry.kind = kind;
  return file;
}

void recover_checked(const FileGroup& group) {
  CheckingSink sink(group);
  history::CopyFilter filter(Context{});
  recover_rows(group, {}, filter, sink, {});
}

// The first byte says how many sectors of database come before the side file.
FileGroup with_side_file(FileKind kind, ByteView input) {
  const size_t database_size = input.empty() ? 0 : size_t{512} * input[0];
  FileGroup group;
  if (database_size > 0)
    group.push_back(fuzzed_file(FileKind::kDatabase, input.clip(1, database_size)));
  group.push_back(fuzzed_file(kind, input.clip(1 + database_size, input.size())));
  return group;
}

void fuzz_wal(ByteView input) { recover_checked(with_side_file(FileKind::kWal, input)); }
void fuzz_journal(ByteView input) { recover_checked(with_side_file(FileKind::kJournal, input)); }

// A frame that the fuzzer has changed is replayed only if its checksum is made right again.
void fuzz_commits(ByteView input) {
  FileGroup group = with_side_file(FileKind::kWal, input);
  Bytes wal = group.back().content->read_bytes(0, input.size());
  const std::optional<WalHeader> header = parse_wal_header(wal);
  if (!header) return;
  const size_t frame_size = kWalFrameHeaderSize + header->page_size;
  WalChecksum sum = header->checksum;
  for (size_t frame = kWalHeaderSize; frame + frame_size <= wal.size(); frame += frame_size) {
    sum = wal_frame_checksum(sum, ByteView(wal).sub(frame, frame_size), header->big_endian);
    const uint64_t both = uint64_t{sum.first} << 32 | sum.second;
    for (size_t byte = 0; byte < 8; ++byte)
      wal[frame + 16 + byte] = static_cast<uint8_t>(both >> (56 - 8 * byte));
  }
  group.back() = fuzzed_file(FileKind::kWal, wal);
  std::vector<std::string> warnings;
  const auto database = recovery::Database::open(group, {}, warnings);
  if (!database || database->side_files().empty()) return;
  const history::CommitLog log(*database, database->side_files().front(), {});
  Payload payload;
  for (const history::LoggedCommit& commit : log.commits()) {
    for (const history::RowChange& change : commit.changes) {
      require(change.commit == commit.number && (change.before || change.after),
              "a change has a row, and is listed under its commit");
      log.read(change, history::CommitLog::Side::kBefore, payload);
    }
  }
}

void fuzz_salvage(ByteView input) { recover_checked({fuzzed_file(FileKind::kDatabase, input)}); }

void fuzz_reassembly(ByteView input) {
  const MemorySource image(copy_of(input));
  SearchSpace space;
  Volume& volume = space.volumes.emplace_back(Volume{{0, input.size()}});
  volume.scan.add(volume.range);
  const PlannedFiles files = plan_files(image, space, *scan_image(image, space, {}, {}), {}, {});
  for (size_t index = 0; index < files.groups->size(); ++index) {
    const FileGroup group = files.groups->open(index);
    for (const FoundFile& file : group) {
      for (const std::string& note : file.entry.notes) require_no_internal_fault(note);
      for (const Extent extent : file.entry.extents) {
        require(ByteView(file.content->read_bytes(extent.file_offset, extent.length)) ==
                    input.sub(extent.image_offset, extent.length),
                "a file is the bytes of its extents");
      }
    }
  }
}

void fuzz_run(ByteView input) {
  const ScratchFolder folder;
  // Zeros in front keep the input from passing for a container, which libtsk would be fuzzed with.
  Bytes blob(512);
  blob.insert(blob.end(), input.begin(), input.end());
  write_file(folder / "blob", blob);
  const std::unique_ptr<sqlcarve_job, void (*)(sqlcarve_job*)> job(sqlcarve_job_new(),
                                                                   sqlcarve_job_free);
  sqlcarve_add_path(job.get(), (folder / "blob").c_str());
  sqlcarve_set_option(job.get(), "image-type", "raw");
  sqlcarve_set_option(job.get(), "export", "jsonl,sqlite,html,csv,dfxml,body");
  sqlcarve_set_option(job.get(), "threads", "1");
  const sqlcarve_status status = sqlcarve_run(job.get(), (folder / "out").c_str());
  require(status == SQLCARVE_OK,
          std::string("any blob can be searched: ") + sqlcarve_error(job.get()));
  for (const char* name : {"files.jsonl", "databases.jsonl"}) {
    require_no_internal_fault(ByteView(read_file(folder / "out" / name)).chars());
  }
}

std::pair<const std::string, RegisteredTarget> seeded(const std::string& name, FuzzTarget run) {
  return {name, {run, [name] { return sqlite_seeds(name); }}};
}

const FuzzRegistration kSqliteTargets{seeded("header", fuzz_header),
                                      seeded("page", fuzz_page),
                                      seeded("record", fuzz_record),
                                      seeded("schema", fuzz_schema),
                                      seeded("wal", fuzz_wal),
                                      seeded("journal", fuzz_journal),
                                      seeded("salvage", fuzz_salvage),
                                      seeded("reassembly", fuzz_reassembly),
                                      seeded("run", fuzz_run),
                                      {"commits", {fuzz_commits, [] { return sqlite_seeds("wal"); }}}};

}  // namespace
}  // namespace sqlcarve::test
