// The records of a saved model. Python declares the same with saved_as.
#pragma once

#include "fit/model/fitted.h"
#include "fit/store/codec.h"

namespace sbay::fit {

inline constexpr Index kFormatVersion = 4;

SBAY_RECORD(CurveSpec, name, grid, domain, columns, readable, unit, resampled);
SBAY_RECORD(CovariateSpec, name, column, levels);
SBAY_RECORD(Schema, curves, covariates, labels, n_columns);
SBAY_RECORD(Basis, knots, degree, live, warp);
SBAY_RECORD(Design, schema, bases, kept, center, scale, snv);
SBAY_LAYOUT(Perceptrons, "Networks", weights, biases, activations);
SBAY_RECORD(Ensemble, skip, offset, networks);
SBAY_LAYOUT(Convolutions, "Shapes", taps, filters, level, thresholds);
SBAY_TUPLE(SparseMap, rows, weights);
SBAY_RECORD(Kernel, shapes, band, center, kind, width, anchors, duals, offset);
SBAY_RECORD(Member, name, share, design, head);
SBAY_RECORD(Subspace, mean, components, deviations, noise, origin, typical);
SBAY_RECORD(Novelty, design, subspace, limits, usual, odd_rows, left_out);
SBAY_RECORD(Selection, knots, degree, live, pip, draws);
SBAY_RECORD(Effect, design, draws, index, link, linear);
SBAY_RECORD(Band, start, end, curve, share, score);
SBAY_RECORD(Findings, selections, covariate_pips, effect, bands);
SBAY_RECORD(Widths, at, below, above, lowest);
SBAY_RECORD(HeldOut, rows, observed, outputs, doubt, errors, units, widths);
SBAY_TUPLE(Examples, grid, values);
SBAY_RECORD(Fitted, method, schema, likelihood, members, findings, held_out, diagnostics, threshold,
            n_samples, examples, novelty);

}  // namespace sbay::fit
