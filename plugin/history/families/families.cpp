#include "plugin/history/families/families.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "plugin/base/disjoint_sets.h"
#include "plugin/base/error.h"

namespace sqlcarve::history {
namespace {

using Later = Precedence::Later;
using Link = std::pair<uint32_t, uint32_t>;

// A state is compared with the few that share most cells with it. Its other copies join through
// those.
constexpr size_t kMostComparedNeighbours = 3;
// Each row is looked up in every candidate. With more of them, no absence counts.
constexpr size_t kMostNewestCandidates = 4;

// Pairs of groups that share cells, those that share most first.
std::vector<Link> propose_links(const Survey& survey) {
  std::map<Link, uint64_t> shared;
  survey.cells.for_each_hash([&](std::span<const KnownCell> cells) {
    const KnownCell* first = nullptr;
    const KnownCell* previous = nullptr;
    for (const KnownCell& cell : cells) {
      if (!cell.links || (previous != nullptr && previous->group == cell.group)) continue;
      if (previous != nullptr) ++shared[{previous->group, cell.group}];
      if (previous != first) ++shared[{first->group, cell.group}];
      previous = &cell;
      if (first == nullptr) first = &cell;
    }
  });
  std::vector<std::pair<Link, uint64_t>> ranked(shared.begin(), shared.end());
  std::ranges::stable_sort(ranked, std::greater{}, &std::pair<Link, uint64_t>::second);
  std::vector<Link> links;
  std::vector<size_t> neighbours(survey.groups.size());
  for (const auto& [link, count] : ranked) {
    if (std::min(neighbours[link.first]++, neighbours[link.second]++) < kMostComparedNeighbours)
      links.push_back(link);
  }
  std::map<std::string, uint32_t> by_name;
  for (uint32_t group = 0; group < survey.groups.size(); ++group) {
    const GroupFacts& facts = survey.groups[group];
    if (!facts.is_state || !facts.name) continue;
    const auto [named, added] = by_name.emplace(*facts.name, group);
    if (!added && is_one_file(survey.groups[named->second], facts))
      links.emplace_back(named->second, group);
  }
  return links;
}

class FamilyFinder {
 public:
  FamilyFinder(const Survey& survey, const StateCache& states, const Context& context)
      : survey_(survey),
        groups_(survey.groups),
        states_(states),
        context_(context),
        sets_(groups_.size(), context.memory) {}

  Families find() {
    join_states();
    result_.members.resize(groups_.size());
    for (uint32_t group = 0; group < groups_.size(); ++group) {
      if (!groups_[group].is_state) continue;
      const uint32_t first = sets_.set_of(group);
      if (first == group) {
        result_.members[group].family = static_cast<uint32_t>(result_.families.size());
        result_.families.emplace_back();
      }
      result_.members[group].family = result_.members[first].family;
      result_.families[result_.members[group].family].members.push_back(group);
    }
    for (Family& family : result_.families) put_in_order(family);
    return std::move(result_);
  }

 private:
  // The survey's digest leaves overflow pages out, so such states may still differ there.
  bool are_equal(uint32_t one, uint32_t other) const {
    const GroupFacts& a = groups_[one];
    const GroupFacts& b = groups_[other];
    return a.digest == b.digest && a.change_counter == b.change_counter && a.rows > 0 &&
           !a.owner.is_apart_from(b.owner);
  }

  const Overlap& overlap(uint32_t group, uint32_t other) {
    const auto [known, added] = overlaps_.try_emplace({group, other});
    context_.check_cancelled();
    // A fault is reported with the database, when its own rows are read.
    if (added) {
      Overlap& found = known->second;
      fault_of([&] { found = find_overlap(*states_.open(group), *states_.open(other)); });
    }
    return known->second;
  }

  StatePair pair_of(uint32_t one, uint32_t other) {
    return {groups_[one], groups_[other], overlap(one, other), overlap(other, one)};
  }

  Precedence precedence(uint32_t one, uint32_t other) {
    return are_equal(one, other) ? Precedence{Later::kNeither} : precedence_of(pair_of(one, other));
  }

