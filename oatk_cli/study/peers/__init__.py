"""The methods that OATK is compared with. Each does its work on X once, for every response."""

from typing import Protocol

import numpy as np

from oatk_cli.core.design import Design
from oatk_cli.core.fit import Fit
from oatk_cli.core.methods.selection import Selection
from oatk_cli.study.options import StudyOptions
from oatk_cli.study.peers.bc import BarberCandes
from oatk_cli.study.peers.bh import BenjaminiHochberg
from oatk_cli.study.peers.dmc import MarkovKnockoffs
from oatk_cli.study.peers.gm import GaussianMirror


class Peer(Protocol):
    def select(self, fit: Fit, rng: np.random.Generator) -> Selection:
        """An entry per column of the design. The fit's ridge penalty plays no part."""


def make_peer(method: str, design: Design, options: StudyOptions) -> Peer:
    match method:
        case "bh":
            return BenjaminiHochberg(options.alpha)
        case "bc":
            return BarberCandes(design, options.alpha, options.offset)
        case "gm":
            return GaussianMirror(design.matrix(), design.sample, options.alpha, options.offset)
        case "dmc":
            return MarkovKnockoffs(design, options.alpha, options.offset)
    raise ValueError(f"{method} is not a comparison method")
