"""Notice epochs that come in another unit, or at another gain, than the fitted ones."""

import warnings

import numpy as np

# No change of state, session or subject alters the amplitude of most channels this many times.
_SUSPECT_GAIN = 10
# Several channels that are this much too large throughout may be a type of sensor in another unit.
_OTHER_TYPE_GAIN = 100
# Units differ by powers of 1000. A gain within this factor of one is taken to be just that.
_UNIT_STEP, _UNIT_TOLERANCE = 1000.0, 5


def find_unit(relative_powers: np.ndarray) -> float:
    """The factor by which to divide the epochs, to bring them to the unit of the training data.

    ``relative_powers`` has a row for each epoch, and its values were about 1 in the fit. The factor
    is 1 unless they show another unit. Any other large gain only causes a warning, since the data
    cannot tell how much of it comes from the brain.
    """
    if not (positive := relative_powers[relative_powers > 0]).size:
        return 1.0
    middle = len(positive) // 2
    gain = float(np.sqrt(np.partition(positive, middle)[middle]))  # the median amplitude ratio
    if 1 / _SUSPECT_GAIN < gain < _SUSPECT_GAIN:
        n_too_large = (relative_powers.min(axis=0) > _OTHER_TYPE_GAIN**2).sum()
        if n_too_large > 1:
            warnings.warn(
                f"{n_too_large} channels or sources have over {_OTHER_TYPE_GAIN} times their "
                "fitted amplitude in every epoch, so the result is unreliable. Check the unit of "
                "each type of sensor, and the electrodes.",
                stacklevel=5,
            )
        return 1.0
    unit = _UNIT_STEP ** round(np.log(gain) / np.log(_UNIT_STEP))
    if 1 / _UNIT_TOLERANCE < gain / unit < _UNIT_TOLERANCE:
        warnings.warn(
            f"The values of X are about {unit:g} times those of the fitted data, so X is taken to "
            "be in another unit, such as microvolts for volts, and is rescaled. If the unit is the "
            "same, fit on data like X.",
            stacklevel=5,
        )
        return unit
    warnings.warn(
        f"X has {gain:.2g} times the amplitude of the fitted data, so the result is unreliable. If "
        "its unit or gain differs, rescale it. Otherwise check the electrodes, or fit on data "
        "like X.",
        stacklevel=5,
    )
    return 1.0