  // A state that holds only what an application ships with agrees with every user's database, and
  // must not join two of them. So the fullest states of both sides are compared too.
  void join_states() {
    std::vector<uint32_t> fullest(groups_.size());
    std::iota(fullest.begin(), fullest.end(), 0U);
    for (const auto& [one, other] : propose_links(survey_)) {
      if (sets_.set_of(one) == sets_.set_of(other)) continue;
      if (!are_equal(one, other) && kinship_of(pair_of(one, other)) < Kinship::kLikely) continue;
      const uint32_t a = fullest[sets_.set_of(one)];
      const uint32_t b = fullest[sets_.set_of(other)];
      const auto is_proven = [&, one = one, other = other] {
        return !are_equal(one, other) && !groups_[a].owner.is_apart_from(groups_[b].owner) &&
               kinship_of(pair_of(one, other)) == Kinship::kProven;
      };
      if (!are_equal(a, b) && (have_diverged(pair_of(a, b)) ||
                               (!is_proven() && kinship_of(pair_of(a, b)) == Kinship::kTwins)))
        continue;
      fullest[sets_.join(one, other)] = groups_[a].rows >= groups_[b].rows ? a : b;
    }
  }

  void put_in_order(Family& family) {
    std::vector<uint32_t>& members = family.members;
    // Of states that no sign tells apart, a sound one that exists is the best witness.
    std::ranges::stable_sort(members, std::greater{}, [&](uint32_t group) {
      const GroupFacts& facts = groups_[group];
      return std::tuple(facts.change_counter, facts.exists, facts.sound, facts.rows);
    });
    for (size_t next = 1; next < members.size(); ++next) {
      if (precedence(members[next], members[0]).later == Later::kFirst)
        std::rotate(members.begin(), members.begin() + static_cast<ptrdiff_t>(next),
                    members.begin() + static_cast<ptrdiff_t>(next) + 1);
    }
    for (size_t next = 2; next < members.size(); ++next) {
      for (size_t place = next;
           place > 1 && precedence(members[place], members[place - 1]).later == Later::kFirst;
           --place) {
        std::swap(members[place], members[place - 1]);
      }
    }
    list_newest(family);
    describe(family);
    overlaps_.clear();
  }

  void list_newest(Family& family) {
    const uint32_t first = family.members.front();
    family.newest = {first};
    for (const uint32_t group : std::span(family.members).subspan(1)) {
      const auto is_superseded_by = [&](uint32_t candidate) {
        const Later later = precedence(candidate, group).later;
        return later == Later::kFirst || later == Later::kNeither;
      };
      if (std::ranges::any_of(family.newest, is_superseded_by)) continue;
      if (family.newest.size() == kMostNewestCandidates) {
        family.has_more_candidates = true;
      } else {
        family.newest.push_back(group);
      }
    }
  }

  void describe(const Family& family) {
    const std::vector<uint32_t>& members = family.members;
    const uint32_t first = members.front();
    Membership& newest = result_.members[first];
    std::optional<uint32_t> order = family.newest.size() == 1 ? std::optional(1U) : std::nullopt;
    newest.order = order;
    newest.reason = members.size() == 1 ? "no other copy of this database was found"
                    : order
                        ? fmt::format("the newest of {} copies", members.size())
                        : fmt::format("one of {} copies, of which none is shown to be the newest",
                                      members.size());
    for (size_t place = 1; place < members.size(); ++place) {
      const uint32_t group = members[place];
      Membership& member = result_.members[group];
      const Later step = precedence(members[place - 1], group).later;
      if (order && step == Later::kFirst) ++*order;
      if (step == Later::kFirst || step == Later::kNeither) member.order = order;
      if (are_equal(group, first)) {
        member.reason = "it holds the same rows as the family's first copy";
        continue;
      }
      member.kinship = kinship_of(pair_of(group, first));
      member.overlap = overlap(group, first);
      const Precedence to_first = precedence(first, group);
      member.reason = fmt::format(
          "{} of its sampled rows are in the family's first copy; {}", member.overlap.agreeing,
          to_first.later == Later::kFirst ? fmt::format("it is older, by {}", to_first.sign)
                                          : "nothing shows which of the two is older");
    }
  }

  const Survey& survey_;
  const std::vector<GroupFacts>& groups_;
  const StateCache& states_;
  const Context& context_;
  DisjointSets sets_;
  std::map<Link, Overlap> overlaps_;
  Families result_;
};

}  // namespace

Families find_families(const Survey& survey, const StateCache& states, const Context& context) {
  return FamilyFinder(survey, states, context).find();
}

}  // namespace sqlcarve::history
