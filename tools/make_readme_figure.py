"""Draw the README's picture: ``python tools/make_readme_figure.py``."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import survcca as sc

TARGET = Path(__file__).parents[1] / "docs" / "images" / "overview.png"


def overview() -> Figure:
    heart, colon = sc.datasets.load_heart(), sc.datasets.load_colon()
    figure = Figure((10, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1.15, 1))

    pair = sc.spearman(heart, "age", sc.Surv("survival", "death"))
    pair.plot(left)
    left.set_title(f"Heart transplants\n{left.get_title()}", fontsize="medium")
    left.set(xlabel="Age (years)", ylabel="Survival (days)")
    key = left.get_legend()
    key.set_loc("upper right")
    key.set_bbox_to_anchor(None)
    key.set_frame_on(True)
    left.set_ylim(top=2250)

    tumour = ["nodes", "extent", "obstruction", "adherence", "differentiation"]
    fit = sc.cca(colon, tumour, [sc.Surv("death_time", "death", name="survival")])
    fit.plot("loadings", ax=right)
    title = f"Colon cancer\nCanonical correlation = {fit.correlations[1]:.3f}"
    right.set_title(title, fontsize="medium")
    right.set_xlabel("Loading, with its 95% interval")

    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    picture = io.BytesIO()
    overview().savefig(picture, dpi=130)
    TARGET.parent.mkdir(exist_ok=True)
    Image.open(picture).convert("RGB").quantize(256).save(TARGET, optimize=True)
