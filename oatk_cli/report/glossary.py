"""What the page's columns mean, in a line each."""

from oatk_cli.report.effects import LEVEL, estimate_of
from oatk_cli.report.run import Run

_OF_VARIABLES = {
    "variable": "The variable's name.",
    "response": "The response that was fitted.",
    "region": "The region whose variables were fitted together.",
    "chrom": "The chromosome.",
    "pos": "The position, in base pairs.",
    "counted_allele": "The allele whose copies were counted. Effects are per copy of it.",
    "other_allele": "The allele that was not counted.",
    "selected": "Whether the variable is in the selection.",
    "w": "The evidence that the method ranks by: large and positive is strong.",
    "p_value": "The p-value given the other variables, not adjusted for multiple testing.",
    "e_value": "The evidence as an e-value: large is strong.",
    "effect": "The ridge coefficient per unit of the variable, shrunk towards 0.",
    "effect_se": "The standard error of the effect.",
    "ols_effect": "The least-squares coefficient, given all tested variables.",
    "ols_se": "The standard error of the least-squares coefficient.",
    "ols_p_value": "The p-value of the least-squares t-test.",
    "frequency": "The share of the repeats that selected the variable.",
    "multibit_p_value": "The variable's rank among its knockoff copies, over copies + 1.",
    "status": "Tested, or why the variable was set aside.",
    "related_to": "What stands for a variable that was set aside.",
}
_UNDER_GROUPS = {
    "selected": "Whether the variable is a member of a selected group.",
    "group": "The selected group: at least one of its members is claimed to matter.",
    "group_size": "How many variables the group holds.",
    "lead": "1 for the group's most probable member.",
    "probability": "The member's share of its group's weight, if the group holds one cause.",
    "w": "The statistic of the finest tested set that holds the variable: large is strong.",
    "p_value": "The p-value of the group, or of the finest tested set, given its neighbours.",
    "locus_p_value": "The p-value of the widest set of correlated variables that holds it.",
    "effect": "A lead's least-squares effect per unit, given other leads in its fit or block.",
    "marginal_effect": "The effect of the variable alone, with the covariates.",
    "marginal_p_value": "The p-value of the variable alone, as an association study reports it.",
    "lead_r2": "The squared correlation with the lead of its group, or with that in related_to.",
    "related_to": "The lead that it is most correlated with, or what stands for it if untested.",
}
_OF_GROUPS = {
    "lead": "The group's most probable member.",
    "size": "How many variables the group holds. The fewer, the finer the finding.",
    "start": "The position of the first member on the lead's chromosome.",
    "end": "The position of the last member on the lead's chromosome.",
    "min_r2": "The least squared correlation of a member with the lead.",
    "p_value": "The group's p-value given its neighbours, not adjusted for multiple testing.",
    "members": "The group's variables, most probable first.",
}
_OF_FITS = {
    "selected": "How many variables were selected.",
    "groups": "How many groups were selected.",
    "n": "The samples used.",
    "p": "The variables tested.",
    "lambda": "The ridge penalty.",
    "threshold": "The least w that is selected.",
    "knockoffs": "The knockoff copies, or repeats, of each variable.",
    "inflation": "Genomic control's lambda: well above 1 with confounding or very many causes.",
    "error": "Why the fit failed.",
}
_W = {
    "multi-bit": "Each variable meets several knockoffs: fakes with no effect. W is the largest "
    "effect among them all, positive if the real variable wins. Most variables with no effect "
    "lose, so most points lie below 0.",
    "derandomized": "W is positive if a variable beats its knockoff, a fake with no effect. This "
    "is its median over repeated draws, and a variable is selected by their vote.",
    "exact": "W is a variable's evidence against its knockoffs, which are fakes with no effect.",
}
_ANY_W = "W is positive if a variable beats its knockoff, a fake with no effect."


def glossary(run: Run) -> dict[str, dict[str, str]]:
    """For each of the page's tables, the meaning of each column that it may have."""
    variables = _OF_VARIABLES | (_UNDER_GROUPS if run.has_groups else {})
    if run.is_binomial:
        variables["effect"] = "The log odds ratio per unit, from a logistic fit of the selection."
    interval = f"end of a {LEVEL:.0%} interval for {estimate_of(run).column}"
    variables["ci_low"] = f"The lower {interval}. It does not allow for the selection."
    variables["ci_high"] = f"The upper {interval}."
    return {"variables": variables, "groups": variables | _OF_GROUPS, "fits": variables | _OF_FITS}


def meaning_of_w(run: Run, method: str | None) -> str:
    """What the plot of W shows for a fit's method, which an old record gives only for the run."""
    if method is None and run.record:
        method = run.record["options"]["method"]
    if method is None and "multibit_p_value" in run.table.column_names:
        method = "multi-bit" if run.table["multibit_p_value"].null_count == 0 else None
    return _W.get(method or "", _ANY_W)
