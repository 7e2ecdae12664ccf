"""Statistics are turned to the allele that LD counts, or set aside with the reason."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from oatk_cli import DataError
from oatk_cli.core.statuses import Status
from oatk_cli.data.summary import labels
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.loading import load_summary
from tests.data.summary.studies import (
    save_genotypes,
    save_statistics,
    small_study,
    swapped,
    variants_of,
)

STUDY = small_study()
COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def load(table, variants=STUDY.table, x=STUDY.panel, **options):
    inputs = SummaryInputs(
        data=save_statistics(table), ld=(save_genotypes(x, variants),), **options
    )
    return load_summary(inputs, 1 << 28)


def outcome(dataset):
    """Each variant's t, or else its status."""
    t = dict(zip(dataset.table.names, dataset.study.t.tolist(), strict=False))
    statuses = zip(dataset.table.names, dataset.study.status, strict=True)
    return {name: t.get(name, Status(status).name.lower()) for name, status in statuses}


def expected(**changes):
    return pytest.approx(dict(zip(STUDY.table.id, STUDY.table.z, strict=True)) | changes)


def flipped(table, rows):
    alleles = {name: table[name].str.translate(COMPLEMENTS) for name in ("effect", "other")}
    return table.mask(pd.Series(rows, index=table.index), table.assign(**alleles), axis=0)


@pytest.mark.parametrize(
    ("change", "how"),
    [
        (lambda table: table.assign(id="#NA", chrom="chr1"), "by position"),
        (lambda table: table.assign(pos=table.pos + 7), "by ID"),
        # Another build, in which a few positions are those of other variants.
        (lambda t: t.assign(pos=t.pos + np.where(t.pos < 900, 100, 7)), "by ID"),
    ],
)
@pytest.mark.parametrize("run_length", [7, 1000])
def test_swaps_and_flips_are_undone_in_any_order(monkeypatch, run_length, change, how):
    monkeypatch.setattr(labels, "RUN_LENGTH", run_length)
    rows = np.arange(40)
    table = change(flipped(swapped(STUDY.table, rows % 2 == 0), rows < 10))
    dataset = load(table.sample(frac=1, random_state=0))
    assert outcome(dataset) == expected() and dataset.table.names == list(STUDY.table.id)
    counts = "15 as they are, 15 with alleles swapped, 10 on the other strand."
    assert f"Matched 40 variants to panel.bed {how}: {counts}" in dataset.notes


def test_each_reason_to_set_aside_has_its_status():
    table = STUDY.table.copy()
    table.loc[1, ["id", "pos"]] = "new", 5
    table.loc[2, "other"] = "C"
    table.loc[3, "se"] = 0
    table = pd.concat([table, table.loc[[4]], table.loc[[5]].assign(beta=1)])
    dataset = load(table)
    found = outcome(dataset)
    changes = {"v3": "allele_mismatch", "v4": "no_statistic", "v6": "repeated", "v6#2": "repeated"}
    assert found.pop("new") == "not_in_ld" and found | {"v2": STUDY.table.z[1]} == expected(
        **changes
    )
    assert "repeats 1 variant with different statistics (v6)" in dataset.warnings[0]
    assert "Left out 1 row that only repeated another." in dataset.notes
    assert "The statistics lack 1 of the variants in panel.bed." in dataset.notes
    assert dataset.table.variants.pos[dataset.table.names.index("new")] == 5


def test_variants_at_one_position_are_told_apart_by_alleles_or_id():
    variants = STUDY.table.copy()
    variants.loc[1, ["pos", "effect"]] = 100, "C"
    variants.loc[[2, 3], ["pos", "effect", "other"]] = [[300, "AT", "A"], [300, "A", "AT"]]
    assert outcome(load(variants, variants)) == expected()
    found = outcome(load(variants.assign(id="#NA"), variants))
    assert found["v2"] == pytest.approx(STUDY.table.z[1])
    assert Counter(found.values())["repeated"] == 2  # an insertion and a deletion read alike


