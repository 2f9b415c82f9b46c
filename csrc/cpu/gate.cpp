#include "cpu/gate.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <optional>

namespace sbay::cpu {
namespace {

// The splines on one grid at a time.
class Evaluator {
 public:
  template <class T>
  explicit Evaluator(const GateRows<T>& in)
      : n_points_(in.n_points),
        n_basis_(in.n_basis),
        degree_(in.degree),
        knots_(n_basis_ + degree_ + 1 + kSlack),
        gates_(n_basis_ + kSlack),
        t_(n_points_ + kSlack),
        spans_(t_.size()) {
    std::copy_n(in.knots, n_basis_ + degree_ + 1, knots_.begin());
  }

  template <class T>
  void open(const double* grid, const T* gates, T* open, T* closed) {
    std::copy_n(gates, n_basis_, gates_.begin());
    open_.resize(t_.size());
    closed_.resize(t_.size());
    kernels().open_points(placed(grid), gates_.data(), open_.data(), closed_.data());
    std::copy_n(open_.begin(), n_points_, open);
    std::copy_n(closed_.begin(), n_points_, closed);
  }

  // out[j] = sum_i weights[i] B_j(grid[i])
  template <class T>
  void sum(const double* grid, const T* weights, T* out) {
    const Index stride = padded<double>(degree_ + 1);
    const Index n_spans = n_basis_ - degree_;
    weights_.resize(t_.size());
    std::copy_n(weights, n_points_, weights_.begin());
    sums_.assign(n_spans * stride, 0);
    kernels().sum_splines(placed(grid), weights_.data(), sums_.data());
    for (Index j = 0; j < n_basis_; ++j) {
      double total = 0;
      for (Index span = max<Index>(j - degree_, 0); span <= min(j, n_spans - 1); ++span) {
        total += sums_[span * stride + j - span];
      }
      out[j] = static_cast<T>(total);
    }
  }

 private:
  PlacedPoints placed(const double* grid) {
    std::copy_n(grid, n_points_, t_.begin());
    kernels().place_points(&knots_[degree_], n_basis_ - degree_, t_.data(), n_points_,
                           spans_.data(), nullptr);
    return {t_.data(), spans_.data(), n_points_, knots_.data(), n_basis_, degree_};
  }

