// A banded matrix, laid out for the vector kernels. See Note [Grouped inputs].
#pragma once

#include <vector>

#include "cpu/aligned.h"

namespace sbay::cpu {

// Rows that are multiplied at a time, where they must still be cached for a second pass. The
// kernels' own blocks of rows divide it.
inline constexpr Index kChunkRows = 24;

// The non-zeros of a matrix [n_inputs, n_outputs], each given once.
struct SparseMatrix {
  struct Entry {
    Index input, output;
    double weight;
  };
  Index n_inputs, n_outputs;
  std::vector<Entry> entries;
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
