#include "plugin/evidence/database_layers.h"

#include <fmt/format.h>

#include <utility>

#include "plugin/base/error.h"
#include "plugin/base/hash.h"
#include "plugin/evidence/inputs/backup_names.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/evidence/layers/layer_source.h"
#include "plugin/evidence/layers/repairs/repair.h"
#include "plugin/format/inferred_header.h"

namespace sqlcarve {
namespace {

// The step that keeps the hashes of the file as it was found.
LayerStep step_from(const Item& item, std::string kind, const Context& context) {
  constexpr uint64_t kStep = 1 << 20;
  Hasher md5(HashKind::kMd5);
  Hasher sha256(HashKind::kSha256);
  for (uint64_t offset = 0; offset < item.content->size(); offset += kStep) {
    context.check_cancelled();
    const Bytes bytes = item.content->read_bytes(offset, kStep);
    md5.update(bytes);
    sha256.update(bytes);
  }
  return {
      .kind = std::move(kind), .name = item.name, .md5 = md5.finish(), .sha256 = sha256.finish()};
}

void decrypt(Item& item, const SqlCipherKey& key, Findings& findings) {
  LayerStep step = step_from(item, "sqlcipher", findings.context);
  step.key = key.secret;
  step.detail = key.description;
  auto plain = std::make_shared<archives::ScratchedFile>(findings.scratch);
  const RangeSet lost = decrypt_sqlcipher(
      *item.content, file_kind_of(item.kind), key, [&](ByteView bytes) { plain->append(bytes); },
      findings.context);
  RangeSet whole;
  whole.add({0, plain->size()});
  // A side file keeps pieces of older transactions, which are no pages and no damage.
  if (!lost.empty() && file_kind_of(item.kind) == FileKind::kDatabase) {
    findings.log.warn(
        fmt::format("{}: {} bytes are in pages that fail their HMAC, and are given as lost",
                    item.lineage.label, lost.total()));
    whole = whole.minus(lost);
  }
  std::vector<Extent> sound;
  for (const Range range : whole) sound.push_back({range.offset, range.offset, range.length});
  item.lineage = item.lineage.below(std::move(step), sound, {});
  item.lineage.as_is = false;
  item.content = view_of(plain, std::move(sound), plain->size());
}

bool open_sqlcipher(std::vector<Item>& group, Findings& findings) {
  const Item& database = group.front();
  const Secrets& secrets = findings.options.secrets;
  const std::optional<SqlCipherKey> key =
      find_sqlcipher_key(*database.content, secrets, findings.context);
  if (key) {
    findings.note_opened(
        fmt::format("{}: {}, with key {}", database.lineage.label, key->description, key->secret));
    findings.sqlcipher_keys.push_back(*key);
    // A side file may be left from an earlier database of this name, which had another salt.
    std::erase_if(group, [&](const Item& side) {
      if (!is_locked_side_file(side, findings.context) ||
          opens_side_file(*key, *side.content, file_kind_of(side.kind), findings.context))
        return false;
      findings.locked_side_files.push_back(side);
      return true;
    });
    if (key->prefix > 0) {
      Item& head = group.front();
      const std::vector<Extent> rest{{0, key->prefix, head.content->size() - key->prefix}};
      head.lineage = head.lineage.below(step_from(head, "prefix", findings.context), rest, {});
      head.content = view_of(head.content, rest, rest[0].length);
    }
    for (Item& item : group) decrypt(item, *key, findings);
    group.front().kind = FileClass::kDatabase;
  } else if (database.kind != FileClass::kCiphertext || group.size() > 1 ||
             is_named_like_database(database.name)) {
    const std::string advice =
        last_part_of(database.name).find(".db.crypt") != std::string_view::npos
            ? "If it is a backup of WhatsApp, decrypt it with its key file, and give the result"
            : fmt::format(
                  "If it is a SQLCipher database, it needs its password or raw key (--key){}",
                  secrets.empty() ? "" : "; none that was given opens it");
    findings.log.warn(database.lineage.label + " looks encrypted, and was not read. " + advice);
    findings.log.not_opened(
        {database.lineage.label, database.content->size(), "encrypted", advice});
  }
  return key.has_value();
}

bool repair_database(Item& item, Findings& findings) {
  constexpr size_t kLongestPrefix = 64 << 10;
  std::optional<Repair> repair =
      item.kind == FileClass::kPrefixedDatabase
          ? find_prefix(*item.content, item.content->read_bytes(0, kLongestPrefix))
          : find_repair(*item.content, findings.context);
  if (!repair) return false;
  if (!repair->warning.empty()) findings.log.warn(item.lineage.label + ' ' + repair->warning);
  if (repair->extents.empty() && !repair->rewrite) return false;
  item.lineage =
      item.lineage.below(step_from(item, repair->kind, findings.context), repair->extents, {});
  if (repair->rewrite) {
    auto rewritten = std::make_shared<archives::ScratchedFile>(findings.scratch);
    repair->rewrite(*item.content, [&](ByteView bytes) { rewritten->append(bytes); });
    item.content = std::move(rewritten);
  } else {
    item.content = view_of(item.content, std::move(repair->extents), repair->size);
  }
  return true;
}

}  // namespace

bool open_database_layers(std::vector<Item>& group, Findings& findings) {
  Item& head = group.front();
  if (file_kind_of(head.kind) != FileKind::kDatabase) return false;
  if (head.kind != FileClass::kPrefixedDatabase && may_be_cut_sqlcipher(*head.content) &&
      !infer_database_header(*head.content))
    return open_sqlcipher(group, findings);
  return repair_database(head, findings);
}

bool is_locked_side_file(const Item& item, const Context& context) {
  const FileKind kind = file_kind_of(item.kind);
  bool is_locked = false;
  // What cannot be read is reported when the file is examined.
  return kind != FileKind::kDatabase &&
         !fault_of([&] { is_locked = may_be_sqlcipher_side_file(*item.content, kind, context); }) &&
         is_locked;
}

// Copies of a database share its key, so the pages decide later which of them a side file joins.
void open_locked_side_files(Findings& findings) {
  for (Item& item : std::exchange(findings.locked_side_files, {})) {
    const std::optional<std::string> fault = fault_of([&] {
      for (const SqlCipherKey& key : findings.sqlcipher_keys) {
        findings.context.check_cancelled();
        if (!opens_side_file(key, *item.content, file_kind_of(item.kind), findings.context))
          continue;
        findings.note_opened(
            fmt::format("{}: {}, with key {}", item.lineage.label, key.description, key.secret));
        return decrypt(item, key, findings);
      }
      constexpr const char* kAdvice =
          "If it is SQLCipher's, it needs its database, and the password or raw key of that "
          "(--key)";
      findings.log.warn(fmt::format("{} is a {} whose pages look encrypted, and was not read. {}",
                                    item.lineage.label,
                                    item.kind == FileClass::kWal ? "WAL" : "journal", kAdvice));
      findings.log.not_opened({item.lineage.label, item.content->size(), "encrypted", kAdvice});
    });
    if (fault) findings.log.fault(item.lineage.label + ": " + *fault);
    findings.loose.add({&item, 1});
  }
}

}  // namespace sqlcarve
