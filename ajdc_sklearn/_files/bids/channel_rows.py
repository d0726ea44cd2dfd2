"""Which row of channels.tsv describes which channel, and what it says of that channel."""

import re
import warnings
from collections import Counter
from collections.abc import Callable

from ..._signal.mne_info import ELECTRODE_TYPES
from ..._types import Inst
from ..recording import distinct
from .layout import Sidecars
from .text import MISSING, Row

# The first of several BIDS types with the same MNE type is the one that is written.
MNE_TYPES = {
    "EEG": "eeg",
    "ECOG": "ecog",
    "SEEG": "seeg",
    "DBS": "dbs",
    "EOG": "eog",
    "HEOG": "eog",
    "VEOG": "eog",
    "ECG": "ecg",
    "EMG": "emg",
    "RESP": "resp",
    "GSR": "gsr",
    "TEMP": "temperature",
    "TRIG": "stim",
    "MISC": "misc",
}
# EDF and BDF keep their events in a signal that no reader shows as a channel.
_NOT_CHANNELS = ("EDF Annotations", "BDF Annotations")


def apply_channels(raw: Inst, sidecars: Sidecars) -> None:
    """Give ``raw`` the names, types and bad channels of channels.tsv."""
    if (table := sidecars.table("channels.tsv", "name")) is None:
        return
    path, rows = sidecars.nearest("channels.tsv"), match_rows(raw, sidecars)
    if unlisted := [name for name in raw.ch_names if name not in rows]:
        warnings.warn(
            f"{path} has no row for {', '.join(unlisted)}, so the recording's own names and types "
            "are used for them.",
            stacklevel=2,
        )
    used = {row["name"] for row in rows.values()}
    if absent := [row["name"] for row in _listed(table.rows) if row["name"] not in used]:
        warnings.warn(
            f"{path} lists {', '.join(absent)}, which the recording lacks. The derivative leaves "
            "out these rows.",
            stacklevel=2,
        )
    own_types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    types = {name: mne_type(row, own_types[name]) for name, row in rows.items()}
    changed = {name: kind for name, kind in types.items() if kind != own_types[name]}
    raw.set_channel_types(changed, on_unit_change="ignore")
    statuses = dict.fromkeys(raw.info["bads"], "bad") | {
        name: row["status"].strip().lower()
        for name, row in rows.items()
        if row.get("status", MISSING) != MISSING
    }
    raw.info["bads"] = [name for name in raw.ch_names if statuses.get(name) == "bad"]
    raw.rename_channels({name: row["name"] for name, row in rows.items() if name != row["name"]})


def mne_type(row: Row, own_type: str) -> str:
    """The type that a row gives a channel, which has ``own_type`` in its file."""
    stated = row.get("type", MISSING).strip().upper()
    if stated in MNE_TYPES:
        return MNE_TYPES[stated]
    # Most formats call every channel EEG. One that knows better, as for MEG sensors, is right.
    return "misc" if own_type in ELECTRODE_TYPES and stated != MISSING.upper() else own_type


def match_rows(raw: Inst, sidecars: Sidecars) -> dict[str, Row]:
    """The row of each channel that has one: by name, or else by its place in the order."""
    table = sidecars.table("channels.tsv", "name")
    rows, names = _listed(table.rows if table else []), raw.ch_names
    row_of: dict[int, int] = {}
    for spell in (str, _bare_name):
        free_channels = {i: name for i, name in enumerate(names) if i not in row_of}
        free_rows = {i: row["name"] for i, row in enumerate(rows) if i not in row_of.values()}
        channels, listed = _by_spelling(free_channels, spell), _by_spelling(free_rows, spell)
        row_of |= {channels[key]: listed[key] for key in channels.keys() & listed.keys()}

    channels_left = [i for i in range(len(names)) if i not in row_of]
    rows_left = sorted(set(range(len(rows))) - set(row_of.values()))
    if len(channels_left) > len(rows_left):
        # Readers make a trigger channel out of the events, which the table need not list.
        types = raw.get_channel_types()
        channels_left = [i for i in channels_left if types[i] != "stim"]
    if channels_left and rows_left:
        row_of |= dict(zip(channels_left, rows_left, strict=False))
        order = [row_of[channel] for channel in sorted(row_of)]
        if len(channels_left) != len(rows_left) or order != sorted(order):
            raise ValueError(
                f"{sidecars.nearest('channels.tsv')} lists "
                f"{', '.join(rows[i]['name'] for i in rows_left)}, but the recording has "
                f"{', '.join(names[i] for i in channels_left)}, and the order does not tell which "
                "is which. Use the recording's names there, or list all channels in its order."
            )
    return {names[channel]: rows[row] for channel, row in row_of.items()}


def _listed(rows: list[Row]) -> list[Row]:
    """The rows of channels. A repeated name gets the number that it gets in a recording."""
    rows = [row for row in rows if row["name"] not in _NOT_CHANNELS]
    names = distinct([row["name"].strip() for row in rows])
    return [row | {"name": name} for row, name in zip(rows, names, strict=True)]


def _bare_name(name: str) -> str:
    """The same for ``Fp1``, ``FP1.`` and ``EEG Fp1-Ref``."""
    return re.sub(r"^(?:eeg|pol)[ _]|-ref$|[\s._]", "", name.casefold())


def _by_spelling(names: dict[int, str], spell: Callable[[str], str]) -> dict[str, int]:
    """The index of each name whose spelling no other shares."""
    counts = Counter(map(spell, names.values()))
    return {spell(name): index for index, name in names.items() if counts[spell(name)] == 1}
