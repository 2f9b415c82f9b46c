#include "cpu/band.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <optional>
#include <utility>

namespace sbay::cpu {
namespace {

// The inputs that some outputs read. It is empty if it has no length.
struct Reach {
  Index first = 0, end = 0;

  bool empty() const { return first >= end; }
  void add(const Reach& other) {
    if (other.empty()) return;
    *this = empty() ? other : Reach{min(first, other.first), max(end, other.end)};
  }
};

// Empty if whole groups would reach outside the row.
std::optional<BandBlock> block_of(Reach low, Reach high, Index group, Index n_inputs) {
  // Groups start at multiples of their size, so that no load straddles two cache lines. At the end
  // of the row they end with it instead.
  const Index shift = max(low.end, high.end) > n_inputs / group * group ? n_inputs % group : 0;
  for (Reach* own : {&low, &high}) {
    if (own->empty()) continue;
    if (own->first < shift) return {};
    *own = {own->first - (own->first - shift) % group,
            shift + ceil_div(own->end - shift, group) * group};
  }
  const auto run = [=](Index first, Index end) {
    return BandRun{first, max<Index>(end - first, 0) / group};
  };
  if (high.empty()) return BandBlock{run(low.first, low.end), {}, {}};
  const bool rising = low.first <= high.first;
  const Reach& lead = rising ? low : high;
  const Reach& trail = rising ? high : low;
  const BandRun before = run(lead.first, min(lead.end, trail.first));
  const BandRun after = run(max(lead.end, trail.first), trail.end);
  return BandBlock{rising ? before : after, run(trail.first, lead.end), rising ? after : before};
}

Index vectors_of(const BandBlock& block) {
  return block.low.steps + 2 * block.both.steps + block.high.steps;
}

// `width` outputs share a vector. Empty if the group does not fit.
std::vector<BandBlock> blocks_of(const std::vector<Reach>& outputs, Index width, Index group,
                                 Index n_inputs) {
  std::vector<BandBlock> blocks;
  for (Index first = 0; first < std::ssize(outputs); first += 2 * width) {
    Reach low;
    Reach high;
    for (Index j = first; j < min(first + 2 * width, std::ssize(outputs)); ++j) {
      (j < first + width ? low : high).add(outputs[j]);
    }
    const std::optional<BandBlock> block = block_of(low, high, group, n_inputs);
    if (!block) return {};
    blocks.push_back(*block);
  }
  return blocks;
}

// In multiply-adds of a vector.
Index cost_of(const std::vector<BandBlock>& blocks) {
  constexpr Index kSumsAndStores = 6;
  Index cost = 0;
  for (const BandBlock& block : blocks) cost += vectors_of(block) + kSumsAndStores;
  return cost;
}

// Divides by a shift. True divisions would take most of the time of building a band.
class PowerOfTwo {
 public:
  explicit PowerOfTwo(std::uint64_t value) : bits_(std::countr_zero(value)), mask_(value - 1) {}

  // The quotient and the remainder.
  std::pair<Index, Index> divide(std::uint64_t n) const { return {n >> bits_, n & mask_}; }

 private:
  std::uint64_t bits_, mask_;
};

}  // namespace

SparseMatrix transposed(SparseMatrix matrix) {
  return {
      matrix.n_outputs, matrix.n_inputs,
      [for_each = std::move(matrix.for_each)](const SparseMatrix::Visit& visit) {
        for_each([&](Index input, Index output, double weight) { visit(output, input, weight); });
      }};
}

template <class T>
Band<T>::Band(const SparseMatrix& matrix)
    : n_inputs_(matrix.n_inputs), n_outputs_(matrix.n_outputs) {
  const TypedKernels<T>& own = kernels().of<T>();
  std::vector<Reach> outputs(n_outputs_);
  matrix.for_each(
      [&](Index input, Index output, double) { outputs[output].add({input, input + 1}); });
  blocks_ = blocks_of(outputs, own.lanes, 1, n_inputs_);
  for (Index group = 16 / sizeof(T); group <= own.widest_group; group *= 2) {
    std::vector<BandBlock> blocks = blocks_of(outputs, own.lanes / group, group, n_inputs_);
    if (blocks.empty() || cost_of(blocks) >= cost_of(blocks_)) continue;
    blocks_ = std::move(blocks);
    group_ = group;
  }

  std::vector<Index> starts{0};  // of each block's weights, in vectors
  for (const BandBlock& block : blocks_) {
    starts.push_back(starts.back() + vectors_of(block));
    steps_ += vectors_of(block) - block.both.steps;
  }
  weights_.resize(starts.back() * own.lanes);
  const PowerOfTwo width(own.lanes / group_);
  const PowerOfTwo group(group_);
  matrix.for_each([&](Index input, Index output, double weight) {
    const auto [part, slot] = width.divide(output);
    const Index half = part % 2;
    const auto& [low, both, high] = blocks_[part / 2];
    const bool shared = input >= both.first && input < both.first + both.steps * group_;
    const auto [step, lane] = group.divide(input - (shared ? both : half == 0 ? low : high).first);
    const Index vector =
        shared ? low.steps + 2 * step + half : half * (low.steps + 2 * both.steps) + step;
    weights_[(starts[part / 2] + vector) * own.lanes + slot * group_ + lane] =
        static_cast<T>(weight);
  });
}

template class Band<float>;
template class Band<double>;

}  // namespace sbay::cpu
