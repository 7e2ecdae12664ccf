"""Data sets whose noise breaks the model, and how `select` fares on them.

A case is a function of a random stream, a number of responses, and whether there are signals.
"""

import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.special import expit

import oatk_cli

N, P = 1000, 100


@dataclass
class Data:
    x: np.ndarray
    y: np.ndarray
    is_signal: np.ndarray
    """Responses x variables."""
    options: dict = field(default_factory=dict)

    def select(self, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", oatk_cli.OatkWarning)
            return oatk_cli.select(self.x, self.y, **self.options | options)

    def score(self, result):
        """The mean false discovery proportion and power. A group is true if any member is."""
        shape, proportions = self.is_signal.shape, []
        selected = result.selected.reshape(shape)
        groups = (result.variable if result.group is None else result.group).reshape(shape)
        for names, chosen, is_signal in zip(groups, selected, self.is_signal, strict=True):
            found, true = set(names[chosen]), set(names[chosen & is_signal])
            proportions.append(len(found - true) / max(len(found), 1))
        return np.mean(proportions), (selected & self.is_signal).sum() / max(
            self.is_signal.sum(), 1
        )


def variants(rng, n=N, p=P, lowest=0.003, highest=0.3, odds=1.0):
    """Dosages with log-uniform frequencies, times `odds` in each row, and at least 3 carriers."""
    columns = []
    while len(columns) < p:
        frequency = np.exp(rng.uniform(np.log(lowest), np.log(highest)))
        column = rng.binomial(2, np.minimum(frequency * odds, 1), n)
        columns += [column] * int(np.count_nonzero(column) >= 3)
    return np.column_stack(columns).astype(float)


def plant(rng, x, responses, count, amplitude, first=0, signs=(-1, 1)):
    """The signals' part of y, and where they are. Columns before `first` are never signals."""
    unit = x - x.mean(axis=0)
    unit /= np.linalg.norm(unit, axis=0)
    effects = np.zeros((responses, x.shape[1]))
    for row in effects:
        row[first + rng.choice(len(row) - first, count, replace=False)] = rng.choice(signs, count)
    return amplitude * unit @ effects.T, effects != 0


def gaussian(rng, shape, age):
    return rng.standard_normal(shape)


def t3(rng, shape, age):
    return rng.standard_t(3, shape)


def log_normal(rng, shape, age):
    return rng.lognormal(size=shape)


def growing(rng, shape, age):
    return rng.standard_normal(shape) * np.exp(0.7 * age[:, None])


def outliers(rng, shape, age):
    """Five values in each response are off by 10 to 20 standard deviations."""
    noise = rng.standard_normal(shape)
    for column in noise.T:
        column[rng.choice(len(column), 5, replace=False)] += rng.uniform(10, 20, 5)
    return noise


def rare_variants(noise, rng, responses, signals, n=N, p=P):
    x, age = variants(rng, n, p), rng.standard_normal(n)
    mean, is_signal = plant(rng, x, responses, 20 * signals, 5)
    drawn = noise(rng, mean.shape, age)
    return Data(x, mean + age[:, None] + drawn / drawn.std(axis=0), is_signal, {"covariate": age})


def common_marker(rng, responses, signals):
    """The last fifth of 3000 rows has three times the noise, and five null variables mark it."""
    n, is_noisy = 3000, np.arange(3000) >= 2400
    x = variants(rng, n, 50, lowest=0.1)
    x[:, :5] = rng.binomial(1, 0.5, (n, 5)) * is_noisy[:, None]
    mean, is_signal = plant(rng, x, responses, 10 * signals, 5, first=5)
    deviation = (1 + 2 * is_noisy) / 2.6**0.5
    return Data(x, mean + rng.standard_normal(mean.shape) * deviation[:, None], is_signal)


def rare_markers(rng, responses, signals):
    """The carriers of five rare null variants have three times the noise."""
    x = np.hstack([variants(rng, p=5, highest=0.02), variants(rng, p=P - 5)])
    mean, is_signal = plant(rng, x, responses, 20 * signals, 5, first=5)
    deviation = 1.0 + 2 * x[:, :5].any(axis=1, keepdims=True)
    deviation /= np.mean(deviation**2) ** 0.5
    return Data(x, mean + rng.standard_normal(mean.shape) * deviation, is_signal)


def stratified(rng, responses, signals):
    """The noise grows with age, and so does the frequency of every variant."""
    age = rng.standard_normal(N)
    x = variants(rng, odds=np.exp(0.5 * age - 0.125))
    mean, is_signal = plant(rng, x, responses, 20 * signals, 5)
    noise = growing(rng, mean.shape, age)
    return Data(x, mean + noise / noise.std(axis=0), is_signal, {"covariate": age})


def binary(rng, responses, signals, *, family, n=N, base=-3.5, amplitude=14, lowest=0.003):
    x, age = variants(rng, n, lowest=lowest), rng.standard_normal(n)
    mean, is_signal = plant(rng, x, responses, 10 * signals, amplitude, signs=[1])
    y = (rng.random(mean.shape) < expit(base + age[:, None] + mean)).astype(float)
    return Data(x, y, is_signal, {"covariate": age, "family": family})


def subjects(rng, responses, signals, count=100, sizes=(1, 9)):
    """0.6 of the noise's variance and 0.8 of each variable's are the subject's."""
    subject = np.repeat(np.arange(count), rng.integers(sizes[0], sizes[1] + 1, count))

    def draw(share, columns):
        shared, own = (rng.standard_normal((k, columns)) for k in (count, len(subject)))
        return share**0.5 * shared[subject] + (1 - share) ** 0.5 * own

    x = draw(0.8, 40)
    mean, is_signal = plant(rng, x, responses, 8 * signals, 8)
    return Data(x, mean + draw(0.6, responses), is_signal, {"subject": subject})


def split_level(rng, responses, signals, *, within, count=8, amplitude=15, as_kinship=False):
    """Signals that vary only within subjects or only between them, and nulls that don't."""
    subject = np.repeat(np.arange(200), rng.integers(1, 5, 200))
    of_rows, of_subjects = (rng.standard_normal((k, 40)) for k in (len(subject), 200))
    x = np.where((np.arange(40) >= 40 - count) == within, of_rows, of_subjects[subject])
    mean, is_signal = plant(rng, x, responses, count * signals, amplitude, first=40 - count)
    noise = 0.6**0.5 * rng.standard_normal((200, responses))[subject]
    noise += 0.4**0.5 * rng.standard_normal(mean.shape)
    options = {"kinship": np.equal.outer(subject, subject) * 1.0} if as_kinship else {}
    return Data(x, mean + noise, is_signal, options or {"subject": subject})


def rare_in_subjects(rng, responses, signals):
    """Five rows of each of 200 subjects, whose effects are skewed. Half the variants are rare."""
    subject = np.repeat(np.arange(200), 5)
    x = np.hstack([variants(rng, 200, 30, highest=0.01), variants(rng, 200, 30, lowest=0.1)])
    mean, is_signal = plant(rng, x[subject], responses, 8 * signals, 20, first=30)
    noise = rng.lognormal(size=(200, responses))[subject] + 0.7 * rng.standard_normal(mean.shape)
    return Data(x[subject], mean + noise, is_signal, {"subject": subject})


def weighted(rng, responses, signals):
    """Each row is the mean of 1 to 50 measurements, and rare variants are likelier in the few."""
    weights = np.exp(rng.uniform(0, np.log(50), N))
    x = variants(rng, odds=4 / weights)
    mean, is_signal = plant(rng, x, responses, 20 * signals, 3)
    noise = rng.standard_normal(mean.shape) / np.sqrt(weights)[:, None]
    return Data(x, mean + noise, is_signal, {"weights": weights})


def related(rng, responses, signals):
    """80 families of 5 siblings. Other variants than those tested make 0.6 of the variance."""
    frequency = rng.uniform(0.1, 0.5, 1060)
    parents = rng.random((80, 1, 2, 2, len(frequency))) < frequency
    is_first = rng.random((80, 5, 2, len(frequency))) < 0.5
    dosages = np.where(is_first, parents[:, :, :, 0], parents[:, :, :, 1]).sum(axis=2)
    x, others = np.split(dosages.reshape(400, -1).astype(float), [60], axis=1)
    others = (others - others.mean(axis=0)) / others.std(axis=0) / 1000**0.5
    mean, is_signal = plant(rng, x, responses, 8 * signals, 5)
    noise = 0.6**0.5 * others @ rng.standard_normal((1000, responses))
    noise += 0.4**0.5 * rng.standard_normal(mean.shape)
    return Data(x, mean + noise, is_signal, {"kinship": others @ others.T})


CASES = {
    "gaussian": partial(rare_variants, gaussian),
    "t3": partial(rare_variants, t3),
    "log-normal": partial(rare_variants, log_normal),
    "growing": partial(rare_variants, growing),
    "outliers": partial(rare_variants, outliers),
    "common-marker": common_marker,
    "rare-markers": rare_markers,
    "stratified": stratified,
    "two-valued": partial(binary, family=None),
    "binomial": partial(binary, family="binomial"),
    "one-in-100": partial(binary, family="binomial", n=2000, base=-5.1, amplitude=20),
    "strong-common": partial(binary, family="binomial", base=0, amplitude=25, lowest=0.1),
    "subjects": subjects,
    "few-clusters": partial(subjects, count=8, sizes=(30, 90)),
    "signals-within": partial(split_level, within=True),
    "signals-between": partial(split_level, within=False),
    "modest-within": partial(split_level, within=True, count=25, amplitude=3),
    "kinship-within": partial(split_level, within=True, count=2, amplitude=30, as_kinship=True),
    "rare-in-subjects": rare_in_subjects,
    "weights": weighted,
    "kinship": related,
}
