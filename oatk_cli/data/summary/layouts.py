"""The programs' layouts of summary statistics, each known by its whole header. Imports no NumPy.

No single name says which allele an effect is for: `Allele1` is that allele in METAL, and the other
one in SAIGE.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from oatk_cli.core.errors import DataError, UsageError
from oatk_cli.options import option
from oatk_cli.phrases import some

ROLES = (
    *("id", "chrom", "pos", "effect_allele", "other_allele"),
    *("z", "beta", "odds_ratio", "se", "p", "n", "frequency"),
)
"""What `--column` can name. Layouts also have `ref` and `alt`, `test`, `cases` and `controls`."""


@dataclass(frozen=True)
class Layout:
    """The columns that one program writes. `A|B` is either name, and case does not matter."""

    name: str
    header: str
    """The names that must all be there."""
    roles: dict[str, str]
    """The columns that are read, of those that are there."""
    others: str | None = None
    """Where the names are common ones, the only others that may be there."""
    is_score: bool = False
    """Whether beta over its error is the score statistic r sqrt(n - 1), and not t."""

    def fits(self, names: Sequence[str]) -> bool:
        present = {plain(name) for name in names if name}
        wanted = [set(either.lower().split("|")) for either in self.header.split()]
        allowed = set(self.others.lower().split()).union(*wanted) if self.others else present
        return all(present & either for either in wanted) and present <= allowed


def _roles(text: str) -> dict[str, str]:
    return dict(pair.split("=") for pair in text.split())


_MA_FREQUENCY = "freq|frq|af|eaf|freq1|a1freq|freq_a1"
LAYOUTS = (
    Layout(
        "plink2 --glm",
        "CHROM POS ID A1 TEST OBS_CT",
        _roles(
            "id=ID chrom=CHROM pos=POS effect_allele=A1 ref=REF alt=ALT test=TEST n=OBS_CT "
            "z=T_STAT|Z_STAT|T_OR_F_STAT|Z_OR_F_STAT beta=BETA odds_ratio=OR se=SE|LOG(OR)_SE p=P "
            "frequency=A1_FREQ"
        ),
    ),
    Layout(
        "plink1.9 --linear or --logistic",
        "CHR SNP BP A1 TEST NMISS BETA|OR STAT",
        _roles(
            "id=SNP chrom=CHR pos=BP effect_allele=A1 other_allele=A2 test=TEST n=NMISS z=STAT "
            "beta=BETA odds_ratio=OR se=SE"
        ),
    ),
    Layout(
        "regenie",
        "CHROM GENPOS ID ALLELE0 ALLELE1 TEST BETA SE",
        _roles(
            "id=ID chrom=CHROM pos=GENPOS effect_allele=ALLELE1 other_allele=ALLELE0 test=TEST n=N "
            "beta=BETA se=SE frequency=A1FREQ"
        ),
    ),
    Layout(
        "BOLT-LMM",
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 A1FREQ BETA SE",
        _roles(
            "id=SNP chrom=CHR pos=BP effect_allele=ALLELE1 other_allele=ALLELE0 beta=BETA se=SE "
            "frequency=A1FREQ"
        ),
        is_score=True,
    ),
    Layout(
        "GEMMA",
        "chr rs ps allele1 allele0 af beta se",
        _roles(
            "id=rs chrom=chr pos=ps effect_allele=allele1 other_allele=allele0 beta=beta se=se "
            "n=n_obs frequency=af"
        ),
    ),
    Layout(
        "SAIGE",
        "CHR POS MarkerID|SNPID Allele1 Allele2 AC_Allele2|AF_Allele2 BETA SE p.value",
        _roles(
            "id=MarkerID|rsid|SNPID chrom=CHR pos=POS effect_allele=Allele2 other_allele=Allele1 "
            "beta=BETA se=SE n=N cases=N_case|N.Cases controls=N_ctrl|N.Controls "
            "frequency=AF_Allele2"
        ),
    ),
    Layout(
        "METAL",
        "MarkerName Allele1 Allele2 Zscore|Effect Weight|StdErr P-value|log(P)",
        _roles(
            "id=MarkerName chrom=Chromosome pos=Position effect_allele=Allele1 "
            "other_allele=Allele2 z=Zscore beta=Effect se=StdErr n=N|TotalSampleSize|Weight "
            "frequency=Freq1"
        ),
    ),
    Layout(
        "GWAS-SSF",
        "chromosome base_pair_location effect_allele other_allele "
        "beta|odds_ratio|hazard_ratio|z-score",
        _roles(
            "id=rsid|variant_id chrom=chromosome pos=base_pair_location "
            "effect_allele=effect_allele other_allele=other_allele z=z-score beta=beta "
            "odds_ratio=odds_ratio|hazard_ratio se=standard_error p=p_value n=n "
            "minus_log10_p=neg_log_10_p_value frequency=effect_allele_frequency"
        ),
    ),
    Layout(
        "GCTA-COJO",
        f"SNP|rsid A1 A2 {_MA_FREQUENCY} b|beta se p|pval N",
        _roles(
            "id=SNP|rsid effect_allele=A1 other_allele=A2 beta=b|beta se=se p=p|pval n=N "
            f"frequency={_MA_FREQUENCY}"
        ),
        others="SNP",
    ),
    Layout(
        "LDSC",
        "SNP A1 A2 Z N",
        _roles("id=SNP effect_allele=A1 other_allele=A2 z=Z n=N"),
        others="CHISQ FRQ INFO",
    ),
)


def plain(name: str) -> str:
    """A column's name as it is compared."""
    return name.removeprefix("#").strip().lower()


