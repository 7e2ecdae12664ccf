"""Random streams keyed by what they are for, so that no fit depends on which others ran."""

import hashlib
import json

import numpy as np

UNNAMED_RESPONSE = "y"


def random_stream(seed: int, *key: str | int | float | None) -> np.random.Generator:
    digest = hashlib.sha256(json.dumps([seed, *key]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def fit_stream(seed: int, response: str, region: str | None = None) -> np.random.Generator:
    return random_stream(seed, response.casefold(), region)


def screen_stream(seed: int, response: str, region: str | None = None) -> np.random.Generator:
    """Apart from the knockoffs' stream, so that every method gets the same screen."""
    return random_stream(seed, response.casefold(), region, "screen")
