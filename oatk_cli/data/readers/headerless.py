"""Names for the columns of a table that has no header."""

from oatk_cli.data.readers.cells import looks_numeric
from oatk_cli.data.vocabulary import MISSING_CELLS


def column_names(rows: list[list[str]], prefix: str, *, find_ids: bool) -> list[str]:
    """V1, V2, ... by position. With `find_ids`, leading IDs are FID and IID, or ID."""
    columns = list(zip(*rows, strict=True))
    used = max(place for place, cells in enumerate(columns, start=1) if any(cells))
    names = [f"{prefix}V{place + 1}" if place < used else "" for place in range(len(columns))]
    if find_ids and used > 2 and _are_family_and_individual(columns[0], columns[1]):
        names[:2] = "FID", "IID"
    elif find_ids and used > 1 and _are_labels(columns[0]) and _are_distinct(columns[0]):
        # Even whole numbers: a wrong guess then stops the join, where row order would not.
        names[0] = "ID"
    return names


def _are_family_and_individual(first: tuple[str, ...], second: tuple[str, ...]) -> bool:
    if not (_are_labels(first) and _are_labels(second)):
        return False
    first_is_text = not all(map(str.isdigit, first))
    if first_is_text and not _are_distinct(first):
        return _are_distinct(tuple(zip(first, second, strict=True)))
    # Whole numbers after an ID, or after GEMMA's intercept, are measurements.
    if all(map(str.isdigit, second)) and (first_is_text or set(first) == {"1"}):
        return False
    return _are_distinct(second)


def _are_labels(cells: tuple[str, ...]) -> bool:
    """Whether the cells are whole numbers or mostly words. A withdrawn sample's ID is negative."""
    if not MISSING_CELLS.isdisjoint(cells):
        return False
    measurements = [cell for cell in cells if looks_numeric(cell) and not cell.isdigit()]
    return 2 * len(measurements) < len(cells) and not any("." in cell for cell in measurements)


def _are_distinct(cells: tuple[object, ...]) -> bool:
    return len(set(cells)) == len(cells)
