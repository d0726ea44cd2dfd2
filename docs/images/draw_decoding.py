"""Draw decoding.png from the example in docs/decoding.md."""

import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).parent

if __name__ == "__main__":
    example: dict = {}
    for block in re.findall(
        r"```python\n(.*?)```", (HERE.parent / "decoding.md").read_text(), re.S
    ):
        exec(block, example)
    table, y, step, mixing = (example[name] for name in ("table", "y", "step", "mixing"))

    figure = Figure(figsize=(9, 2.8), layout="constrained")
    scatter, *bars = figure.subplots(1, 3)
    for label in (0, 1):
        scatter.scatter(*table[y == label].to_numpy().T[:2], s=14, label=f"class {label}")
    scatter.set(xlabel=table.columns[0], ylabel=table.columns[1])
    scatter.legend()
    for axes, name, pattern in zip(bars, table.columns, step.patterns_, strict=False):
        true = mixing[:, np.abs(np.corrcoef(pattern, mixing.T)[0, 1:]).argmax()]
        axes.bar(range(len(pattern)), pattern, color="0.7", label="found")
        axes.plot(true * (true @ pattern) / (true @ true), "k.", label="true")
        axes.set(title=name, xlabel="channel", yticks=[])
    bars[0].legend()
    figure.savefig(HERE / "decoding.png", dpi=90)
