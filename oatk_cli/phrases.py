"""Small pieces of messages, so that counts, lists and users' names read the same everywhere."""

from collections.abc import Sequence


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: 1 row, 1,200 rows."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some(names: Sequence[str], most: int = 4) -> str:
    """The first few names, on one line. A full stop may follow."""
    return ", ".join(map(printable, names[:most])) + (" and others" if len(names) > most else "")


def spread(numbers: Sequence[int]) -> str:
    """The range of some numbers: 3 to 12."""
    low, high = min(numbers), max(numbers)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def size(n_bytes: float) -> str:
    """An amount of memory in the units that `--max-memory` takes, rounded up."""
    if n_bytes < 1 << 30:
        return f"{-int(-n_bytes // (1 << 20))}M"
    return f"{-int(-n_bytes * 10 // (1 << 30)) / 10:g}G"


def printable(text: str) -> str:
    """The text with control characters as escapes, so that a name cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def ranges(numbers: Sequence[int]) -> str:
    """Ascending numbers as SLURM writes them: 1-3,7."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return ",".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)


def status_words(status: str) -> str:
    """A value of the column `status`, as it reads in a sentence."""
    return " ".join("LD" if word == "ld" else word for word in status.split("_"))
