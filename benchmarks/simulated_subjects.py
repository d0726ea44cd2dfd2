"""Simulated motor-imagery subjects: dipoles under a cap, two of which react to the class."""

import numpy as np

SFREQ, N_TIMES = 160, 480


def make_subject(
    seed: int, n_trials: int = 30, n_channels: int = 32, artifacts: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Epochs of 3 s and their labels. There are three times more sources than channels."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n_trials) % 2)
    sensors = _on_hemisphere(n_channels)
    freqs = np.fft.rfftfreq(N_TIMES, 1 / SFREQ)

    def fields(count: int, nearest: float, farthest: float) -> np.ndarray:
        places = rng.permutation(_on_hemisphere(500))[:count] * rng.uniform(
            nearest, farthest, (count, 1)
        )
        offsets = sensors[:, None] - places
        values = (offsets * rng.normal(size=(count, 3))).sum(2) / np.linalg.norm(
            offsets, axis=2
        ) ** 3
        return values / np.sqrt((values**2).mean(axis=0))

    def courses(power: np.ndarray, spread: float) -> np.ndarray:
        """Unit-variance noise with these spectra, whose amplitude varies between trials."""
        white = np.fft.rfft(rng.normal(size=(n_trials, len(power), N_TIMES)))
        noise = np.fft.irfft(white * np.sqrt(power / power.mean(axis=1, keepdims=True)), N_TIMES)
        return noise * np.exp(spread * rng.normal(size=(n_trials, len(power), 1)))

    def peaks(centres: np.ndarray, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((freqs - centres[:, None]) / width) ** 2)

    n_background = 3 * n_channels
    background = courses((1 + freqs) ** -rng.uniform(1, 2, (n_background, 1)), 0.1)
    X = fields(n_background, 0.3, 0.8) @ background / np.sqrt(n_background)
    X += 0.15 * fields(6, 0.5, 0.8) @ courses(peaks(rng.uniform(8, 13, 6), 1), 0.4)
    mu = rng.uniform(9, 12) + rng.normal(0, 0.3, 2)
    motor = courses(peaks(mu, 1) + rng.uniform(0.1, 0.4) * peaks(2 * mu, 2), 0.2)
    motor[np.arange(n_trials), y] *= rng.uniform(0.5, 0.75)
    X += rng.uniform(0.06, 0.15) * fields(2, 0.6, 0.8) @ motor
    X += 0.1 * rng.normal(size=X.shape)
    if artifacts:
        muscle = courses(np.tile(freqs > 15, (4, 1)) * 1.0, 0.5) * (
            rng.random((n_trials, 4, 1)) < 0.25
        )
        X += 0.6 * fields(4, 0.9, 0.95) @ muscle
        onsets = rng.uniform(0, 3 * N_TIMES, (n_trials, 1, 1))
        X += 8 * fields(1, 0.8, 0.9) @ np.exp(-0.5 * ((np.arange(N_TIMES) - onsets) / 8) ** 2)
    return X, y


def _on_hemisphere(count: int) -> np.ndarray:
    """Evenly spread points, on a golden-angle spiral."""
    heights = (np.arange(count) + 0.5) / count
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])
