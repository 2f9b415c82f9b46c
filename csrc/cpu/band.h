// A banded matrix, laid out for the vector kernels. See Note [Grouped inputs].
#pragma once

#include <functional>
#include <vector>

#include "cpu/aligned.h"

namespace sbay::cpu {

// Rows that are multiplied at a time, where they must still be cached for a second pass. The
// kernels' own blocks of rows divide it.
inline constexpr Index kChunkRows = 24;

// Rows in a buffer of this width: kChunkRows, or fewer where they are long.
inline Index chunk_rows(Index rows, Index width) {
  constexpr Index kMostValues = 65536;
  return max<Index>(1, min(rows, min(kChunkRows, kMostValues / width)));
}

struct SparseMatrix {
  using Visit = std::function<void(Index input, Index output, double weight)>;

  Index n_inputs, n_outputs;
  // Visits each entry at most once, and the others are zero. Band's constructor calls it twice, and
  // does not keep it.
  std::function<void(const Visit&)> for_each;
};

SparseMatrix transposed(SparseMatrix matrix);

template <class T>
class Band {
 public:
  explicit Band(const SparseMatrix& matrix);

  Index n_inputs() const { return n_inputs_; }
  Index n_outputs() const { return n_outputs_; }
  // out [rows, n_outputs] = in [rows, n_inputs] times the matrix. True if all of out is finite.
  bool multiply(const T* in, Index rows, T* out) const {
    return kernels().of<T>().band_product(
        {blocks_.data(), weights_.data(), n_inputs_, n_outputs_, group_, steps_}, in, rows, out);
  }

 private:
  Index n_inputs_, n_outputs_, group_ = 1, steps_ = 0;
  std::vector<BandBlock> blocks_;
  AlignedVector<T> weights_;
};

}  // namespace sbay::cpu
