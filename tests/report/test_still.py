import base64
from xml.etree import ElementTree

import numpy as np
import pytest

from oatk_cli.phrases import printable
from oatk_cli.report.effects import estimate_of, with_intervals
from oatk_cli.report.payload import selected_groups
from oatk_cli.report.run import load_run
from oatk_cli.report.still import draw, still_figure
from tests.report.tables import NAMES, genome_table, result_table, written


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
    assert list(effects.lines[0].get_xdata()) == [-2]
    assert [text.get_text() for text in manhattan.texts] == ["b"]
    assert [label.get_text() for label in manhattan.get_xticklabels()] == ["2", "10"]
    titles = [axes.get_title("left") for axes in draw(table, table, None, selected_only=True).axes]
    assert len(titles) == 3 and "QQ plot of p-values" not in titles


def test_groups_get_a_locus_and_intervals(tmp_path):
    run = load_run(written(genome_table(4400, 2), tmp_path / "r"), None)
    table, frame = with_intervals(run), run.table.to_pandas()
    figure = draw(table, table, None, selected_only=False, estimate=estimate_of(run))
    locus, _, effects, manhattan = figure.axes
    leads = frame[frame.lead == 1]
    lead = leads.loc[leads.locus_p_value.idxmin()]
    (points,) = locus.collections
    members = frame[frame.group == lead.group].sort_values("lead_r2")
    expected = np.column_stack([members.pos / 1e6, -np.log10(members.marginal_p_value)])
    assert points.get_offsets()[points.get_edgecolors()[:, 3] > 0].data == pytest.approx(expected)
    ends = sorted(line[0, 0] for line in effects.collections[0].get_segments())
    assert ends == pytest.approx(sorted(leads.effect - 1.96 * leads.effect_se), abs=1e-6)
    assert {text.get_text() for text in manhattan.texts} == set(leads.variable)


def test_names_stay_text(tmp_path):
    names, ones = NAMES[-15:], [1.0] * 15
    table = result_table(variable=names, selected=[True] * 15, w=ones, effect=ones)
    image = base64.b64decode(still_figure(load_run(written(table, tmp_path / "r"), None)))
    assert set(ElementTree.fromstring(image).itertext()) >= set(map(printable, names))


def test_within_a_locus_the_group_with_the_strongest_lead_comes_first(tmp_path):
    table = genome_table(4400, 2)
    falling = np.linspace(1e-3, 1e-9, table.num_rows)
    for name, values in {"locus_p_value": 0 * falling + 1e-9, "marginal_p_value": falling}.items():
        table = table.set_column(table.column_names.index(name), name, [values])
    first, last = table.to_pandas().query("lead == 1").group
    run = load_run(written(table, tmp_path / "r"), None)
    assert [group["group"] for group in selected_groups(run)] == [last, first]
