"""A simulation's replicate is what `oatk select` gives on the same X and y."""

import numpy as np
import pandas as pd
import pytest

from oatk_cli.data.dataset import load_dataset
from oatk_cli.data.inputs import Inputs
from oatk_cli.study.simulate.fits import Fitter
from tests.batch.batches import COHORT, GENOTYPES
from tests.running import planted_frame, read_result, saved

N = 90


@pytest.fixture
def fitted(monkeypatch):
    """The responses that a simulation draws, and what its methods find in each."""
    seen, original = [], Fitter.findings

    def findings(self, y, keys):
        found = original(self, y, keys)
        seen.extend(zip(keys, y.T, found, strict=True))
        return found

    monkeypatch.setattr(Fitter, "findings", findings)
    return seen


def design(p=12):
    """With a copy, a rare variable, a close pair, weights, and subjects of three rows."""
    x = planted_frame(N, p).drop(columns="y")
    x = x.assign(x2=x.x1, x3=1.0 * (x.index < 3), x5=x.x4 + 0.1 * x.x5)
    return x.assign(w=np.geomspace(0.2, 5, N), person=np.arange(N) // 3)


def discoveries(table, names):
    """Each response's groups, or single variables, as tuples of columns."""
    chosen = table[table.selected == 1]
    keys = [name for name in ("region", "group") if name in chosen and "group" in chosen]
    return {
        response: {
            tuple(sorted(names.index(name) for name in members.variable))
            for _, members in chosen[chosen.response == response].groupby(keys or "variable")
        }
        for response in table.response.unique()
    }


def assert_as_select(oatk, fitted, x, methods, *options, noise=()):
    command = ("simulate", "--design-from", saved(x, "x.parquet"), "--signals=3", "--amplitude=5")
    done = oatk(*command, "--replicates=2", "--methods", ",".join(methods), *options, *noise)
    assert done.code == 0, done.stderr
    # A response's name keys its knockoffs.
    data = saved(x.assign(**{key: y for key, y, _ in fitted}), "xy.parquet")
    for m, method in enumerate(methods):
        table = oatk("select", data, "-y", "own*", "--method", method, *options).table
        ours = {key: found[m].discoveries for key, _, found in fitted}
        assert ours == discoveries(table, list(x)) and any(ours.values())
    return done


@pytest.mark.parametrize(
    ("options", "noise"),
    [
        (["--exclude=w,person"], ["--noise=log-normal"]),
        (["--exclude=w,person", "--robust=on"], ["--noise=t3"]),
        (["--exclude=w,person", "--family=binomial", "--alpha=0.3"], ["--case-share=0.4"]),
        (["--exclude=person", "--weights=w"], []),
        (["--covariate=w", "--subject=person"], []),
        (["--exclude=w,person", "--kinship=k.txt"], ["--variance-share=0.8"]),
    ],
)
def test_under_each_model_of_the_noise(oatk, fitted, options, noise):
    x = design()
    np.savetxt("k.txt", np.kron(np.eye(N // 3), 0.5 + 0.5 * np.eye(3)), delimiter="\t")
    methods = ["multi-bit" if "--robust=on" in options else "auto", "groups"]
    assert_as_select(oatk, fitted, x, methods, *options, noise=noise)


def test_the_options_of_the_model_choose_the_noise(oatk):
    x = design().assign(w=np.repeat([1, 1e6], N // 2))
    command = ("simulate", "--design-from", saved(x), "--signals=0", "--write-data=new.csv")
    assert oatk(*command, "--subject=person", "--variance-share=0.9999").code == 0
    y = pd.read_csv("new.csv").y
    assert y.groupby(x.person).std().max() < 0.1 < y.std()
    assert oatk(*command, "--weights=w").code == 0
    y = pd.read_csv("new.csv").y
    assert y[N // 2 :].std() < 0.01 < y[: N // 2].std()


def test_on_wide_data_with_a_group_file_and_a_categorical_variable(oatk, fitted):
    x = design(p=120).assign(person=lambda f: f.person % 3)
    pd.DataFrame({"variable": ["x7", "x8"], "group": "gene"}).to_csv("g.csv", index=False)
    options = ("--group-file=g.csv", "--categorical-variable=person")
    assert_as_select(oatk, fitted, x, ["auto"], *options)


def assert_as_select_on_genotypes(oatk, fitted, *options):
    """Returns the discoveries."""
    fitted.clear()
    data = (f"{COHORT}.bed", *options)
    run = ("--signals=8", "--amplitude=3.5", "--replicates=2", "--methods=groups")
    assert oatk("simulate", "--design-from", *data, *run).code == 0
    samples = pd.read_csv(f"{COHORT}.fam", sep=r"\s+", usecols=[0, 1], names=["FID", "IID"])
    saved(samples.assign(**{key: y for key, y, _ in fitted}))
    table = oatk("select", *data, "--method=groups", "--response-file=data.csv").table
    names = load_dataset(Inputs(data=data[0]), 1 << 30, needs_response=False).table.names
    ours = {key: found.discoveries for key, _, (found,) in fitted}
    assert ours == discoveries(table, list(names)) and any(ours.values())
    return ours


def test_regions_share_a_threshold(oatk, fitted):
    regions = ("--regions", f"{COHORT}_genes.bed")
    pooled = assert_as_select_on_genotypes(oatk, fitted, *regions)
    assert pooled != assert_as_select_on_genotypes(oatk, fitted, *regions, "--fdr-over=fit")


def test_a_genome_is_cut_into_blocks(oatk, fitted, monkeypatch):
    monkeypatch.setattr("oatk_cli.pipeline.blocks.MOST_UNCUT", 50)
    assert_as_select_on_genotypes(oatk, fitted)
    ours = oatk("compare", *GENOTYPES, "--methods=groups").table
    theirs = oatk("select", *GENOTYPES, "--method=groups")
    assert "blocks" in theirs.stderr and ours.groups.equals(theirs.table.selected)
    oatk("compare", *GENOTYPES, "--methods=groups,bh").fails(2, "blocks", "bh cannot")


def test_groups_are_scored_as_groups_and_change_no_other_method(oatk):
    x = planted_frame(p=2).assign(copy1=lambda f: f.x1, copy2=lambda f: -f.x2)
    command = ("simulate", "--design-from", saved(x), "--signals=2", "--amplitude=20")
    alone = oatk(*command, "--replicates=4", "--methods=bh").table
    done = oatk(*command, "--replicates=4", "--methods=bh,groups", "--per-replicate=each.tsv")
    assert list(done.table) == [*alone, "resolution", "resolution_se"]
    pd.testing.assert_frame_equal(done.table[list(alone)][:1], alone)
    measures = done.table[["fdr", "power", "resolution", "mean_selected"]]
    assert measures.to_numpy().tolist() == [[0, 1, 1, 2], [0, 1, 0.5, 2]]
    assert read_result("each.tsv").resolution.tolist() == [1] * 4 + [0.5] * 4


@pytest.mark.parametrize("source", [("--n=40", "--p=10,60"), ("--design-from=data.csv",)])
def test_on_wide_data_the_default_methods_give_way_to_groups(oatk, source):
    saved(planted_frame(n=40, p=60))
    command = ("simulate", *source, "--signals=1", "--amplitude=20", "--replicates=2")
    done = oatk(*command)
    assert set(done.table.method) == {"groups"} and (done.table.power == 1).all()
    assert "Ran groups in place of basic, derandomized" in done.stderr
    assert "groups." in oatk(*command, "--methods=auto").stderr


def test_the_users_residuals(oatk):
    frame = design().assign(y=planted_frame(N).y, sick=lambda f: 1 * (f.index < 9))
    own = ("simulate", "--design-from", saved(frame), "--methods=bh", "--replicates=2")
    assert oatk(*own, "--noise=residuals").table.noise.tolist() == ["permuted", "flipped"]
    assert oatk(*own, "--noise=residuals", "--subject=person").table.noise.tolist() == ["flipped"]
    oatk(*own, "--noise=permuted", "--subject=person").fails(2, "--noise flipped")
    oatk(*own, "--noise=residuals", "--kinship=k.rel").fails(2, "--noise shared")
    oatk(*own, "--noise=flipped", "-y", "sick").fails(2, "--case-share 0.1")
    oatk(*own, "--noise=flipped", "-y", "y,w").fails(2, "one response")
    oatk(*own, "--weights=w", "--methods=dmc").fails(2, "Drop dmc")
    oatk(*own, "--weights=w", "--family=binomial").fails(2, "cannot be combined")
