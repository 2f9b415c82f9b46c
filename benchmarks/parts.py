"""The parts of the default fit, each with the edit of csrc/fit that takes it out."""

from typing import NamedTuple


class Part(NamedTuple):
    file: str
    old: str  # it stands there once
    new: str
    measures: str  # those of ablation.py that it could move


PARTS = {
    "kernels": Part(
        "search/survey.cpp",
        "if (!options.is_linear()) result.families",
        "if (false) result.families",
        "tasks classes",
    ),
    "shapes": Part("search/survey.cpp", "inputs.push_back(shapes);", "{}", "classes"),
    "emphasis": Part("search/ranking.cpp", "top > 0 &&", "top < 0 &&", "tasks"),
    "heat": Part("search/kernels.cpp", "kLeastHeat = 4", "kLeastHeat = 1", "tasks splits"),
    "refit": Part(
        "search/refit.cpp",
        "sampled = refitted(entries)",
        "sampled",
        "tasks bumps",
    ),
    "rival": Part("search/refit.cpp", "if (differs &&", "if (false && differs &&", "tasks splits"),
    "networks": Part(
        "search/candidates.cpp", "if (count == 0) continue;", "continue;", "tasks bumps"
    ),
    "indices": Part(
        "search/race.cpp", "!candidate.extends || last_leads", "!candidate.extends", "tasks splits"
    ),
    "wave": Part("search/race.cpp", "kRowsForWaves = 150", "kRowsForWaves = INT64_MAX", "waves"),
    "windows": Part(
        "search/candidates.cpp",
        "table.push_back({windows, usual, 0, kWindows, false});",
        "",
        "tasks twins",
    ),
    "baseline": Part(
        "search/candidates.cpp", "if (usual.derivative == 0)", "if (false)", "tasks peaks"
    ),
    "narrow": Part(
        "posterior/window_sampler.cpp", "kWidthPower = 1.5", "kWidthPower = 0", "tasks peaks twins"
    ),
    "snv": Part("search/survey.cpp", "kSnvLead = 2", "kSnvLead = HUGE_VAL", "tasks splits scatter"),
    "denoiser": Part("search/preprocessing.cpp", "kNoiseShare = 0.7", "kNoiseShare = 0", "bumps"),
    "sharpener": Part(
        "search/candidates.cpp", "sharpener(*design())", "SparseMap::identity(x.cols())", "twins"
    ),
    "dropping": Part("search/race.cpp", "kHopeless = 0.005", "kHopeless = 0", "tasks"),
    "averaging": Part("search/race.cpp", "kLeastWeight = 0.15", "kLeastWeight = 1", "tasks twins"),
    "more-chains": Part(
        "search/inclusion.cpp", "kGoodOverlap = 0.89", "kGoodOverlap = -1", "tasks"
    ),
    "guide": Part("search/ranking.cpp", "hidden == 0 ||", "hidden >= 0 ||", "squares"),
    "blur": Part("search/ranking.cpp", "kBlur = 0.015", "kBlur = 1e-9", "tasks splits"),
    "support": Part("search/support.cpp", "kPrice = 0.04", "kPrice = -100", "tasks classes"),
    "caution": Part("search/support.cpp", "centred(extra).norm()", "0.0", "tasks classes"),
    "temperature": Part(
        "search/validation.cpp", "likelihood.separates() && step", "false && step", "classes"
    ),
    "sharpened": Part("search/survey.cpp", "problem.size() > kManyRows &&", "false &&", "large"),
    "drawing": Part(
        "search/anchors.cpp",
        "add_anchors(count, needs())",
        "add_anchors(count, Vector::Ones(std::ssize(train_)))",
        "large",
    ),
    "odd-rows": Part("search/odd_rows.cpp", "kMostJudged = 12", "kMostJudged = 0", "tasks"),
}
