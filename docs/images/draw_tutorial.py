"""Run the tutorial and save its picture: python docs/images/draw_tutorial.py"""

import os
import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
from draw import save

from ajdc_sklearn._cli.main import main

if __name__ == "__main__":
    page = (Path(__file__).parents[1] / "tutorial.md").read_text("utf-8")
    data = Path(os.environ["AJDC_DATA"]).absolute() / "eegmmidb"
    command, code = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("sh", "python"))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("raw").mkdir()
        for name in re.findall(r"S\d{3}R\d\d\.edf", page):
            shutil.copy(data / name, "raw")
        main(shlex.split(command.replace("\\\n", " "))[1:])
        exec(code)
    save(plt.gcf(), "tutorial-erp")
