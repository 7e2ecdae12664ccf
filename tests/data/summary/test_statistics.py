"""Every layout of summary statistics gives the same z for the same allele."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from scipy.special import log_ndtr

from oatk_cli import DataError, UsageError
from oatk_cli.data.source import Source
from oatk_cli.data.summary import text
from oatk_cli.data.summary.inputs import SummaryInputs
from oatk_cli.data.summary.layouts import LAYOUTS
from oatk_cli.data.summary.statistics import read_statistics
from tests.data.summary.studies import save_text

# In each, the effect of G against A is 0.5, or its odds ratio e^0.5, with an error of 0.25.
FILES = {
    "plink2": "#CHROM\tPOS\tID\tREF\tALT\tA1\tOMITTED\tTEST\tOBS_CT\tBETA\tSE\tT_STAT\tP\n"
    "1\t10\trs1\tG\tA\tG\tA\tADD\t900\t0.5\t0.25\t2\t3.3e-2001\n"
    "1\t10\trs1\tG\tA\tG\tA\tage\t900\t7\t1\t7\t0\n",
    "plink2 logistic": "#CHROM\tPOS\tID\tREF\tALT\tA1\tTEST\tOBS_CT\tOR\tLOG(OR)_SE\tZ_STAT\tP\n"
    "1\t10\trs1\tA\tG\tG\tADD\t900\t1.6487213\t0.25\t2\t0.05\n",
    "plink1.9": " CHR  SNP   BP  A1  TEST  NMISS  BETA  STAT  P \n"
    "   1  rs1   10   G   ADD    900   0.5     2  0 \n",
    "plink1.9 logistic": "CHR SNP BP A1 TEST NMISS OR STAT P\n1 rs1 10 G ADD 900 1.6487213 2 0\n",
    "regenie": "CHROM GENPOS ID ALLELE0 ALLELE1 A1FREQ N TEST BETA SE CHISQ LOG10P EXTRA\n"
    "1 10 rs1 A G 0.3 900 ADD 0.5 0.25 4 1.3 NA\n",
    "BOLT-LMM": "SNP\tCHR\tBP\tGENPOS\tALLELE1\tALLELE0\tA1FREQ\tF_MISS\tBETA\tSE\tP_BOLT_LMM\n"
    "rs1\t1\t10\t0.7\tG\tA\t0.3\t0\t0.5\t0.25\t4.6E-02\n",
    "GEMMA": "chr\trs\tps\tn_mis\tn_obs\tallele1\tallele0\taf\tbeta\tse\tp_wald\n"
    "1\trs1\t10\t0\t900\tG\tA\t0.3\t5e-01\t2.5e-01\t0\n",
    "SAIGE": "CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat var p.value N_case N_ctrl\n"
    "1 10 rs1 A G 0.3 0.5 0.25 8 16 0.05 300 600\n",
    "METAL": "MarkerName\tAllele1\tAllele2\tEffect\tStdErr\tlog(P)\tDirection\n"
    "rs1\tg\ta\t0.5000\t0.2500\t-1.3\t+?\n",
    "METAL z": "MarkerName\tAllele1\tAllele2\tWeight\tZscore\tP-value\nrs1\tg\ta\t900.00\t2\t0\n",
    "GWAS-SSF": "chromosome\tbase_pair_location\teffect_allele\tother_allele\todds_ratio\t"
    "standard_error\tp_value\trsid\tvariant_id\tn\n1\t10\tG\tA\t1.6487213\t0.25\t0\t#NA\trs1\t900\n",
    "GCTA-COJO": "SNP A1 A2 freq b se p N\nrs1 G A 0.3 0.5 0.25 0.05 900\n",
    "LDSC": "SNP\tN\tZ\tA2\tA1\nrs1\t900.000\t2.000\tA\tG\n",
}
MA = "SNP A1 A2 freq b se p N\n"


def read(content, **options):
    name = content if Path(content[:50]).suffix == ".gz" else save_text(content)
    return read_statistics(Source(name), SummaryInputs(data=name, ld=("ld",), **options))


@pytest.mark.parametrize("kind", FILES)
def test_each_layout_gives_the_effect_allele_z_error_and_n(kind):
    found, first = read(FILES[kind]), np.array([0])
    assert kind.split()[0] in found.notes[0] and found.names(first) == ["rs1"]
    assert found.effect_allele.cells(first)[0].upper() == "G"
    assert kind.startswith("plink1.9") or found.other_allele.cells(first)[0].upper() == "A"
    np.testing.assert_allclose(found.z, [2], rtol=1e-6)
    has_units = kind not in ("METAL z", "LDSC")
    np.testing.assert_allclose(found.se, [0.25 if has_units else np.nan], rtol=1e-6)
    assert found.n is None if kind in ("BOLT-LMM", "METAL") else found.n.tolist() == [900]
    assert found.pos is None or found.pos.tolist() == [10]
    assert found.is_score == (kind == "BOLT-LMM")


def test_each_header_fits_one_layout_and_each_layout_is_tested():
    fitting = [
        [layout.name for layout in LAYOUTS if layout.fits(file.partition("\n")[0].split())]
        for file in FILES.values()
    ]
    assert {len(names) for names in fitting} == {1}
    assert {names[0] for names in fitting} == {layout.name for layout in LAYOUTS}


@pytest.mark.parametrize(
    "header", ["SNP Allele1 Allele2 BETA SE", "SNP A1 A2 Z N effect_allele", "ID REF ALT BETA SE"]
)
def test_an_unknown_header_is_refused_however_telling_its_names(header):
    with pytest.raises(DataError, match=r"(?s)does not guess.*--column effect_allele="):
        read(f"{header}\nrs1 G A 1 1{' G' * header.endswith('allele')}\n")


def test_named_columns_are_read_and_override_a_layout():
    named = ("id=marker", "effect_allele=ALT", "other_allele=REF", "beta=B", "se=E")
    found = read("marker,REF,ALT,B,E\nrs1,A,G,1,0.5\n", column=named)
    assert (found.z.tolist(), found.effect_allele.cells(np.array([0]))) == ([2], ["G"])
    found = read(FILES["GCTA-COJO"], column=("effect_allele=A2", "other_allele=A1"))
    assert found.effect_allele.cells(np.array([0])) == ["A"]
    with pytest.raises(DataError, match="no column known to be effect_allele"):
        read("marker,REF,ALT,B,E\nrs1,A,G,1,0.5\n", column=("id=marker", *named[3:]))
    with pytest.raises(DataError, match="has no column 'Q'"):
        read(FILES["LDSC"], column=("z=Q",))
    with pytest.raises(UsageError, match="ROLE=NAME"):
        read(FILES["LDSC"], column=("allele=A1",))


@pytest.mark.parametrize(
    "form",
    [
        lambda file: "## made by a program\n\n" + file.replace("\n", "\r\n") + "\n",
        lambda file: file.replace(" ", ";").replace(".", ","),
        lambda file: file.replace(" ", ", ").replace("rs1", '"rs1"'),
        lambda file: file.replace("rs", "1 rs"),  # R's row names
        lambda file: file.replace(" ", "\t").replace("\n", "\t\n"),
    ],
)
def test_untidy_text_is_read_alike(form):
    found = read(form(FILES["GCTA-COJO"]))
    assert (found.z.tolist(), found.names(np.array([0]))) == ([2], ["rs1"])


def test_compressed_pieces_are_joined_and_errors_name_the_line(monkeypatch):
    monkeypatch.setattr(text, "_PIECE_BYTES", 100)
    rows = [f"rs{j} {'GCT'[j % 3]} A 0.3 {j} 2 0.5 900\n" for j in range(30)]
    Path("s.gz").write_bytes(
        gzip.compress("".join([MA, *rows[:9], "\nrs99\n", *rows[9:]]).encode())
    )
    found = read("s.gz")
    np.testing.assert_array_equal(found.z, np.insert(np.arange(30) / 2, 9, np.nan))
    assert "".join(found.effect_allele.cells(np.arange(31))) == "GCT" * 10
    for row, message in {
        "rs G A 0.3 1 -2 0.5 900\n": "line 23: se is -2",
        "rs G A 0.3 big 2 0.5 900\n": "line 23: b is 'big'",
        "rs G A 0.3 1\n": "line 23 has 5 cells",
        "rs G A 30 1 2 0.5 900\n": "line 23: freq is 30",
        MA: "line 23 repeats the header",
    }.items():
        with pytest.raises(DataError, match=message):
            read("".join([MA, "\n", *rows[:20], row, *rows[20:]]))


def test_ids_give_the_place_where_no_column_does():
    ids = "rs1", "chr1:3458", "X:7:A:G", "2:99_A_G", "1:2x"
    found = read(MA + "".join(f"{name} G A .3 1 .5 .05 9\n" for name in ids))
    assert found.chrom.cells(np.arange(5)) == ["", "chr1", "X", "2", ""]
    assert found.pos.tolist() == [0, 3458, 7, 99, 0]


def test_a_chromosome_may_be_written_as_a_float():
    found = read(FILES["regenie"].replace("\n1 10 ", "\n1.0 10.0 "))
    assert found.describe(np.array([0])) == ["1:10:A:G"]


def test_a_last_line_without_an_end_may_be_truncated():
    assert "may be truncated" in read(FILES["LDSC"][:-1]).warnings[0]
    assert not read(FILES["LDSC"]).warnings


def test_p_values_show_a_ratio_or_its_error_on_the_wrong_scale():
    def rows(error):
        return MA + "".join(f"rs{j} G A .3 1.6487 {error} 0.0124 900\n" for j in range(9))

    as_ratio = {"column": ("odds_ratio=b",)}
    assert not read(rows(0.2), **as_ratio).warnings
    assert "|z| = 1.52, but p gives 2.5" in read(rows(0.2 * 1.6487), **as_ratio).warnings[0]
    assert "--column 'odds_ratio=b'" in read(rows(0.2)).warnings[0]


def test_a_zero_or_missing_error_leaves_no_statistic():
    rows = ["a G A .3 1 0 .5 9", "b G A .3 1 NA .5 9", "c G A .3 0 0 1 9", "d G A .3 1 .5 0 9"]
    np.testing.assert_array_equal(read(MA + "\n".join(rows)).z, [np.nan] * 3 + [2])


def test_an_odds_ratio_without_an_error_takes_z_from_p_even_where_that_underflows():
    named = ("id=id", "effect_allele=ea", "odds_ratio=or", "p=p")
    found = read("id ea or p\na G 0.5 0.0455002639\nb G 2 3.3e-2001\n", column=named)
    assert found.z[0] == pytest.approx(-2) and found.se[0] == pytest.approx(np.log(2) / 2)
    assert (np.log(2) + log_ndtr(-found.z[1])) / np.log(10) == pytest.approx(np.log10(3.3) - 2001)
    with pytest.raises(DataError, match="line 3: p is 0, which has underflowed"):
        read("id ea or p\na G 0.5 0.04\nb G 2 0\n", column=named)
    with pytest.raises(DataError, match="with its standard error"):
        read("id ea or\na G 0.5\n", column=named[:3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (MA, "a header and no rows"),
        (MA + "a G A .3 NA NA NA 9\n", "no row has a statistic"),
        (FILES["regenie"].replace("ADD", "DOM"), "no test ADD, only DOM"),
        (FILES["regenie"].replace("CHISQ", "BETA"), "2 columns named 'BETA'"),
        (FILES["plink2"].replace("\t2\t", "\t-2\t"), "line 2: T_STAT is -2"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(content, message):
    with pytest.raises(DataError, match=message):
        read(content)
