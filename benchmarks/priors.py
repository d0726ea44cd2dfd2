"""What a prior on one source gains on short data, and what a wrong one costs.

Run ``python -m benchmarks.priors``.
"""

from itertools import product

import numpy as np
from scipy.signal import butter, lfilter, sosfiltfilt

from ajdc_sklearn import CospectraTransformer, SemiBlindUnmixer, make_mixture

from .report import print_table

SFREQ, N_SOURCES, BAND = 128, 8, (8, 13)
# Each case: the keyword of the prior, and how it is made from the truth and a random generator.
CASES = {
    "topography": lambda a, s, rng: {"topographies": a},
    "topography, 5% off": lambda a, s, rng: {"topographies": perturb(a, 0.05, rng)},
    "topography, 20% off": lambda a, s, rng: {"topographies": perturb(a, 0.2, rng)},
    "topography, unrelated": lambda a, s, rng: {"topographies": rng.normal(size=len(a))},
    "time course": lambda a, s, rng: {"references": s[:, 0]},
    "time course, 30% noise": lambda a, s, rng: {"references": perturb(s[:, 0], 0.3, rng)},
    "time course, 20% of another": lambda a, s, rng: {"references": s[:, 0] + 0.2 * s[:, 1]},
    "channel": lambda a, s, rng: {"references": 0},
    "channel, 20% of others": lambda a, s, rng: {"references": 1},
    "band": lambda a, s, rng: {"bands": [BAND]},
    "band, 2 Hz off": lambda a, s, rng: {"bands": [(BAND[0] + 2, BAND[1] + 2)]},
    "band, unrelated": lambda a, s, rng: {"bands": [(25, 30)]},
}


def perturb(values, share, rng):
    return values + share * np.sqrt(np.mean(values**2)) * rng.normal(size=values.shape)


def simulate(seed, duration, rhythmic, alike):
    """Sources and mixing. Channels 0 and 1 record source 0 with 2% and 20% of the others.

    ``alike`` buries each source in noise of a spectrum that all share, as in EEG.
    """
    _, sources, mixing = make_mixture(N_SOURCES, duration=duration, random_state=seed)
    rng = np.random.default_rng([seed, 1])
    background = lfilter([0.6], [1, -0.8], rng.normal(size=sources.shape), axis=0)
    if alike:
        sources = background + 0.5 * sources
    if rhythmic:
        white = rng.normal(size=len(sources))
        rhythm = sosfiltfilt(butter(4, BAND, "bandpass", fs=SFREQ, output="sos"), white)
        sources[:, 0] = (0.7 if alike else 5) * rhythm / rhythm.std() + background[:, 0]
    for channel, leak in enumerate((0.02, 0.2)):
        mixing[channel] *= leak / np.linalg.norm(mixing[channel, 1:])
        mixing[channel, 0] = 1
    return sources, mixing


def errors(step, sources, mixing):
    """Relative RMS errors of source 0, and of what removing it takes from the sensors."""
    truth = sources[:, 0] - sources[:, 0].mean()
    found = (sources - sources.mean(axis=0)) @ (step.components_ @ mixing).T
    cosines = np.abs(truth @ found) / np.linalg.norm(found, axis=0) / np.linalg.norm(truth)
    best = cosines.argmax()
    part = np.outer(truth, mixing[:, 0])
    removed = np.outer(found[:, best], step.mixing_[:, best])
    return np.sqrt(1 - cosines[best] ** 2), np.linalg.norm(removed - part) / np.linalg.norm(part)


def compare(case, n_seeds, alike=True, duration=10):
    """Errors without and with the prior, each ``(n_seeds, 2)``."""
    results = []
    # The constants of the priors were chosen on seeds from 0, so these start elsewhere.
    for seed in range(1000, 1000 + n_seeds):
        sources, mixing = simulate(seed, duration, case.startswith("band"), alike)
        cospectra = CospectraTransformer(SFREQ).fit_transform(sources @ mixing.T)
        prior = CASES[case](mixing[:, 0], sources, np.random.default_rng([seed, 2]))
        steps = SemiBlindUnmixer(), SemiBlindUnmixer(**prior)
        results.append([errors(step.fit(cospectra), sources, mixing) for step in steps])
    return np.swapaxes(results, 0, 1)


def main():
    rows = []
    for alike, case in product((True, False), CASES):
        blind, informed = compare(case, 50, alike)
        medians = np.median([blind, informed], axis=1).T
        wins = (informed < blind).mean(axis=0)
        cells = [f"{a:.3f} to {b:.3f} ({w:.0%})" for (a, b), w in zip(medians, wins, strict=True)]
        rows.append(["alike" if alike else "distinct", case, *cells])
    print(
        f"{N_SOURCES} sources, 10 s, 50 seeds: median error, blind to informed (seeds improved)\n"
    )
    print_table(["Sources", "Prior", "Source", "Removal"], rows)


if __name__ == "__main__":
    main()
