import base64
from xml.etree import ElementTree

import numpy as np
import pytest

from oatk_cli.phrases import printable
from oatk_cli.report.run import load_run
from oatk_cli.report.still import draw, still_figure
from tests.report.tables import NAMES, result_table, written


def test_points_are_the_tables():
    table = result_table(
        variable=list("abcd"),
        selected=[False, True, False, False],
        w=[-1, 3, None, 1],
        p_value=[0.1, 0.001, None, 0],
        effect=[1, -2, None, 1],
        chrom=["10", "2", "2", "2"],
        pos=[5, 50, 60, 70],
    )
    ranks, quantiles, effects, manhattan = draw(table, table, 2.5, selected_only=False).axes
    others, selected, threshold = ranks.lines
    assert others.get_xydata().tolist() == [[2, 1], [3, -1]]
    assert selected.get_xydata().tolist() == [[1, 3]]
    assert set(threshold.get_ydata()) == {2.5}
    assert quantiles.lines[2].get_xydata() == pytest.approx(np.array([[np.log10(2), 3]]))
    assert quantiles.lines[3].get_ydata() > 3
    assert [bar.get_width() for bar in effects.patches] == [-2]
    assert [label.get_text() for label in manhattan.get_xticklabels()] == ["2", "10"]
    titles = [axes.get_title("left") for axes in draw(table, table, None, selected_only=True).axes]
    assert len(titles) == 3 and "QQ plot of p-values" not in titles


def test_names_stay_text(tmp_path):
    names, ones = NAMES[-15:], [1.0] * 15
    table = result_table(variable=names, selected=[True] * 15, w=ones, effect=ones)
    image = base64.b64decode(still_figure(load_run(written(table, tmp_path / "r"), None)))
    assert set(ElementTree.fromstring(image).itertext()) >= set(map(printable, names))
