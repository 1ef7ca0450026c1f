#include "plugin/evidence/layers/encryption/sqlcipher.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bitset>

#include "plugin/evidence/layers/encryption/primitives.h"
#include "plugin/format/header.h"
#include "plugin/format/inferred_header.h"
#include "plugin/format/journal.h"
#include "plugin/format/wal.h"

namespace sqlcarve {
namespace {

constexpr size_t kSaltSize = 16;
constexpr size_t kIvSize = 16;
constexpr size_t kKeySize = 32;
constexpr uint8_t kHmacSaltMask = 0x3A;

struct Settings {
  const char* name;
  const char* hash;
  uint64_t rounds;
  uint32_t reserved;
};

// The file does not record them. Signal and others derive the key in one round.
constexpr auto kKnownSettings =
    std::to_array<Settings>({{"SQLCipher 4", "sha512", 256000, 80},
                             {"SQLCipher 3", "sha1", 64000, 48},
                             {"SQLCipher 2", "sha1", 4000, 48},
                             {"SQLCipher 4, one round", "sha512", 1, 80},
                             {"SQLCipher 3, one round", "sha1", 1, 48}});
constexpr std::array<uint32_t, 3> kPlainHeaderSizes{32, 48, 64};

size_t encrypted_start(uint32_t number, const SqlCipherKey& key) {
  return number != 1 ? 0 : key.plain_header != 0 ? key.plain_header : kSaltSize;
}

bool is_authentic(ByteView page, uint32_t number, const SqlCipherKey& key) {
  if (page.size() != key.page_size) return false;
  const size_t hmac_start = key.page_size - key.reserved + kIvSize;
  const ByteView covered = page.sub(0, hmac_start).from(encrypted_start(number, key));
  Bytes message(covered.begin(), covered.end());
  for (int byte = 0; byte < 4; ++byte) message.push_back(static_cast<uint8_t>(number >> 8 * byte));
  const Bytes hmac = crypto::hmac(key.hash, key.hmac_key, message);
  return page.from(hmac_start).starts_with(ByteView(hmac).chars());
}

void decrypt_in_place(crypto::Aes& aes, std::span<uint8_t> page, uint32_t number,
                      const SqlCipherKey& key) {
  const size_t end = key.page_size - key.reserved;
  aes.apply(ByteView(page.data(), page.size()).sub(end, kIvSize),
            page.first(end).subspan(encrypted_start(number, key)));
  std::ranges::fill(page.subspan(end), 0);
  if (number == 1) std::ranges::copy(kDatabaseSignature, page.begin());
}

// Without an HMAC, a wrong key shows only in that the page stays noise.
bool proves_key(ByteView page, uint32_t number, const SqlCipherKey& key) {
  if (!key.hmac_key.empty()) return is_authentic(page, number, key);
  if (page.size() != key.page_size) return false;
  Bytes plain(page.begin(), page.end());
  crypto::Aes aes(crypto::Aes::Mode::kCbc, key.key);
  decrypt_in_place(aes, plain, number, key);
  if (number != 1)
    return !looks_encrypted(MemorySource(Bytes(plain.begin(), plain.end() - key.reserved))) &&
           key.page_size > kSmallestPageSize;
  const std::optional<DatabaseHeader> header = parse_database_header(plain);
  return header && header->page_size == key.page_size && header->reserved_bytes == key.reserved &&
         ByteView(plain).sub(72, 20).all_zero();
}

// Random bytes have 221 different values in a sector, and fewer than this practically never.
bool is_noise(ByteView sector) {
  constexpr size_t kFewestValues = 185;
  std::bitset<256> values;
  for (const uint8_t byte : sector) values.set(byte);
  return values.count() >= kFewestValues;
}

// Some applications put sectors of their own before the salt.
uint32_t prefix_size(ByteView start) {
  constexpr uint32_t kLongestPrefix = 4096;
  for (uint32_t size = 0; size <= kLongestPrefix && !start.starts_with(kDatabaseSignature);
       size += kSmallestPageSize) {
    if (is_noise(start.clip(size, kSmallestPageSize))) return size;
  }
  return 0;
}

bool find_page_layout(ByteView start, SqlCipherKey& key) {
  const bool has_header = start.starts_with(kDatabaseSignature);
  for (key.page_size = kSmallestPageSize; is_page_size(key.page_size); key.page_size *= 2) {
    for (const uint32_t size : kPlainHeaderSizes) {
      key.plain_header = has_header ? size : 0;
      if (proves_key(start.clip(0, key.page_size), 1, key)) return true;
      if (!has_header) break;
    }
  }
  return false;
}

// `key` has its key, and gets the rest.
bool find_settings(ByteView start, ByteView salt, const Settings& settings, SqlCipherKey& key) {
  Bytes hmac_salt(salt.begin(), salt.end());
  for (uint8_t& byte : hmac_salt) byte ^= kHmacSaltMask;
  key.hash = settings.hash;
  key.hmac_key = crypto::pbkdf2(key.hash, key.key, hmac_salt, 2, kKeySize);
  key.reserved = settings.reserved;
  if (!find_page_layout(start, key)) {
    key.hmac_key.clear();
    key.reserved = kIvSize;
    if (!find_page_layout(start, key)) return false;
  }
  key.description = fmt::format("{}{}, pages of {} bytes", settings.name,
                                key.hmac_key.empty() ? " without HMAC" : "", key.page_size);
  return true;
}

// Whether `test(number, page)` holds for one of the first pages of a side file that are not zeros.
// `page_size` serves where a journal's header is zeroed, and may be 0.
template <typename Test>
bool any_side_page(const Source& file, FileKind kind, uint32_t page_size, const Context& context,
                   Test test) {
  constexpr uint64_t kPagesJudged = 32;
  const auto holds = [&](uint32_t number, uint64_t offset, uint32_t size) {
    const Bytes page = file.read_bytes(offset, size);
    return page.size() == size && !ByteView(page).all_zero() && test(number, page);
  };
  if (kind == FileKind::kJournal) {
    const Journal journal = read_journal(file, page_size, context);
    for (size_t index = 0; index < journal.records.size() && index < kPagesJudged; ++index) {
      const JournalRecord& record = journal.records[index];
      if (holds(record.page, record.page_offset, journal.page_size)) return true;
    }
    return false;
  }
  const std::optional<WalHeader> header = parse_wal_header(file.read_bytes(0, kWalHeaderSize));
  for (uint64_t frame = 0; header && frame < kPagesJudged; ++frame) {
    const uint64_t offset = kWalHeaderSize + frame * (kWalFrameHeaderSize + header->page_size);
    if (offset + kWalFrameHeaderSize > file.size()) break;
    const Bytes number = file.read_bytes(offset, 4);
    if (holds(ByteView(number).be32(0), offset + kWalFrameHeaderSize, header->page_size))
      return true;
  }
  return false;
}

void put_be32(std::span<uint8_t> bytes, size_t offset, uint32_t value) {
  for (size_t byte = 0; byte < 4; ++byte)
    bytes[offset + byte] = static_cast<uint8_t>(value >> (24 - 8 * byte));
}

class FileDecrypter {
 public:
  FileDecrypter(const Source& file, const SqlCipherKey& key,
                const std::function<void(ByteView)>& write, const Context& context)
      : file_(file),
        key_(key),
        write_(write),
        context_(context),
        aes_(crypto::Aes::Mode::kCbc, key.key) {}

