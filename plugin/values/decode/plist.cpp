#include "plugin/values/decode/plist.h"

#include <fmt/format.h>

#include <chrono>
#include <cmath>

namespace sqlcarve::decode {
namespace {

class PlistWriter {
 public:
  PlistWriter(const Plist& plist, Tree& tree) : plist_(plist), tree_(tree) {}

  void write_root(uint64_t index) {
    const PlistObject& root = at(index);
    const PlistObject* top = member(root, "$top");
    const PlistObject* objects = member(root, "$objects");
    if (member(root, "$archiver") == nullptr || top == nullptr || objects == nullptr ||
        objects->is_cut) {
      return write(root);
    }
    tree_.add_format("NSKeyedArchiver");
    archived_ = objects;
    by_reference_.resize(objects->children.size());
    const PlistObject* only = top->keys.size() == 1 ? member(*top, "root") : nullptr;
    write(only != nullptr ? *only : *top);
  }

 private:
  using Kind = PlistObject::Kind;

  const PlistObject& at(uint64_t index) const {
    if (index >= plist_.size()) throw Error("a plist refers to an object that it lacks");
    return plist_[index];
  }

  const PlistObject* member(const PlistObject& object, std::string_view name) const {
    tree_.spend(object.keys.size());
    for (size_t i = 0; i < object.keys.size(); ++i) {
      if (at(object.keys[i]).content == name) return &at(object.children[i]);
    }
    return nullptr;
  }

  const PlistObject& resolved(const PlistObject& object) const {
    const bool refers =
        object.kind == Kind::kUid && archived_ != nullptr && object.uid < by_reference_.size();
    // NOLINTNEXTLINE(bugprone-return-const-ref-from-parameter): every object is the plist's own.
    return refers ? at(archived_->children[object.uid]) : object;
  }

  // An object that is part of a cycle is written once, and by its number from then on.
  void write_uid(const PlistObject& object) {
    const PlistObject& target = resolved(object);
    if (&target == &object || by_reference_[object.uid]) {
      ++references_;
      return tree_.literal(fmt::format(R"({{"$ref":{}}})", object.uid));
    }
    if (object.uid == 0 && target.content == "$null") return tree_.literal("null");
    const size_t before = references_;
    by_reference_[object.uid] = true;
    write(target);
    by_reference_[object.uid] = references_ > before;
  }

  bool write_archived_dictionary(const PlistObject& keys, const PlistObject& values) {
    const auto key = [&](uint64_t index) -> const PlistObject& { return resolved(at(index)); };
    if (keys.children.size() != values.children.size() ||
        !std::ranges::all_of(keys.children, [&](auto i) { return key(i).kind == Kind::kString; })) {
      return false;
    }
    tree_.open('{');
    for (size_t i = 0; i < keys.children.size(); ++i) {
      tree_.key(key(keys.children[i]).content);
      write(at(values.children[i]));
    }
    tree_.close();
    return true;
  }

  // Foundation's own classes, where the object has no other members to lose.
  bool write_foundation_object(const PlistObject& object) {
    if (archived_ == nullptr || member(object, "$class") == nullptr) return false;
    if (object.keys.size() == 3) {
      const PlistObject* keys = member(object, "NS.keys");
      const PlistObject* values = member(object, "NS.objects");
      return keys != nullptr && values != nullptr && write_archived_dictionary(*keys, *values);
    }
    if (object.keys.size() != 2) return false;
    for (const std::string_view name : {"NS.string", "NS.objects", "NS.data", "NS.bytes"}) {
      if (const PlistObject* content = member(object, name)) {
        write(*content);
        return true;
      }
    }
    const PlistObject* time = member(object, "NS.time");
    if (time == nullptr || time->kind != Kind::kReal) return false;
    write(plist_date(time->real));
    return true;
  }

  void write_dictionary(const PlistObject& object) {
    if (write_foundation_object(object)) return;
    tree_.open('{');
    for (size_t i = 0; i < object.keys.size(); ++i) {
      const PlistObject& key = at(object.keys[i]);
      if (key.kind != Kind::kString) throw Error("a plist has a key that is no string");
      tree_.key(key.content);
      const PlistObject& child = at(object.children[i]);
      const PlistObject* name =
          key.content == "$class" ? member(resolved(child), "$classname") : nullptr;
      if (name != nullptr && name->kind == Kind::kString) {
        tree_.label(name->content);
      } else {
        write(child);
      }
    }
    tree_.close();
  }

  void write(const PlistObject& object) {
    if (object.kind == Kind::kLiteral) return tree_.literal(object.content);
    if (object.kind == Kind::kReal) return tree_.real(object.real);
    if (object.kind == Kind::kDate) return tree_.label(object.content);
    if (object.kind == Kind::kString) return tree_.text(object.content);
    const Tree::Level level(tree_);
    if (object.kind == Kind::kUid) return write_uid(object);
    if (object.kind == Kind::kDictionary) return write_dictionary(object);
    if (object.kind == Kind::kData) {
      return write_nested({ByteView(object.content), object.is_cut}, tree_);
    }
    tree_.open('[');
    for (const uint64_t child : object.children) write(at(child));
    tree_.close();
  }

  const Plist& plist_;
  Tree& tree_;
  const PlistObject* archived_ = nullptr;
  std::vector<bool> by_reference_;
  size_t references_ = 0;
};

}  // namespace

PlistObject plist_date(double seconds) {
  namespace chrono = std::chrono;
  constexpr double kYear1 = -63113904000;
  constexpr double kYear10000 = 252423993599;
  if (!(seconds >= kYear1 && seconds < kYear10000)) {
    return {.kind = PlistObject::Kind::kReal, .real = seconds};
  }
  const auto time = chrono::sys_days(chrono::year(2001) / 1 / 1) +
                    chrono::milliseconds(std::llround(seconds * 1e3));
  const auto midnight = chrono::floor<chrono::days>(time);
  const chrono::year_month_day date(midnight);
  const chrono::hh_mm_ss clock(time - midnight);
  return {PlistObject::Kind::kDate,
          fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z", static_cast<int>(date.year()),
                      static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()),
                      clock.hours().count(), clock.minutes().count(), clock.seconds().count(),
                      clock.subseconds().count())};
}

void write_plist(const Plist& plist, uint64_t root, Tree& tree) {
  PlistWriter(plist, tree).write_root(root);
}

}  // namespace sqlcarve::decode
