#include "cpu/gate.h"

#include <algorithm>
#include <cstring>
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
        first_(t_.size()),
        second_(t_.size()),
        spans_(t_.size()) {
    std::copy_n(in.knots, n_basis_ + degree_ + 1, knots_.begin());
  }

  template <class T>
  void open(const double* grid, const T* gates, T* open, T* closed) {
    std::copy_n(gates, n_basis_, gates_.begin());
    kernels().open_points(placed(grid), gates_.data(), first_.data(), second_.data());
    std::copy_n(first_.begin(), n_points_, open);
    std::copy_n(second_.begin(), n_points_, closed);
  }

  // out[j] = sum_i weights[i] B_j(grid[i])
  template <class T>
  void sum(const double* grid, const T* weights, T* out) {
    const Index stride = padded<double>(degree_ + 1);
    const Index n_spans = n_basis_ - degree_;
    std::fill(std::copy_n(weights, n_points_, first_.begin()), first_.end(), 0);
    sums_.assign(n_spans * stride, 0);
    kernels().sum_splines(placed(grid), first_.data(), sums_.data());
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
  std::vector<double> t_, first_, second_;  // the last two hold a kernel's other values by point
  std::vector<Index> spans_;
  AlignedVector<double> sums_;
};

template <class T>
bool same_values(const T* a, const T* b, Index size) {
  return a == b || std::memcmp(a, b, size * sizeof(T)) == 0;
}

}  // namespace

SparseMatrix basis_matrix(std::span<const double> knots, Index degree,
                          std::span<const double> grid) {
  SparseMatrix matrix{std::ssize(knots) - degree - 1, std::ssize(grid), {}};
  matrix.entries.reserve(grid.size() * (degree + 1));
  for (Index i = 0; i < matrix.n_outputs; ++i) {
    const LocalBasis at(knots.data(), matrix.n_inputs, degree, grid[i]);
    for (Index k = 0; k <= degree; ++k) matrix.entries.push_back({at.first + k, i, at.values[k]});
  }
  return matrix;
}

template <class T>
void gate_rows(const GateRows<T>& in, const Band<T>* basis, Index begin, Index end) {
  std::optional<Evaluator> evaluator;
  if (basis == nullptr) evaluator.emplace(in);
  std::vector<T> weights(2 * in.n_basis);  // the gates, and one less each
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
    if ((gates[0] == 0 || gates[0] == 1) && same_values(gates, gates + 1, in.n_basis - 1)) {
      std::copy_n(gates[0] == 0 ? in.center_of(r) : curve, in.n_points, out);
      continue;
    }
    if (last == nullptr || in.grid_rows > 1 || !same_values(gates, last, in.n_basis)) {
      if (evaluator) {
        evaluator->open(in.grid_of(r), gates, open, closed);
      } else {
        std::transform(gates, gates + in.n_basis, std::copy_n(gates, in.n_basis, weights.begin()),
                       [](T gate) { return 1 - gate; });
        basis->multiply(weights.data(), 2, open);
      }
    }
    last = gates;
    kernels().of<T>().gate_points(open, closed, curve, in.center_of(r), in.n_points, out);
  }
}

template <class T>
void gate_adjoint_rows(const GateRows<T>& in, const T* gradient, const Band<T>* basis, Index begin,
                       Index end) {
  std::optional<Evaluator> evaluator;
  if (basis == nullptr) evaluator.emplace(in);
  std::vector<T> pulls(min(kChunkRows, end - begin) * in.n_points);
  for (Index top = begin; top < end; top += kChunkRows) {
    const Index bottom = min(top + kChunkRows, end);
    for (Index r = top; r < bottom; ++r) {
      T* pull = &pulls[(r - top) * in.n_points];
      kernels().of<T>().opening_gradient(gradient + r * in.n_points, in.curves + r * in.n_points,
                                         in.center_of(r), in.n_points, pull);
      if (evaluator) evaluator->sum(in.grid_of(r), pull, in.out + r * in.n_basis);
    }
    if (!evaluator) basis->multiply(pulls.data(), bottom - top, in.out + top * in.n_basis);
  }
}

template void gate_rows(const GateRows<float>&, const Band<float>*, Index, Index);
template void gate_rows(const GateRows<double>&, const Band<double>*, Index, Index);
template void gate_adjoint_rows(const GateRows<float>&, const float*, const Band<float>*, Index,
                                Index);
template void gate_adjoint_rows(const GateRows<double>&, const double*, const Band<double>*, Index,
                                Index);

}  // namespace sbay::cpu
