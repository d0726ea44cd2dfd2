"""Draw the picture of docs/grid-search.md: python -m docs.images.draw_search"""

import matplotlib.pyplot as plt

from benchmarks.model_choice import search

from .draw import save

CASES = {"distinct in one band": "Amari index", "12 channels, 6 sources": "Source error"}


def main():
    figure, axes = plt.subplots(1, 2, figsize=(8, 2.8), layout="constrained")
    for ax, (case, label) in zip(axes, CASES.items(), strict=True):
        scores, errors = search(case, seed=0)
        ax.scatter(scores, errors, color="#1f5f99", label="A setting")
        ax.scatter(scores.max(), errors[scores.argmax()], color="#d1495b", label="Picked")
        ax.set(title=case.capitalize(), xlabel="Held-out score", ylabel=label, yscale="log")
        ax.locator_params(axis="x", nbins=5)
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].legend(frameon=False)
    save(figure, "search")


if __name__ == "__main__":
    main()
