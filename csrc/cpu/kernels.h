// The table of vector kernels, and the choice between instruction sets.
//
// Note [One object for each instruction set]
// isa.cpp is compiled once for each instruction set. If two of those objects shared a weak symbol
// (any inline function or template instance), the linker could hand AVX code to the baseline path.
// So the kernels have internal linkage, use no library code, and take only pointers and sizes.
#pragma once

#include "core/common.h"

namespace sbay::cpu {

// "Padded" rows are a whole number of these bytes long, so that no kernel needs a scalar tail.
inline constexpr Index kPadBytes = 64;

template <class T>
constexpr Index padded(Index size) {
  constexpr Index kLanes = kPadBytes / sizeof(T);
  return (size + kLanes - 1) / kLanes * kLanes;
}

// So many groups of neighbouring inputs, from `first` on.
struct BandRun {
  Index first, steps;
};

// A block's outputs fill two vectors. See Note [Grouped inputs].
struct BandBlock {
  BandRun low;   // the inputs that only the first vector reads
  BandRun both;  // those that both read
  BandRun high;  // those that only the second reads
};

// A view of Band (band.h).
template <class T>
struct BandView {
  const BandBlock* blocks;
  const T* weights;  // a vector for each step of each run in turn, and two where both read
  Index n_inputs, n_outputs;
  Index group;  // inputs in a step
  Index steps;  // of all runs
};

// A curve that is cut at its points and at the knots, so that each piece is a line within one span.
// Entry p of each array is where piece p starts. Each has kSlack entries after the last piece.
struct Pieces {
  const double* z;     // see Note [Span polynomials]
  const Index* slots;  // span * order
  Index count, order;
};

// Points in any order, with the span of each. Each array has kSlack entries more.
struct PlacedPoints {
  const double* t;
  const Index* spans;
  Index count;
  const double* knots;
  Index n_basis, degree;
};

// How far past their ends the kernels of Pieces and PlacedPoints may read and write any array.
inline constexpr Index kSlack = kMaxDegree + 1 + kPadBytes / sizeof(double);

template <class T>
struct TypedKernels {
  Index lanes;
  Index widest_group;  // a band's group is 1, or else from 16 bytes up to this
  // out [rows, n_outputs] = in [rows, n_inputs] times the band. True if all of out is finite.
  bool (*band_product)(const BandView<T>& band, const T* in, Index rows, T* out);
  // Writes where each run of NaN starts and ends, and returns the number of runs. Any of `edges`
  // [size + 1] may be overwritten.
  Index (*find_gaps)(const T* values, Index size, Index* edges);
  // out = Opening{open, closed}(curve, center), point by point.
  void (*gate_points)(const T* open, const T* closed, const T* curve, const T* center, Index size,
                      T* out);
  // out = the gradient with respect to each point's opening, from that of the gated curve.
  void (*opening_gradient)(const T* gradient, const T* curve, const T* center, Index size, T* out);
  // sums[c] = sum_r matrix[r, c]^2, for c < columns.
  void (*column_squares)(const T* matrix, Index rows, Index columns, Index stride, T* sums);
  // out[r, c] = matrix[r, c] * factors[c], for c < columns.
  void (*scale_columns)(const T* matrix, Index rows, Index columns, Index stride, const T* factors,
                        T* out);
};

// One layer of a ReLU network. Rows are `stride` floats long, and their padding stays zero.
//
// Note [The output unit]
// Padded to whole vectors, the one output would cost up to a quarter of a 64-unit layer. So above
// a hidden layer it has stride 1: its parameters are one padded vector, and share one decay.
struct DenseLayer {
  Index inputs, outputs, stride;
  float* weight;    // [inputs + 1, stride]; the last row is the bias
  float* velocity;  // the same shape
  float* decay;     // [inputs + 1]: the prior's precision over n, for each row
  float* output;    // [batch, stride]
  float* error;     // [batch, stride]: d loss / d pre-activation
};

inline constexpr Index kPackedColumns = 64;

struct DenseNetwork {
  const DenseLayer* layers;
  Index depth;
  float* scratch;  // holds any one transposed weight or layer input, with padded rows
  float* packed;   // [the widest layer or the batch, kPackedColumns]
};

// A window has so many features. See fit/posterior/windows.h, whose notation this follows.
inline constexpr Index kShapes = 5;
inline constexpr Index kShapeStride = padded<double>(kShapes);

// A value for each of those features, and then padding.
struct alignas(kPadBytes) ShapeRow {
  double at[kShapeStride];
};

// A padded row of samples. Those from `length` on, which is padded too, are zero.
struct Series {
  const double* values;
  Index length;
};

// The R features and C targets on which a further window is conditioned.
struct Conditioned {
  const double* factor;       // [R, stride]: U, and then solve(U', F y)
  const double* reciprocals;  // [R]: of U's diagonal
  const double* squares;      // [C]: y' (I + F'F)^-1 y
  Index stride, size, outputs;
  double rows;         // m
  double least_share;  // of the squares, that a window may leave
};

struct WindowKernels {
  // out [kShapes, stride] = sines' sums, for sums [count, stride], up to a padded length.
  void (*sum_shapes)(const ShapeRow* sines, Index count, const double* sums, Index stride,
                     Index length, double* out);
  // The transpose of that, for any length.
  void (*mix_shapes)(const ShapeRow* sines, Index count, const double* sums, Index stride,
                     Index length, ShapeRow* out);
  // out[j] = features [kShapes, stride] times series[j].
  void (*dot_shapes)(const Series& features, Index stride, const Series* series, Index count,
                     ShapeRow* out);
  // From a window's products with F and y, to those with solve(U', F) and the residuals.
  void (*whiten_shapes)(const Conditioned& given, ShapeRow* rows);
  // Replaces each of `count` gains, in a padded array, by the log evidence that the window then
  // adds. `own` [kShapes] are its products with itself.
  void (*evidence)(const Conditioned& given, const ShapeRow* whitened, const ShapeRow* own,
                   Index count, double* values);
};

// Neighbouring places, from `start` up to `end`.
struct Run {
  Index start, end;
};

struct Kernels {
  const char* name;
  TypedKernels<float> f32;
  TypedKernels<double> f64;
  // Whether the values are finite and ascending.
  bool (*is_rising)(const double* values, Index size);
  // Each point's span and, unless that is null, its z. One outside the base interval counts as the
  // nearest end. The points' arrays have kSlack entries more.
  void (*place_points)(const double* breaks, Index n_spans, const double* t, Index count,
                       Index* spans, double* z);
  // moments [n_spans, order] of the curve that has these values where its pieces start.
  void (*piece_moments)(const Pieces& pieces, const double* values, double* moments);
  // The transpose: from polynomials [n_spans, order] to those values.
  void (*piece_adjoint)(const Pieces& pieces, const double* polynomials, double* values);
  // Each point's Opening under the gates.
  void (*open_points)(const PlacedPoints& points, const double* gates, double* open,
                      double* closed);
  // sums [n_spans, padded order] += each point's weight times its splines, in the row of its span.
  void (*sum_splines)(const PlacedPoints& points, const double* weights, double* sums);
  // out [rows, columns] = a [rows, depth] times b [depth, columns]. The rows of b and out are
  // padded.
  void (*product)(const double* a, Index a_stride, Index rows, Index depth, const double* b,
                  Index columns, double* out);
  // Upper triangle of gram [size, stride] += rows' rows, where rows is [count, stride], padded.
  void (*add_gram)(const double* rows, Index count, Index size, Index stride, double* gram);
  // Upper triangle of total [size, stride] += (A'A) * (B'B), element by element, where A is the
  // first `split` of rows [count, stride], padded, and B the rest. scratch is [size,
  // kPackedColumns].
  void (*add_gram_product)(const double* rows, Index split, Index count, Index size, Index stride,
                           double* scratch, double* total);
  // The upper triangle of out [size, stride], padded, becomes that of these rows and columns of
  // a [width, width]. Its other columns get any values.
  void (*take_upper)(const double* a, Index width, const Run* runs, Index count, double* out,
                     Index stride);
  // Turns the upper triangle of the leading square of a [size, stride], padded, into U, where
  // A = U'U, and each further column b into solve(U', b). False if A is not positive definite.
  bool (*cholesky)(double* a, Index size, Index stride);
  // After that, root [size, root_stride], padded and zero, becomes the lower triangle solve(U', I).
  void (*inverse_root)(const double* a, Index size, Index stride, double* root, Index root_stride);
  // After that, x [size] becomes solve(U, x).
  void (*back_substitute)(const double* a, Index size, Index stride, double* x);
  WindowKernels windows;
  double (*dot)(const double* a, const double* b, Index size);
  // to += factor * from
  void (*add_scaled)(double factor, const double* from, Index size, double* to);
  // to [a_size, b_size] = a b'
  void (*outer)(const double* a, Index a_size, const double* b, Index b_size, double* to);
  // out [columns, out_stride] = the transpose of a [rows, stride].
  void (*transposed)(const double* a, Index rows, Index columns, Index stride, double* out,
                     Index out_stride);
  // out [a_rows, b_rows] = a [a_rows, depth] times b [b_rows, depth]', none of them padded.
  void (*dots)(const double* a, Index a_rows, const double* b, Index b_rows, Index depth,
               double* out);
  // In place. exp gives at least exp(-100), and log takes values of at least 1e-300.
  void (*tanh)(double* values, Index size);
  void (*exp)(double* values, Index size);
  void (*log)(double* values, Index size);
  // means[c] = the mean over r of clamp(a[r, c] + b[r, c] - thresholds[c], 0, 1). All are padded.
  void (*ramp_means)(const double* a, const double* b, Index rows, Index columns,
                     const double* thresholds, double* means);
  // sums[r] = sum_c matrix[r, c]^2, for a padded stride.
  void (*row_squares)(const float* matrix, Index rows, Index stride, float* sums);
  // Fills each layer's output from x [batch, x_stride].
  void (*forward)(const DenseNetwork& network, const float* x, Index x_stride, Index batch);
  // Back-propagates the last layer's error, and takes one step of SGD with momentum.
  void (*backward)(const DenseNetwork& network, const float* x, Index x_stride, Index batch,
                   float rate, float momentum);

  template <class T>
  const TypedKernels<T>& of() const {
    if constexpr (sizeof(T) == sizeof(float)) {
      return f32;
    } else {
      return f64;
    }
  }
};

// The widest kernels that this processor runs, unless SBAY_CPU_ISA names narrower ones.
const Kernels& choose_kernels();

inline const Kernels& kernels() {
  static const Kernels& chosen = choose_kernels();
  return chosen;
}

}  // namespace sbay::cpu
