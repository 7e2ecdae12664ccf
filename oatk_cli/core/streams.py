"""Random streams keyed by what they are for, so that no fit depends on which others ran."""

import hashlib
import json

import numpy as np

UNNAMED_RESPONSE = "y"


def random_stream(seed: int, *key: str | int | float | None) -> np.random.Generator:
    """The generator that the seed and the key decide."""
    digest = hashlib.sha256(json.dumps([seed, *key]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def fit_stream(seed: int, response: str, region: str | None, *purpose: str) -> np.random.Generator:
    """The generator of one fit's knockoffs, or with a `purpose`, of its other draws."""
    return random_stream(seed, response.casefold(), region, *purpose)
