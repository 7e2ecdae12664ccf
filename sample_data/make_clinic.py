"""Write traits whose noise breaks the plain model: python sample_data/make_clinic.py [DIR]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PATIENTS, MARKERS, SIGNALS = 500, 40, 12


def write_sample(folder: Path) -> None:
    """The first SIGNALS markers matter for every trait. The last ten are rare."""
    rng = np.random.default_rng(1)
    frequency = np.where(np.arange(MARKERS) < MARKERS - 10, 0.3, 0.005)
    markers = rng.binomial(2, frequency, (PATIENTS, MARKERS))
    signal = (markers[:, :SIGNALS] - 0.6) @ rng.choice([-1, 1], SIGNALS)
    readings, noise = rng.choice([1, 2, 12], PATIENTS), rng.standard_normal((4, PATIENTS))
    clinic = pd.DataFrame({"patient": [f"p{i + 1:03}" for i in range(PATIENTS)]})
    clinic["crp"] = (10 + 0.8 * signal + np.exp(noise[0])).round(2)
    clinic["relapse"] = np.where(0.9 * signal + rng.logistic(size=PATIENTS) > 1.5, "yes", "no")
    clinic["pressure"] = (120 + 2 * signal + 10 * noise[1] / np.sqrt(readings)).round(1)
    clinic["readings"] = readings
    clinic[[f"m{j + 1}" for j in range(MARKERS)]] = markers
    clinic.to_csv(folder / "clinic.csv", index=False)
    who = np.arange(PATIENTS).repeat(rng.integers(1, 6, PATIENTS))
    score = 20 + (0.5 * signal + noise[2])[who] + 0.7 * rng.standard_normal(len(who))
    visits = pd.DataFrame({"patient": clinic.patient[who], "score": score.round(2)})
    visits.to_csv(folder / "clinic_visits.csv", index=False)


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
