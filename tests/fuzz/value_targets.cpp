// The parsers of packed values, of full-text indexes and of times.
#include <nlohmann/json.hpp>

#include "plugin/base/text.h"
#include "plugin/export/timeline/row_summary.h"
#include "plugin/recover/full_text/index_blocks.h"
#include "plugin/values/decode/parsers.h"
#include "plugin/values/times/epochs.h"
#include "tests/fuzz/targets.h"

namespace sqlcarve::test {
namespace {

using namespace std::string_view_literals;

constexpr size_t kFuzzedValueLimit = size_t{1} << 20;

void check_decoding(const Decoded& decoded) {
  require(!decoded.formats.empty(), "a decoding names its format");
  require(nlohmann::json::accept(decoded.value), "a tree is JSON");
  require(decoded.value.size() <= 2 * kFuzzedValueLimit, "a tree keeps to its limit");
  for (const std::string& text : decoded.text) {
    require(is_valid_text(ByteView(text), TextEncoding::kUtf8), "a text is UTF-8");
  }
}

// The choice among the formats, and their nesting.
void fuzz_value(ByteView input) {
  for (const bool is_cut : {false, true}) {
    const std::optional<Decoded> decoded = decode_value(input, is_cut, kFuzzedValueLimit).decoded;
    if (decoded) check_decoding(*decoded);
  }
}

bool parses(decode::Parser parse, decode::Input input) {
  decode::Tree tree(kFuzzedValueLimit);
  try {
    if (input.bytes.empty() || !decode::attempt(parse, input, tree)) return false;
  } catch (const decode::LimitExceeded&) {
    return false;
  } catch (const decode::DictionaryNeeded&) {
    return false;
  }
  check_decoding(tree.take());
  return true;
}

// One parser, which no other can take the input from.
template <decode::Parser parse>
void fuzz_parser(ByteView input) {
  parses(parse, {input, false});
  parses(parse, {input, true});
}

std::vector<Bytes> copies_of(std::initializer_list<std::string_view> texts) {
  std::vector<Bytes> seeds;
  for (const std::string_view text : texts) seeds.push_back(copy_of(ByteView(text)));
  return seeds;
}

template <decode::Parser parse>
RegisteredTarget parser_target(std::initializer_list<std::string_view> texts) {
  return {fuzz_parser<parse>, [seeds = copies_of(texts)] {
            for (const Bytes& seed : seeds) require(parses(parse, {seed}), "a seed is accepted");
            return seeds;
          }};
}

constexpr auto kProtobufSeed = "\022\016\032\005words \005\015\000\000\200\077"sv;
constexpr auto kGzipSeed =
    "\037\213\010\000\000\000\000\000\002\003\023\342\223b-\317/J)V`\345"
    "e`h\260\007\000*\335\362a\020\000\000\000"sv;
constexpr auto kZlibSeed = "x\234\023\342\223b-\317/J)V`\345e`h\260\007\000\034\026\003`"sv;
constexpr auto kZstandardSeed =
    "(\265/\375\240\020\000\000\000\201\000\000\022\016\032\005words "
    "\005\015\000\000\200\077"sv;
constexpr auto kKeyedArchiveSeed =
    "bplist00\323\001\002\003\004\005\026Y$archiverX$objectsT$top_\020\017NS"
    "KeyedArchiver\246\006\007\020\023\024\025U$null\323\010\011\012\013\014\016V$classWNS."
    "keysZNS.objects\200\002\241\015\200\003\241"
    "\017\200\001\321\021\022Z$classnameQNa\000\351"
    "#\077\370\000\000\000\000\000\000Ax\321\027\030Troot\200\001\010"
    "\017\031\042'9@FMT\134gikmoqt\177\201\204\215\217"
    "\222\227\000\000\000\000\000\000\001\001\000\000\000\000\000\000\000\031\000\000\000\000"
    "\000\000\000\000\000\000\000\000\000\000\000\231"sv;
constexpr auto kXmlPlistSeed =
    "<plist><dict><key>a</key><array><string>b&amp;</string><data>YQ==<"
    "/data><real>1.5</real><true/><integer>2</integer></array></dict></plist>"sv;
constexpr auto kTypedstreamSeed =
    "\004\013streamtyped\201\350\003\204\001@\204\204\204"
    "\007NSArray\000\204\204\010NSObject\000\205"
    "\204\001i\002\222\204\204\204\010NSString\001\224\204\001+"
    "\201\005\000words\206\222\225\206\204\013[2c]{p=fi}*ab\001\002\205"sv;
constexpr auto kJsonSeed = "{\042a\042:[1.5e3,null,\042\134ud83d\134ude00\042]}"sv;
constexpr auto kJsonbSeed = "\354\000\000\000\015\027tHa\134nb\027n;#12"sv;
constexpr auto kUtf16Seed = "\377\376w\000o\000r\000d\000s\000"sv;
constexpr auto kRawDeflateSeed =
    "\253\126\052\317\057\112\051\126\262\212\126\052\311\127\110\112\125\050\110\114\316\116"
    "\115\321\121\110\314\113\201\262\025\022\323\023\063\363\224\164\014\365\114\165\362\112"
    "\163\162\142\153\001"sv;

constexpr std::string_view kLz4FrameSeed = "\4\x22\x4D\x18\x60\x40\x82\2\0\0\x80hi\0\0\0\0"sv;
constexpr std::string_view kLz4BlockSeed = "\xFE\x09Meet me at nine or ten. \x18\0\x90 Then go."sv;
constexpr std::string_view kSnappySeed = "\x2A\x5CMeet me at nine or ten. \x46\x18\0"sv;

std::vector<Bytes> value_seeds() {
  return copies_of({kProtobufSeed, kGzipSeed, kZlibSeed, kZstandardSeed, kKeyedArchiveSeed,
                    kXmlPlistSeed, kTypedstreamSeed, kJsonSeed, kJsonbSeed, kUtf16Seed,
                    kRawDeflateSeed});
}

std::vector<Bytes> database_value_seeds() { return fuzz_targets().at("salvage").seeds(); }

// A text as a time, and in the summary of a row.
void fuzz_timeline(ByteView input) {
  if (!is_valid_text(input, TextEncoding::kUtf8)) return;
  const Value text{.kind = ValueKind::kText, .bytes = input};
  const auto check = [](const std::optional<Time>& time) {
    if (!time) return;
    const times::IsoText written(time->milliseconds);
    const auto again =
        times::iso_time_in({.kind = ValueKind::kText, .bytes = ByteView(written.view())});
    require(again && again->milliseconds == time->milliseconds, "a time reads back the same");
  };
  check(times::iso_time_in(text));
  for (EpochNumber epoch = 0; epoch < times::kNumericEpochCount; ++epoch)
    check(times::time_in(text, epoch));
  const std::string name = "a";
  const std::string summary = output::row_summary({.values = {&text, 1}}, {&name, 1}, {});
  require(is_valid_text(ByteView(summary), TextEncoding::kUtf8), "a summary is UTF-8");
}

std::vector<Bytes> timeline_seeds() {
  return copies_of({"2024-02-29T12:00:00.5+01:30"sv, "1700000000.25"sv, "two words"sv});
}

// The input is a statement, and then blocks, each after the byte 0xFE. They are given both as live
// and as recovered, and as cut if they end with 0xFD.
void fuzz_full_text(ByteView input) {
  std::string_view rest = input.chars();
  const auto next = [&] {
    const std::string_view part = rest.substr(0, rest.find('\xFE'));
    rest.remove_prefix(std::min(rest.size(), part.size() + 1));
    return ByteView(part);
  };
  const auto index =
      full_text::parse_definition({"table", "t", "t", 0, std::string(next().chars())});
  if (!index) return;
  full_text::IndexBlocks blocks(*index);
  for (int64_t number = 0; !rest.empty(); ++number) {
    Value start{.kind = ValueKind::kBlob, .bytes = next()};
    const bool is_cut = start.bytes.chars().ends_with('\xFD');
    if (is_cut) start.bytes = start.bytes.sub(0, start.bytes.size() - 1);
    const Value block = is_cut ? Value{.kind = ValueKind::kLost, .prefix = &start} : start;
    const Value zero{ValueKind::kInteger, 0};
    const Value id{ValueKind::kInteger, number == 0 ? 10 : (int64_t{1} << 37) + number};
    for (const bool is_live : {true, false}) {
      blocks.add("t_data", std::array{id, block}, {}, is_live);
      blocks.add("t_segdir", std::array{zero, id, zero, zero, zero, block}, {}, is_live);
    }
  }
  blocks.add_content(1, "Hi, ho!");
  full_text::Segments segments;
  try {
    segments = blocks.segments();
  } catch (const Error&) {
    return;
  }
  const auto has_row = [](int64_t rowid) { return rowid % 2 == 0; };
  for (const auto& text : full_text::rebuild_texts(segments, *index, has_row, {}).texts) {
    require(text.column < index->columns.size(), "a text is of a column that exists");
    require(is_valid_text(ByteView(text.text), TextEncoding::kUtf8), "a text is UTF-8");
    require(!blocks.content_has(text) || text.rowid == 1, "only its own row explains a text");
  }
}

std::vector<Bytes> full_text_seeds() {
  return copies_of(
      {"USING fts4(a, \"b\", order=desc)\xFE\0\2hi\6\1\2\1\1\3\0\1\1o\3\1\3\0\xFE\0\2hi\2\1\0"sv,
       "USING fts5(a, b, detail=full /* */)\xFE\0\0\0\0\1\1\1\0\1\1\1\2"
       "\xFE\0\0\0\x11\0030hi\1\2\2\2\1o\1\4\3\4\7\xFE\0\5\0\x08\4\3\2\2"sv});
}

const FuzzRegistration kValueTargets{
    {"value", {fuzz_value, value_seeds}},
    {"zlib", parser_target<decode::parse_deflated>({kGzipSeed, kZlibSeed})},
    {"deflate", parser_target<decode::parse_raw_deflate>({kRawDeflateSeed})},
    {"zstd", parser_target<decode::parse_zstandard>({kZstandardSeed})},
    {"lz4frame", parser_target<decode::parse_lz4_frame>({kLz4FrameSeed})},
    {"lz4block", parser_target<decode::parse_lz4_block>({kLz4BlockSeed})},
    {"snappy", parser_target<decode::parse_snappy>({kSnappySeed})},
    {"bplist", parser_target<decode::parse_binary_plist>({kKeyedArchiveSeed})},
    {"xmlplist", parser_target<decode::parse_xml_plist>({kXmlPlistSeed})},
    {"typedstream", parser_target<decode::parse_typedstream>({kTypedstreamSeed})},
    {"protobuf", parser_target<decode::parse_protobuf>({kProtobufSeed})},
    {"json", parser_target<decode::parse_json>({kJsonSeed})},
    {"jsonb", parser_target<decode::parse_jsonb>({kJsonbSeed})},
    {"utf16", parser_target<decode::parse_utf16>({kUtf16Seed})},
    {"blobdatabase", {fuzz_parser<decode::parse_database>, database_value_seeds}},
    {"fulltext", {fuzz_full_text, full_text_seeds}},
    {"timeline", {fuzz_timeline, timeline_seeds}}};

}  // namespace
}  // namespace sqlcarve::test