def parse_columns(given: Sequence[str]) -> dict[str, str]:
    """The name for each role, from the values of `--column`."""
    roles: dict[str, str] = {}
    for text in given:
        role, _, name = text.partition("=")
        role = role.strip().lower().replace("-", "_")
        if role not in ROLES or not name:
            raise UsageError(
                f"{option('column')} takes ROLE=NAME; got {text!r}. "
                f"The roles are {', '.join(ROLES)}."
            )
        if roles.setdefault(role, name) != name:
            raise UsageError(f"{option('column')} gives {role} two names. Keep one.")
    if len(set(roles.values())) < len(roles):
        raise UsageError(f"{option('column')} gives one column two roles. Keep one.")
    return roles


def is_header(names: Sequence[str], named: dict[str, str]) -> bool:
    """Whether these cells are a layout's header, or hold every column that the user has named."""
    has_named = bool(named) and set(map(plain, named.values())) <= set(map(plain, names))
    return has_named or any(layout.fits(names) for layout in LAYOUTS)


def find_roles(
    label: str, names: Sequence[str], named: dict[str, str]
) -> tuple[Layout | None, dict[str, list[int]]]:
    """The header's layout, and the places that may hold each role, best first.

    The columns that the user has `named` come before the layout's.
    """
    fitting = [layout for layout in LAYOUTS if layout.fits(names)]
    layout = fitting[0] if len(fitting) == 1 else None
    chosen = {role: _places(label, names, [name]) for role, name in named.items()}
    for role, places in chosen.items():
        if not places:
            raise DataError(
                f"{label} has no column {named[role]!r}. Its header is {some(names, 20)}."
            )
    roles = {}
    for role, either in layout.roles.items() if layout else ():
        places = _places(label, names, either.split("|"))
        roles[role] = [place for place in places if [place] not in chosen.values()]
    if chosen.keys() & {"beta", "odds_ratio"}:  # the layout's other statistics are then another's
        roles = {role: at for role, at in roles.items() if role not in ("z", "beta", "odds_ratio")}
    roles = {role: places for role, places in (roles | chosen).items() if places}
    if lacking := _lacking(set(roles)):
        raise _unrecognised(label, names, layout, lacking if named or layout else None)
    return layout, roles


def _places(label: str, names: Sequence[str], wanted: list[str]) -> list[int]:
    places = []
    for name in wanted:
        found = [at for at, own in enumerate(names) if own == name]
        found = found or [at for at, own in enumerate(names) if plain(own) == plain(name)]
        if len(found) > 1:
            raise DataError(f"{label}: has {len(found)} columns named {name!r}. Rename or cut one.")
        places += found
    return places


def _lacking(roles: set[str]) -> str | None:
    """What the roles need besides."""
    if "effect_allele" not in roles:
        return "effect_allele, the allele that the effect is for"
    if "id" not in roles and not {"chrom", "pos"} <= roles:
        return "id, or chrom and pos"
    has_effect, has_error = roles & {"beta", "odds_ratio"}, roles & {"se", "p", "minus_log10_p"}
    if "z" not in roles and not (has_effect and has_error):
        return "z, or beta or odds_ratio with its standard error, se (or else with p)"
    return None


def _unrecognised(
    label: str, names: Sequence[str], layout: Layout | None, lacking: str | None
) -> DataError:
    header, column = f"its header ({some(names, 20)})", option("column")
    if lacking is not None:
        kind = f" is that of {layout.name}, but" if layout else ""
        return DataError(
            f"{label}: {header}{kind} has no column known to be {lacking}.\n"
            f"Name it with {column} ROLE=NAME."
        )
    return DataError(
        f"{label}: {header} is no layout that oatk knows, and it does not guess which allele an "
        f"effect is for.\nName the columns, as in {column} id=SNP {column} effect_allele=EA "
        f"{column} other_allele=OA {column} beta=B {column} se=SE. The roles are "
        f"{', '.join(ROLES)}."
    )