@pytest.mark.parametrize(("pos", "status"), [(5, "not_in_ld"), (0, "repeated")])
def test_an_id_at_another_position_takes_no_variant_that_is_matched_by_position(pos, status):
    table = pd.concat([STUDY.table, STUDY.table.loc[[4]].assign(beta=1, pos=pos)])
    first = STUDY.table.z[4] if pos else status
    assert outcome(load(table)) == expected(**{"v5": first, "v5#2": status})


def test_a_t_and_c_g_go_by_frequency_where_that_is_clear():
    variants = STUDY.table.copy()
    variants.loc[:5, "other"] = "C"
    rows = np.arange(40)
    table = flipped(swapped(variants, rows % 2 == 0), rows < 3)
    table.loc[4, "frequency"], table.loc[5, "frequency"] = 0.45, 0.02
    unclear = dict.fromkeys(("v5", "v6"), "ambiguous_strand")
    assert outcome(load(table, variants)) == expected(**unclear)
    unclear = {f"v{j}": "ambiguous_strand" for j in range(1, 7)}
    assert outcome(load(table.drop(columns="frequency"), variants)) == expected(**unclear)
    minor = load(table.assign(frequency=0.3), variants)
    assert outcome(minor) == expected(**unclear) and "contradict" in minor.warnings[0]
    assert outcome(load(swapped(variants, rows < 3), variants, same_strand=True)) == expected()


def test_few_matches_is_an_error_with_examples_from_both_files():
    table = STUDY.table.assign(pos=STUDY.table.pos + 1, id="rs" + STUDY.table.id)
    message = r"(?s)none of the 40 .*rsv1 \(1:101:A:G\).*v1 \(1:100:A:G\).*genome build"
    with pytest.raises(DataError, match=message):
        load(table)
    assert (
        "only 15 of" in load(pd.concat([STUDY.table[::3], table[1:], STUDY.table[1:2]])).warnings[0]
    )


def test_positions_that_start_at_0_are_moved():
    table = STUDY.table.assign(pos=STUDY.table.pos - 1, id="#NA")
    table = pd.concat([table, table[:1].assign(id="new", pos=4)])
    dataset = load(table)
    assert outcome(dataset) == expected(new="not_in_ld") and dataset.table.variants.pos[-1] == 5
    assert "Added 1 to the positions in stats.tsv, which start at 0." in dataset.notes


def test_files_that_overlap_in_a_short_stretch_are_not_few_matches():
    table = STUDY.table.assign(pos=STUDY.table.pos + 3700, id="#NA")
    dataset = load(table)
    assert (dataset.study.status == Status.TESTED).sum() == 3 and not dataset.warnings


def test_a_sparse_genome_without_positions_may_share_few_ids_with_a_dense_locus():
    variants = variants_of(400)
    others = variants.assign(id="rs" + variants.id, beta=0.1, se=1, z=0.1, n=600)
    table = pd.concat([STUDY.table[:35], others])
    named = "id=rsid", "effect_allele=effect_allele", "beta=beta", "se=standard_error", "n=n"
    table = table.drop(columns=["chrom", "pos"])
    dataset = load(table, variants, np.tile(STUDY.panel, 10), column=named)
    assert "only 35 of the 435" in dataset.warnings[0]


def test_a_file_of_two_traits_is_refused():
    with pytest.raises(DataError, match=r"(?s)repeats 40 variants.*several traits"):
        load(pd.concat([STUDY.table, STUDY.table.assign(beta=1)]))


def test_n_is_the_median_with_a_warning_where_it_differs_much():
    dataset = load(STUDY.table.assign(n=[200] * 4 + [600] * 36))
    assert (
        dataset.study.n == 600 and "from 200 to 600, as in a meta-analysis" in dataset.warnings[0]
    )
    assert not load(STUDY.table.assign(n=[570] * 4 + [600] * 36)).warnings
    with pytest.raises(DataError, match=r"study has 600 samples, and panel\.bed has 400"):
        load(STUDY.table, in_sample=True)
