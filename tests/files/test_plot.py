import numpy as np
from helpers import QUICK, regression

from torch_sbay import SBayRegressor


def test_the_picture_shows_the_regions_on_the_users_axis(tmp_path):
    X, y = regression()
    name = r"$\broken{ <b>"
    fit = SBayRegressor({name + "$": np.linspace(4000, 400, 30)}, n_indices=1, **QUICK).fit(
        {name + "$": X}, y
    )
    curves, inclusion, coefficient, scores, held_out, link = fit.plot(
        tmp_path / "fit.svg", xlabel="$5 to $6"
    ).axes
    assert inclusion.get_xlim() == (4000, 400)
    ends = np.r_[400, np.ravel(fit.support_), 4000].reshape(-1, 2)
    unread = [(start, end) for start, end in ends if start < end]
    assert unread
    for panel, spans in [
        (inclusion, fit.regions_),
        (curves, [(b.start, b.end) for b in fit.bands_]),
    ]:
        np.testing.assert_allclose(
            [(p.get_x(), p.get_x() + p.get_width()) for p in panel.patches], spans + unread
        )
    dots = [line.get_xydata()[0] for line in scores.lines if line.get_marker() == "o"]
    steps = [step for step in fit.diagnostics_["path"] if step["bands"]]
    assert [step["score"] for step in steps] == [band.score for band in fit.bands_]
    np.testing.assert_allclose(dots, [(100 * step["share"], *step["rmse"]) for step in steps])
    t, shown = inclusion.lines[0].get_data()
    np.testing.assert_array_equal(shown, fit.inclusion(t))
    np.testing.assert_array_equal(np.sort(held_out.lines[0].get_xdata()), np.sort(y))
    assert (coefficient.get_xlabel(), link.get_title()) == ("$5 to $6", "Link")
    assert "<b>" not in (tmp_path / "fit.svg").read_text()
    assert f"{fit.regions_[0][0]:.0f} to {fit.regions_[0][1]:.0f}" in fit.summary()
