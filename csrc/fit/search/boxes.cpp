#include "fit/search/boxes.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/learners/window_scan.h"
#include "fit/posterior/kernel.h"
#include "fit/search/tuning.h"

namespace sbay::fit {
namespace {

using Side = std::pair<Index, Index>;

struct Box {
  Index image = 0;
  std::array<Side, 2> sides;
  Vector sums = {};  // [n]: of each row's box, centred
};

using Boxes = std::vector<Box>;

// What is left of x [n, any] after its regression on the boxes' sums.
Matrix beyond(const Matrix& x, const Boxes& boxes) {
  if (boxes.empty()) return x;
  std::vector<Matrix> rows;
  for (const Box& box : boxes) rows.push_back(transposed(box.sums));
  const Matrix span = orthonormal_rows(stacked(rows));
  return x - times(transposed(span), times(span, x));
}

class BoxModel {
 public:
  BoxModel(const std::vector<Image>& images, Index lines, const Vector& y, double dependence,
           double least)
      : images_(images),
        sizes_{lines, images[0].values.cols() / lines},
        y_(centred(y)),
        least_(least * y_.squaredNorm()) {
    const double choices = 2 * std::log(images[0].values.cols()) + std::log(images.size());
    penalty_ = dependence * (choices + std::log1p(y.size()) / 2 + kClearLead);
  }

  // [n, places]: the sums across the box's other side, at each place along this axis.
  Matrix curves(const Box& box, Index axis) const {
    const Matrix& x = images_[box.image].values;
    const auto [first, after] = box.sides[1 - axis];
    Matrix sums = Matrix::Zero(x.rows(), sizes_[axis]);
    for (Index i = 0; i < x.rows(); ++i) {
      for (Index line = 0; line < sizes_[0]; ++line) {
        const double* values = &x(i, line * sizes_[1]);
        if (axis == 0) sums(i, line) = std::accumulate(values + first, values + after, 0.0);
        if (axis == 1 && line >= first && line < after)
          add_scaled(1, values, sizes_[1], &sums(i, 0));
      }
    }
    return centred(sums);
  }

  Vector residual(const Boxes& boxes) const { return column_of(beyond(y_, boxes), 0); }

  // The log evidence, up to a constant.
  double score(const Boxes& boxes) const { return score(residual(boxes).squaredNorm(), boxes); }

  bool pays(const Boxes& more, const Boxes& fewer) const {
    const double after = residual(more).squaredNorm();
    const double before = residual(fewer).squaredNorm();
    return score(after, more) > score(before, fewer) && before - after > least_;
  }

  // Moves the sides of box k in turn, from this axis on, to explain the most beside the others.
  void refine(Boxes& boxes, Index k, Index axis) const {
    Boxes others = boxes;
    others.erase(others.begin() + k);
    const Vector left = residual(others);
    for (const Index own : {axis, 1 - axis, axis}) {
      const WindowFit fit =
          WindowScan(beyond(curves(boxes[k], own), others), images_[boxes[k].image].sizes)
              .best(left);
      if (fit.end > fit.start) boxes[k].sides[own] = {fit.start, fit.end};
    }
    add_up(boxes[k]);
  }

  Boxes added(Boxes boxes, const Box& band) const {
    boxes.push_back(band);
    refine(boxes, std::ssize(boxes) - 1, 1);
    return boxes;
  }

  // One box often stretches over two that lie apart, and no move of a side then parts them.
  Boxes halved(Boxes boxes, Index k, Index axis) const {
    const auto [first, after] = boxes[k].sides[axis];
    if (after - first < 2) return boxes;
    boxes.push_back(boxes[k]);
    boxes[k].sides[axis].second = boxes.back().sides[axis].first = (first + after) / 2;
    add_up(boxes.back());
    for (const Index own : {k, static_cast<Index>(boxes.size()) - 1}) refine(boxes, own, 1 - axis);
    return boxes;
  }

  // Each is refined beside the rest, and goes if it no longer pays.
  void tidy(Boxes& boxes) const {
    for (Index k = 0; k < std::ssize(boxes); ++k) {
      refine(boxes, k, 1);
      Boxes fewer = boxes;
      fewer.erase(fewer.begin() + k);
      if (pays(boxes, fewer)) continue;
      boxes = std::move(fewer);
      --k;
    }
  }

 private:
  // For boxes that leave this sum of squares.
  double score(double squares, const Boxes& boxes) const {
    return profiled_nats(squares + y_.squaredNorm() / y_.rows(), y_.rows()) -
           penalty_ * boxes.size();
  }

  void add_up(Box& box) const {
    const auto [first, after] = box.sides[1];
    box.sums = row_sums(columns_of(curves(box, 1), first, after - first));
  }

  const std::vector<Image>& images_;
  std::array<Index, 2> sizes_;
  Matrix y_;
  double least_;    // of the squares, that a box must explain
  double penalty_;  // of a box: for the choice of its image, its ends and its weight
};

}  // namespace

IndexMatrix pilot_boxes(const std::vector<Image>& images, Index lines, const Vector& y,
                        double dependence, double least, Runner& runner) {
  const auto fits = [&](const Image& own) {
    return own.values.rows() == y.size() && own.values.cols() == images[0].values.cols();
  };
  if (images.empty() || images[0].values.size() == 0 || lines < 1 ||
      images[0].values.cols() % lines != 0 || !std::ranges::all_of(images, fits))
    fail("The pilot's images do not go together. Pass one row of each for every y.");
  const BoxModel model(images, lines, y, dependence, least);
  Boxes bands;
  std::vector<WindowScan> scans;
  for (Index image = 0, count = min(kFirstBands, lines); image < std::ssize(images); ++image) {
    for (Index b = 0; b < count; ++b) {
      bands.push_back({image, {Side{b * lines / count, (b + 1) * lines / count}, Side{0, 1}}});
      scans.emplace_back(model.curves(bands.back(), 1));
    }
  }

  Boxes boxes;
  for (Index step = 0; step < kMostBoxes; ++step) {
    const Vector residual = model.residual(boxes);
    Vector losses(std::ssize(scans));
    for (Index s = 0; s < losses.size(); ++s) losses[s] = -scans[s].best(residual).gain;
    const Indices order = order_of(losses);
    const Index halves = 2 * std::ssize(boxes);
    const auto trials = runner.map(halves + min(kRefinedBands, losses.size()), [&](Index k) {
      return k < halves ? model.halved(boxes, k / 2, k % 2)
                        : model.added(boxes, bands[order[k - halves]]);
    });
    const Boxes& best =
        *std::ranges::max_element(trials, {}, [&](const Boxes& own) { return model.score(own); });
    if (!model.pays(best, boxes)) break;
    model.tidy(boxes = best);
  }
  IndexMatrix table(std::ssize(boxes), 5);
  for (Index k = 0; k < table.rows(); ++k) {
    const auto& [down, along] = boxes[k].sides;
    std::ranges::copy(
        std::array{boxes[k].image, down.first, along.first, down.second, along.second},
        &table(k, 0));
  }
  return table;
}

}  // namespace sbay::fit
