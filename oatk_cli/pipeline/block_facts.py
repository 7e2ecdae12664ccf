"""Step 4 for a genome: the facts of a whole fit, from those of its blocks."""

from dataclasses import replace
from statistics import median
from typing import Any

from oatk_cli.core.arrays import Floats
from oatk_cli.core.tails import inflation
from oatk_cli.pipeline.combine import EXAMPLES
from oatk_cli.results.fit_facts import FitFacts


def join_facts(blocks: list[FitFacts], marginal_p_values: Floats) -> FitFacts:
    """The facts of the fit that these blocks make up, none of which failed."""
    tested = [block for block in blocks if block.p]
    set_aside: dict[str, dict[str, Any]] = {}
    for status, entry in (item for block in blocks for item in block.set_aside.items()):
        total = set_aside.setdefault(status, {"count": 0, "examples": []})
        total["count"] += entry["count"]
        total["examples"] = [*total["examples"], *entry["examples"]][:EXAMPLES]
    if not tested:
        error = "every variable is set aside, so none is left to test."
        return replace(blocks[0], set_aside=set_aside, p=None, selected=None, error=error)
    fewest = min(tested, key=lambda block: block.n or 0)  # they differ under --missing drop
    imputed = sum(block.rows["imputed_values"] for block in blocks)
    selected = sum(block.selected or 0 for block in tested)
    corrected = [block.corrected for block in tested if block.corrected is not None]
    shares = [block.variance_share for block in tested if block.variance_share is not None]
    return replace(
        fewest,
        p=sum(block.p or 0 for block in tested),
        selected=selected,
        groups=sum(block.groups or 0 for block in tested),
        rows=fewest.rows | {"imputed_values": imputed},
        set_aside=set_aside,
        warnings=list(dict.fromkeys(each for block in tested for each in block.warnings)),
        why_empty=None if selected else fewest.why_empty,
        corrected=list(dict.fromkeys(n for names in corrected for n in names))
        if corrected
        else None,
        variance_share=median(shares) if shares else None,
        inflation=None if fewest.region else inflation(marginal_p_values),
    )
