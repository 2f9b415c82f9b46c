// A few narrow bands, chosen greedily from windows of any width. See windows.h.
#pragma once

#include "fit/posterior/windows.h"

namespace sbay::fit {

// Up to five. Each next band overlaps no other, and has the most gain in evidence, times the mean
// of `allowed` over its cells, over sqrt(its share + widest). `widest` is the greatest share of all
// the cells that one may have. They end where one would gain no more than chance gives.
std::vector<Cells> choose_bands(WindowModel& model, const Vector& allowed, double widest,
                                const StopFlag& stop);

}  // namespace sbay::fit