  void decrypt_database() {
    for (uint32_t number = 1; done_ < file_.size(); ++number) {
      Bytes page = take(done_, key_.page_size);
      decrypt_page(number, page, 0);
      give(page);
    }
  }

  // A frame that was valid gets the checksum of its plain page, and so stays valid.
  void decrypt_wal() {
    const Wal wal = read_wal(file_, key_.page_size, context_);
    WalChecksum sum = wal.header ? wal.header->checksum : WalChecksum{};
    for (const WalFrame& frame : wal.frames) {
      Bytes bytes =
          take(frame.page_offset - kWalFrameHeaderSize, kWalFrameHeaderSize + wal.page_size);
      const bool is_sound = decrypt_page(frame.page, bytes, kWalFrameHeaderSize);
      if (is_sound && wal.header && frame.state <= FrameState::kUncommitted) {
        sum = wal_frame_checksum(sum, bytes, wal.header->big_endian);
        put_be32(bytes, 16, sum.first);
        put_be32(bytes, 20, sum.second);
      }
      give(bytes);
    }
  }

  void decrypt_journal() {
    const Journal journal = read_journal(file_, key_.page_size, context_);
    for (const JournalRecord& record : journal.records) {
      if (record.page_offset - 4 < done_) continue;
      Bytes bytes = take(record.page_offset - 4, journal.page_size + kJournalRecordOverhead);
      if (decrypt_page(record.page, bytes, 4) &&
          bytes.size() == journal.page_size + kJournalRecordOverhead) {
        const size_t checksum = bytes.size() - 4;
        put_be32(bytes, checksum,
                 ByteView(bytes).be32(checksum) + record.nonce - journal_record_nonce(bytes));
      }
      give(bytes);
    }
  }

  RangeSet finish() {
    take(file_.size(), 0);
    return lost_;
  }

 private:
  // Passes on what lies before `offset` as it is.
  Bytes take(uint64_t offset, size_t size) {
    constexpr uint64_t kStep = 1 << 20;
    context_.check_cancelled();
    while (done_ < offset) give(file_.read_bytes(done_, std::min(kStep, offset - done_)));
    return file_.read_bytes(offset, size);
  }

