"""The methods that OATK is compared with. Each does its work on X once, for every response."""

from typing import Protocol

import numpy as np

from oatk_cli.core.arrays import Bools
from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.peers.bh import BenjaminiHochberg


class Peer(Protocol):
    def select(self, fit: Fit, rng: np.random.Generator) -> Bools:
        """An entry per column of the design. The fit's ridge penalty plays no part."""


def make_peer(method: str, design: Design, options: StudyOptions) -> Peer:
    match method:
        case "bh":
            return BenjaminiHochberg(options.alpha)
    raise ValueError(f"{method} is not a comparison method")
