"""The way from each version of the format to the next.

Files must open in every later release. To add, rename or reinterpret a field, or to rename an
argument, append a function to ``MIGRATIONS``; that raises the format version. Item i gets the
JSON node of each estimator and record of version i + 1, and edits it into one of the next version.
A new argument needs none, provided that its default keeps the old behaviour.
"""

from collections.abc import Callable
from typing import Any

_Node = dict[str, Any]


def _to_version_2(node: _Node) -> None:
    """Fields lose their underscore, separations gain a footprint, and a gate names its sources."""
    fields = node["fields"] = {
        key.removeprefix("_"): value for key, value in node["fields"].items()
    }
    if "components_" in fields:
        fields["footprint"] = None
    if node["type"] == "ArtifactRemover" and fields:
        fields["named"] = None
        if fields["gate"] is not None:
            fields["gate"]["fields"]["sources"] = fields["exclude_"]


def _to_version_3(node: _Node) -> None:
    """Bursts are judged in the bands up to 110 Hz, which are the first five. A gate states how
    it finds the level, and whether it waits for swings. A Cleaner's stages may serve marked and
    failing channels, a frozen unmixer and the bands above 40 Hz.
    A remover knows its channels' covariance. A classifier states its ridge, and its features
    whether the target followed the groups, their least number of segments, and their bands."""
    fields = node["fields"]
    if node["type"] == "Bursts":
        fields["n_judged"] = 5
    elif node["type"] == "Gate":
        fields |= {"level_seconds": None, "swing_power": None, "swing_floor": 0.0}
    elif node["type"] == "Stages":
        del fields["sources"]
        fields |= {"marked": {"type": "tuple", "items": []}}
        fields |= {"patches": None, "adaptation": None, "fast_covariances": None}
    elif node["type"] == "ArtifactRemover" and fields:
        fields["covariance"] = None
    elif node["type"] == "AJDCClassifier" and fields:
        fields["alpha_"] = node["arguments"]["alpha"]
    elif node["type"] == "RelevanceFeatures" and fields:
        fields["follows_groups"] = False
    elif node["type"] == "Spectrogram":
        fields["fewest_segments"] = 1
    elif node["type"] == "Sources":
        fields["cuts"] = {"type": "tuple", "items": []}


MIGRATIONS: list[Callable[[_Node], None]] = [_to_version_2, _to_version_3]


def format_version() -> int:
    return len(MIGRATIONS) + 1