  Index n_points_, n_basis_, degree_;
  std::vector<double> knots_, gates_;
  std::vector<double> t_, open_, closed_, weights_;
  std::vector<Index> spans_;
  AlignedVector<double> sums_;
};

template <class T>
bool same_bits(const T* a, const T* b, Index size) {
  return a == b || std::memcmp(a, b, size * sizeof(T)) == 0;
}

// The places of `spans` by rising value, or nothing if they already rise or fall.
std::vector<Index> order_unless_sorted(const std::vector<Index>& spans, Index n_spans) {
  if (std::ranges::is_sorted(spans) || std::ranges::is_sorted(spans, std::greater())) return {};
  std::vector<Index> starts(n_spans + 1);  // a counting sort, which is many times faster
  for (const Index span : spans) ++starts[span + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<Index> order(spans.size());
  for (Index i = 0; i < std::ssize(spans); ++i) order[starts[spans[i]]++] = i;
  return order;
}

// opening [2, n_points] = open and closed. False if a gate is not finite, as the band's zeros then
// spread it beyond its own spline.
template <class T>
bool open_shared(const SharedBasis<T>& basis, const T* gates, std::vector<T>& scratch, T* opening) {
  const Index n_basis = basis.band.n_inputs();
  const Index size = std::ssize(basis.order);
  scratch.resize(2 * (n_basis + size));
  T* sorted = std::transform(gates, gates + n_basis, std::copy_n(gates, n_basis, scratch.data()),
                             [](T gate) { return 1 - gate; });
  const bool finite = basis.band.multiply(scratch.data(), 2, size > 0 ? sorted : opening);
  for (Index i = 0; i < size; ++i) {
    opening[basis.order[i]] = sorted[i];
    opening[size + basis.order[i]] = sorted[size + i];
  }
  return finite;
}

}  // namespace

template <class T>
SharedBasis<T> SharedBasis<T>::of(std::span<const double> knots, Index degree,
                                  std::span<const double> grid, bool adjoint) {
  const Index n_basis = std::ssize(knots) - degree - 1;
  std::vector<Index> spans(grid.size());
  std::vector<T> values(grid.size() * (degree + 1));
  for (Index i = 0; i < std::ssize(grid); ++i) {
    const LocalBasis at(knots.data(), n_basis, degree, grid[i]);
    spans[i] = at.first;
    std::copy_n(at.values, at.order, &values[i * at.order]);
  }
  std::vector<Index> order = order_unless_sorted(spans, n_basis - degree);
  const auto for_each = [&](const SparseMatrix::Visit& visit) {
    for (Index place = 0; place < std::ssize(grid); ++place) {
      const Index i = order.empty() ? place : order[place];
      for (Index k = 0; k <= degree; ++k) visit(spans[i] + k, place, values[i * (degree + 1) + k]);
    }
  };
  const SparseMatrix matrix{n_basis, std::ssize(grid), for_each};
  Band<T> band(adjoint ? transposed(matrix) : matrix);
  return {std::move(order), std::move(band)};
}

template <class T>
void gate_rows(const GateRows<T>& in, const SharedBasis<T>* basis, Index begin, Index end) {
  std::optional<Evaluator> evaluator;
  std::vector<T> scratch;
  std::vector<T> opening(2 * in.n_points);
  T* open = opening.data();
  T* closed = open + in.n_points;
  const T* last = nullptr;  // the gates of that opening
  const Index repeats = in.rows / in.gate_rows;
  for (Index k = begin; k < end; ++k) {
    const Index r = k % repeats * in.gate_rows + k / repeats;
    const T* gates = in.gates_of(r);
    const T* curve = in.curves + r * in.n_points;
    T* out = in.out + r * in.n_points;
    // Of many channels, or rows of an image, most are closed whole.
    if ((gates[0] == 0 || gates[0] == 1) && same_bits(gates, gates + 1, in.n_basis - 1)) {
      std::copy_n(gates[0] == 0 ? in.center_of(r) : curve, in.n_points, out);
      continue;
    }
    if (last == nullptr || in.grid_rows > 1 || !same_bits(gates, last, in.n_basis)) {
      if (basis == nullptr || !open_shared(*basis, gates, scratch, open)) {
        if (!evaluator) evaluator.emplace(in);
        evaluator->open(in.grid_of(r), gates, open, closed);
      }
    }
    last = gates;
    kernels().of<T>().gate_points(open, closed, curve, in.center_of(r), in.n_points, out);
  }
}

template <class T>
void gate_adjoint_rows(const GateRows<T>& in, const T* gradient, const SharedBasis<T>* basis,
                       Index begin, Index end) {
  std::optional<Evaluator> evaluator;
  if (basis == nullptr) evaluator.emplace(in);
  const Index chunk = chunk_rows(end - begin, in.n_points);
  std::vector<T> pulls(chunk * in.n_points);
  std::vector<T> unsorted;
  for (Index top = begin; top < end; top += chunk) {
    const Index bottom = min(top + chunk, end);
    for (Index r = top; r < bottom; ++r) {
      T* pull = &pulls[(r - top) * in.n_points];
      kernels().of<T>().opening_gradient(gradient + r * in.n_points, in.curves + r * in.n_points,
                                         in.center_of(r), in.n_points, pull);
      if (evaluator) {
        evaluator->sum(in.grid_of(r), pull, in.out + r * in.n_basis);
      } else if (!basis->order.empty()) {
        unsorted.assign(pull, pull + in.n_points);
        for (Index i = 0; i < in.n_points; ++i) pull[i] = unsorted[basis->order[i]];
      }
    }
    if (!evaluator) basis->band.multiply(pulls.data(), bottom - top, in.out + top * in.n_basis);
  }
}

template struct SharedBasis<float>;
template struct SharedBasis<double>;
template void gate_rows(const GateRows<float>&, const SharedBasis<float>*, Index, Index);
template void gate_rows(const GateRows<double>&, const SharedBasis<double>*, Index, Index);
template void gate_adjoint_rows(const GateRows<float>&, const float*, const SharedBasis<float>*,
                                Index, Index);
template void gate_adjoint_rows(const GateRows<double>&, const double*, const SharedBasis<double>*,
                                Index, Index);

}  // namespace sbay::cpu
