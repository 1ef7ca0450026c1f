#include "plugin/evidence/layers/archives/member_reader.h"

#include <fmt/format.h>

namespace sqlcarve::archives {
namespace {

// Of one archive. Further ones are counted.
constexpr uint64_t kMostNamed = 10'000;

// Deflate packs at best 1,030 to 1, and xz about 7,000 to 1, so only zeros on end pass this.
constexpr uint64_t kMostExpansion = 20'000;
// An empty disk of this size is unpacked whatever its ratio, which takes a few seconds.
constexpr uint64_t kAlwaysUnpacked = uint64_t{4} << 30;
// What is packed does not pack again. Archives that multiply each other's ratios are bombs.
constexpr double kMostExpansionOfArchive = 256;

Bytes read_start(ByteStream& stream, std::optional<uint64_t> claimed_size) {
  constexpr size_t kFirstGuess = 64 << 10;
  // One byte more shows that the stream has ended, and makes it check its checksum.
  constexpr size_t kMost = kJudgedStart + 1;
  Bytes start(std::min<uint64_t>(claimed_size.value_or(kFirstGuess), kJudgedStart) + 1);
  size_t done = stream.read(start);
  while (done == start.size() && done < kMost) {
    start.resize(std::min(4 * done, kMost));
    done += stream.read(std::span(start).subspan(done));
  }
  start.resize(done);
  return start;
}

}  // namespace

std::string member_name(std::string_view name) {
  while (name.starts_with('/') || name.starts_with("./")) name.remove_prefix(1);
  return "/" + std::string(name);
}

uint64_t MemberReader::size_limit(uint64_t packed) const {
  if (options_.expansion > kMostExpansionOfArchive) return 2 * packed;
  const auto base = static_cast<uint64_t>(kAlwaysUnpacked / std::max(1.0, options_.expansion));
  return base + std::min(packed, UINT64_MAX / kMostExpansion / 2) * kMostExpansion;
}

void MemberReader::classify(Member& member) const {
  if (member.content->size() == 0 || !options_.matters(member)) member.content.reset();
}

void MemberReader::take_in_place(Member& member, Range range) const {
  const uint64_t start = std::min(range.offset, source_.size());
  const uint64_t held = std::min(range.length, source_.size() - start);
  if (held < range.length) member.damage = kCutShort;
  member.held = Member::Held::kInArchive;
  member.offset = start;
  member.expansion = options_.expansion;
  member.content =
      std::make_shared<ExtentSource>(source_, std::vector{Extent{0, start, held}}, held);
  classify(member);
}

void MemberReader::take_bytes(Member& member, Bytes bytes) const {
  member.held = Member::Held::kInMemory;
  member.content = std::make_shared<MemorySource>(std::move(bytes));
  classify(member);
}

void MemberReader::unpack(Member& member, ByteStream& stream) const {
  Bytes start = read_start(stream, member.size);
  if (start.size() <= kJudgedStart) {
    member.damage = stream.fault();
    member.size = member.size.value_or(start.size());
    return take_bytes(member, std::move(start));
  }
  const uint8_t next_byte = start.back();
  start.pop_back();
  take_bytes(member, std::move(start));
  if (!member.content) return;
  Bytes block = member.content->read_bytes(0, kJudgedStart);
  member.content.reset();
  auto file = std::make_shared<ScratchedFile>(options_.scratch);
  try {
    file->append(block);
    block[0] = next_byte;
    for (size_t count = 1 + stream.read(std::span(block).subspan(1)); count > 0;
         count = stream.read(block)) {
      options_.context.check_cancelled();
      file->append({block.data(), count});
    }
  } catch (const Error& no_room) {
    member.damage = no_room.what();
    return;
  }
  member.damage = stream.fault();
  // To search what a bomb has given so far would be the very work that the limit is to prevent.
  if (member.damage.starts_with(kPastSizeLimit)) return;
  member.held = Member::Held::kInScratch;
  member.content = std::move(file);
}

void MemberReader::deliver(Member member) {
  if (!member.damage.empty()) {
    note_spoilt(member.name);
    add_fault(member.alone ? "it " + member.damage
                           : fmt::format("the member {} {}", member.name, member.damage));
  }
  if (member.content || !member.link.empty()) {
    options_.receive(std::move(member));
  } else if (!member.why_unseen.empty()) {
    report_.not_opened.push_back(
        {member.name, member.size.value_or(0), "unrecognised", std::string(member.why_unseen)});
  }
}

void MemberReader::name_encrypted(const std::string& name, uint64_t size,
                                  const std::string& advice) {
  report_.not_opened.push_back({name, size, "encrypted", advice});
  note_spoilt(name);
  if (++encrypted_ > kMostNamed) return;
  warn(fmt::format("the member {} is encrypted, and was not read. {}", name, advice));
}

void MemberReader::name_encrypted_whole(const std::string& what, const std::string& advice) {
  report_.not_opened.push_back({"", source_.size(), "encrypted", advice});
  warn(fmt::format("{}, and was not read. {}", what, advice));
}

void MemberReader::note_spoilt(const std::string& name) {
  if (report_.spoilt.size() < kMostNamed) {
    report_.spoilt.insert(name);
  } else {
    report_.may_lack_members = true;
  }
}

void MemberReader::fault(std::string message) {
  report_.may_lack_members = true;
  add_fault(std::move(message));
}

void MemberReader::add_fault(std::string message) {
  if (++faults_ <= kMostNamed) report_.faults.push_back(std::move(message));
}

void MemberReader::leave_unaccounted(uint64_t begin, uint64_t end) {
  end = std::min(end, source_.size());
  if (begin < end) report_.unaccounted.add({begin, end - begin});
}

ArchiveReport MemberReader::finish() {
  if (encrypted_ > kMostNamed) {
    warn(fmt::format("{} more members are encrypted", encrypted_ - kMostNamed));
  }
  if (faults_ > kMostNamed) {
    report_.faults.push_back(fmt::format("{} more members cannot be read", faults_ - kMostNamed));
  }
  return std::move(report_);
}

}  // namespace sqlcarve::archives
