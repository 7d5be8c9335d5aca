"""What a sweep's plots say, from made-up tables."""

import itertools

import numpy as np
from matplotlib.text import Text

from firmvi.plots.sweeps import plots_of
from firmvi.results.storage import save_record


def drawn(metric, value_of, best=()):
    rows = [
        {
            "experiment": "m",
            "run": "recovered",
            "a": a,
            "b": b,
            "seed": seed,
            "status": "converged",
            "folder": "gone",
        }
        | {"inconsistency": 1.0}
        | value_of(a, b, seed)
        for a, b, seed in itertools.product([1, 2], [3, 4], [0, 1])
    ]
    manifest = {"title": "t", "parameters": ["a", "b", "seed"], "metrics": [metric]}
    return {name: draw() for name, draw in plots_of({"manifest": manifest, "rows": rows, "best": best})}


def text_of(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_a_target_that_no_point_reached_is_said_and_not_replaced():
    for figure in drawn("work_to_target", lambda *_: {"work_to_target": None}).values():
        assert "No point reached the target" in text_of(figure)
        assert "inconsistency" not in text_of(figure)


def test_failed_points_are_counted():
    figures = drawn("work", lambda *point: {"status": "failed"} if point == (1, 3, 1) else {"work": 5.0})
    assert all("1 of 8 points failed" in text_of(figure) for figure in figures.values())
    assert "at most 2 seeds" in text_of(figures["m_curves"])


def test_a_heat_map_of_equal_values_has_one_colour():
    (image,) = drawn("work", lambda a, b, _: {"work": 7 + 1e-9 * a * b})["m_heat_map"].axes[0].images
    assert len(np.unique(image.to_rgba(image.get_array()).reshape(-1, 4), axis=0)) == 1


def test_the_best_point_is_marked():
    best = [{"experiment": "m", "values": {"a": 2, "b": 3}}]
    figures = drawn("work", lambda a, b, seed: {"work": b - a + seed}, best)
    stars = [line for figure in figures.values() for line in figure.axes[0].lines if line.get_marker() == "*"]
    np.testing.assert_allclose([star.get_xydata()[0] for star in stars], [(2, 1.5), (1.3, 0)])


def test_the_contact_sheet_of_a_large_sweep_spans_the_grid_and_has_the_best_point(tmp_path):
    np.save(tmp_path / "solution.npy", np.arange(20.0))
    save_record(tmp_path / "run.json", {"outcome": {"seconds": 0.5}})
    point = {"experiment": "m", "run": "recovered", "status": "converged", "folder": str(tmp_path)}
    sweep = {
        "manifest": {"title": "t", "parameters": ["a"], "metrics": ["inconsistency"]},
        "rows": [point | {"a": a, "inconsistency": 1.0, "seconds": 0.5} for a in range(500)],
        "best": [{"experiment": "m", "values": {"a": 333}}],
    }
    figure = dict(plots_of(sweep))["m_contact_sheet"]()
    titles = [axes.get_title() for axes in figure.axes]
    assert {"a = 0", "Best: a = 333", "a = 499"} <= set(titles)
    assert f"{len(titles)} of 500 settings" in text_of(figure)