  void give(ByteView bytes) {
    write_(bytes);
    done_ += bytes.size();
  }

  // SQLite leaves a page that it never wrote as zeros.
  bool decrypt_page(uint32_t number, Bytes& bytes, size_t start) {
    const ByteView stored = ByteView(bytes).clip(start, key_.page_size);
    const std::span<uint8_t> page =
        std::span(bytes).subspan(std::min(start, bytes.size()), stored.size());
    if (stored.all_zero()) return stored.size() == key_.page_size;
    if (key_.hmac_key.empty() ? stored.size() != key_.page_size
                              : !is_authentic(stored, number, key_)) {
      std::ranges::fill(page, 0);
      lost_.add({done_ + start, page.size()});
      return false;
    }
    decrypt_in_place(aes_, page, number, key_);
    return true;
  }

  const Source& file_;
  const SqlCipherKey& key_;
  const std::function<void(ByteView)>& write_;
  const Context& context_;
  crypto::Aes aes_;
  uint64_t done_ = 0;
  RangeSet lost_;
};

}  // namespace

bool may_be_sqlcipher(const Source& file) {
  return (file.size() % kSmallestPageSize == 0 ||
          ByteView(file.read_bytes(0, kSaltSize)).starts_with(kDatabaseSignature)) &&
         may_be_cut_sqlcipher(file);
}

bool may_be_cut_sqlcipher(const Source& file) {
  constexpr uint8_t kLeastReserved = 48;
  constexpr size_t kJudgedSize = 64 << 10;
  if (file.size() < kSmallestPageSize) return false;
  const Bytes start = file.read_bytes(0, kDatabaseHeaderSize);
  // Bytes 72 to 91 of a plain header are zero.
  if (ByteView(start).starts_with(kDatabaseSignature))
    return start[20] >= kLeastReserved && !ByteView(start).sub(72, 20).all_zero();
  const Bytes sample = file.read_bytes(0, kJudgedSize);
  Bytes written;
  for (size_t at = prefix_size(sample); at < sample.size(); at += kSmallestPageSize) {
    const ByteView sector = ByteView(sample).clip(at, kSmallestPageSize);
    if (!sector.all_zero()) written.insert(written.end(), sector.begin(), sector.end());
  }
  return 2 * written.size() > sample.size() && looks_encrypted(MemorySource(std::move(written)));
}

bool may_be_sqlcipher_side_file(const Source& file, FileKind kind, const Context& context) {
  // A plain page may be full of compressed data, but it begins with its type or a page number.
  constexpr uint8_t kHighestPlainStart = 13;
  bool begins_oddly = false;
  const bool has_plain_page =
      any_side_page(file, kind, 0, context, [&](uint32_t, const Bytes& page) {
        begins_oddly |= page.front() > kHighestPlainStart;
        return !looks_encrypted(MemorySource(page));
      });
  return begins_oddly && !has_plain_page;
}

bool opens_side_file(const SqlCipherKey& key, const Source& file, FileKind kind,
                     const Context& context) {
  return any_side_page(file, kind, key.page_size, context, [&](uint32_t number, const Bytes& page) {
    return proves_key(page, number, key);
  });
}

std::optional<SqlCipherKey> find_sqlcipher_key(const Source& database, const Secrets& secrets,
                                               const Context& context) {
  SqlCipherKey key{.prefix = prefix_size(database.read_bytes(0, kLargestPageSize))};
  const Bytes start = database.read_bytes(key.prefix, kLargestPageSize);
  const ByteView stored_salt = ByteView(start).clip(0, kSaltSize);
  for (const Secret& secret : secrets) {
    ++key.secret;
    const ByteView raw = secret.raw_key;
    for (const Settings& settings : kKnownSettings) {
      if (raw.size() != kKeySize && raw.size() != kKeySize + kSaltSize) break;
      key.key.assign(raw.begin(), raw.begin() + kKeySize);
      if (find_settings(start, raw.size() > kKeySize ? raw.from(kKeySize) : stored_salt, settings,
                        key))
        return key;
    }
    for (const Settings& settings : kKnownSettings) {
      context.check_cancelled();
      key.key = crypto::pbkdf2(settings.hash, secret.passphrase(), stored_salt, settings.rounds,
                               kKeySize);
      if (find_settings(start, stored_salt, settings, key)) return key;
    }
  }
  return std::nullopt;
}

RangeSet decrypt_sqlcipher(const Source& file, FileKind kind, const SqlCipherKey& key,
                           const std::function<void(ByteView)>& write, const Context& context) {
  FileDecrypter decrypter(file, key, write, context);
  if (kind == FileKind::kWal) {
    decrypter.decrypt_wal();
  } else if (kind == FileKind::kJournal) {
    decrypter.decrypt_journal();
  } else {
    decrypter.decrypt_database();
  }
  return decrypter.finish();
}

}  // namespace sqlcarve
