"""The result's columns, in output order. Every writer and the docs follow this list."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "flag", "number", "integer"]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    always: bool = True
    """Whether every result has it."""


COLUMNS = (
    Column("variable", "text"),
    Column("response", "text"),
    Column("selected", "flag"),
    Column("w", "number"),
    Column("p_value", "number"),
    Column("e_value", "number"),
    Column("effect", "number"),
    Column("ols_effect", "number"),
    Column("ols_se", "number"),
    Column("ols_p_value", "number"),
    Column("frequency", "number", always=False),
    Column("multibit_p_value", "number", always=False),
    Column("status", "text"),
    Column("related_to", "text"),
    Column("region", "text", always=False),
    Column("chrom", "text", always=False),
    Column("pos", "integer", always=False),
    Column("counted_allele", "text", always=False),
    Column("other_allele", "text", always=False),
    Column("group", "text", always=False),
    Column("group_size", "integer", always=False),
    Column("lead", "integer", always=False),
    Column("probability", "number", always=False),
    Column("locus_p_value", "number", always=False),
    Column("marginal_effect", "number", always=False),
    Column("marginal_p_value", "number", always=False),
    Column("lead_r2", "number", always=False),
    Column("effect_se", "number", always=False),
)
