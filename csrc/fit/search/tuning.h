// The constants that tune the selection, each with its reason. They were chosen on simulations, and
// by cross-validation within the training rows of real sets. docs/method.md gives the equations.
#pragma once

#include <array>

#include "core/common.h"

namespace sbay::fit {

// Weighing

// A model with less weight is not worth more chains, or a place in the saved model. The second is
// lower, as many kernels divide one prior.
inline constexpr double kLeastWeight = 0.03;
inline constexpr double kLeastMemberWeight = 0.01;
// Degrees of freedom of the rule's density. With heavier tails, a few groups could never overturn a
// prior, however clear their verdict.
inline constexpr double kLeastDegrees = 7;
// Of forward selection. Three rounds give 1% less error than one, and more gain nothing.
inline constexpr Index kAveragingRounds = 3;
// A model that is so many standard errors ahead is clearly better. Where there is no standard
// error, it takes as many nats: for SNV, which ties each place to all others, and for a band.
inline constexpr double kClearLead = 2;
// Without groups, a standard error counts so many blocks of neighbouring rows as independent. With
// fewer it would be noisy itself, and with more, rows in time order would leak.
inline constexpr Index kBlocks = 200;
// Nats for each row and output. A model so far behind the best is not worth more work.
inline constexpr double kFarBehind = 0.15;

// Priors

// For the inclusion, against 1 for the linear model. A needless link or index blurs the
// regions. Where both fit, runs of splines place the ends better and more steadily than windows do.
inline constexpr double kPriorOfNetwork = 0.5;
inline constexpr double kPriorOfOthers = 0.03;
// For the prediction, against 1 for each family of models. The constant is only a safeguard. So are
// the sampled models for classes, as a few labels often favour a sparse model by chance.
inline constexpr double kPriorOfSafeguard = 0.03;

// Resampling

// Each of the user's n_chains gives so many parts. The default of 4 gives three deals of five
// folds, beyond which the regions hardly grow steadier.
inline constexpr double kPartsPerChain = 3.75;
// A part's likelihood is raised by at most the inverse, as more would make noise look like a
// signal.
inline constexpr double kLeastPartShare = 0.8;
// Of the user's n_rounds. Chains that differ lie in different modes, so many short ones serve best.
inline constexpr double kShareOfRounds = 0.3;
// The mean of so many parts varies as much as a whole fit does, weights and all, when it loses a
// tenth of its rows.
inline constexpr Index kPartsPerRefit = 2;
// Below this, two fits share under half of their regions, and the fit warns.
inline constexpr double kLowStability = 0.5;
// A target that so few rows have cannot outweigh the others, and the fit warns.
inline constexpr Index kRareRows = 30;
// It also warns with fewer independent rows or groups: on twelve rows, a fifth of the fits to noise
// show a region.
inline constexpr Index kFewUnits = 15;

// Channels

// They are scored on so many rows in all, which take about 250 MB.
inline constexpr Index kChannelRows = 75000;
// A curve's amplitudes are scored in so many cells. The chains place the ends later.
inline constexpr Index kAmplitudeCells = 24;
// Each curve that matters takes a few steps. A signal that takes more is spread over them all.
inline constexpr Index kStagewiseSteps = 40;

// Boxes, for a gate's pilot

// The first axis is cut into so many bands, and the best few are each grown into a box.
inline constexpr Index kFirstBands = 8;
inline constexpr Index kRefinedBands = 4;
// The gate's chains add any more.
inline constexpr Index kMostBoxes = 8;

// Kernels

// They are ranked on so many rows, as their cost is cubic in them.
inline constexpr Index kScreeningRows = 300;
// No kernel is the true one, so their scores are too sharp. So many rows add 1 to the temperature.
inline constexpr double kRowsPerDegree = 30;
inline constexpr double kLeastTemperature = 4;
// The best form depends little on the input, so only so many inputs are tried with every form.
inline constexpr Index kFinalInputs = 4;
// So many of a family may predict, or fewer in proportion if there are more rows than are screened.
inline constexpr Index kShortlist = 16;
// In tempered nats. Convolutions are costly, so they predict only if they rank so close to the
// best.
inline constexpr double kConvolutionReach = 3;
// Enough held-out rows to compare kernels, where they must be fitted many times.
inline constexpr Index kHeldOutRows = 750;
// So many rows show weak effects and fine detail that the screening cannot.
inline constexpr Index kManyRows = 4000;
// More rows want a narrower kernel, so the best one narrows by this factor while that helps.
inline constexpr double kNarrowing = 3;

// Bands and support

// The held-out error is noisy, and a support that followed it would be unstable and no better. So
// a good third is read, unless that error clearly asks for another share. Where the ranking is in
// doubt, the whole curve is the usual share. That also holds from kManyRows on, as so many rows can
// use weak effects.
inline constexpr double kUsualShare = 0.35;
inline constexpr double kPriorOfOtherShares = 0.003;
// Cells. Fewer are hardly a curve, so no share with fewer is tried.
inline constexpr Index kLeastStep = 5;
// The shares of the domain at which the error is measured.
inline constexpr std::array kShares{0.05, 0.1, 0.2, kUsualShare, 0.5, 0.7, 1.0};
// Nats for each row. A sampled model that is so close to the kernels predicts as well as they do.
// It is slow, so it helps them to measure that error only if it is further ahead.
inline constexpr double kSampledLead = 0.05;
// Nats for each row and output that reading the whole domain must save, or a tie would never lead
// to a smaller support. For squared error, that is about the relative fall of the RMSE.
inline constexpr double kSharePenalty = 0.02;
// Of a curve's length. Inclusion is blurred so far, so that a support grows in few pieces.
inline constexpr double kBlur = 0.015;
// Beside 1 for the highest inclusion, so that a kernel still sees the rest of the support.
inline constexpr double kLeastRelevance = 0.1;
// Of the domain. A wider stretch no longer says where to look.
inline constexpr double kWidestBand = 0.1;
// In inclusion. Among cells that are about as sure, a cap keeps those of the bands, and of the
// best bands first: band b has this over the root of b.
inline constexpr double kBandBonus = 0.25;
// Bands are named until their score is this close to the best that more of them reach.
inline constexpr double kBandTolerance = 0.01;
// A signal has a place if some small share gives this many times its part of the whole curve's
// gain.
inline constexpr double kConcentration = 1.5;

// Outliers

// Nats for each held-out row, or a tenth of the RMSE. An outlier that costs more is left out.
inline constexpr double kOutlierHarm = 0.1;
// Among more training rows, one curve could not show its harm.
inline constexpr Index kOutlierRows = 180;
// Only the worst are tried, as each costs a fit on every fold.
inline constexpr Index kOutliersTried = 12;
// So many times the limit is a faulty scan. It stays only if it helps the other rows.
inline constexpr double kGrossOutlier = 5;

}  // namespace sbay::fit
