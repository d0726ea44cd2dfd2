"""The manual's code runs, each page from top to bottom, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
from glob import glob
from itertools import pairwise
from pathlib import Path

import mne
import pytest

from ajdc_sklearn._cli.main import main

from .simulated_files import as_text, blinking, table

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
SIMULATED = [page for page in PAGES if page != "tutorial.md"]
RECORDINGS = (".fif", ".edf", ".bdf", ".set", ".vhdr", ".csv")
OUTPUT_FLAGS = ("-o", "--output", "--report")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.M | re.S)


def prose(path):
    return re.sub(r"^```.*?^```", "", path.read_text("utf-8"), flags=re.M | re.S)


def commands(page):
    """The arguments of each ``ajdc`` command in the page's shell blocks."""
    lines = re.split(r"\n|&&", "".join(blocks(page, "sh")).replace("\\\n", " "))
    split = [shlex.split(line, comments=True) for line in lines]
    return [words[1:] for words in split if words and Path(words[0]).name == "ajdc"]


def simulate(path):
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".csv":
        path.write_text(as_text(table(2600)[0]))
        return
    raw = blinking(n_times=2560)[0].pick("eeg").set_annotations(None)
    if path.suffix == ".fif":
        raw.save(path)
    else:
        mne.export.export_raw(path, raw)


def supply_inputs(words):
    """Simulate the recordings that a command reads, and expand wildcards as a shell does."""
    expanded = []
    for before, word in pairwise(["", *words]):
        if word.endswith(RECORDINGS) and before not in OUTPUT_FLAGS and not glob(word):
            for name in {word.replace("*", "a"), word.replace("*", "b")}:
                with mne.use_log_level("error"):
                    simulate(Path(name))
        expanded += sorted(glob(word)) or [word]
    return expanded


def links(path):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(path)))
    return [target.partition("#")[::2] for target in targets if "://" not in target]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def run_python(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), namespace)
    return namespace


@pytest.mark.parametrize("page", [page for page in SIMULATED if blocks(page, "python")])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_python(page).keys() - {"__name__", "__builtins__"}


def test_the_tutorial_finds_the_visual_response_in_real_recordings(
    recordings, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("raw").mkdir()
    for name in set(re.findall(r"S\d{3}R\d\d\.edf", PAGES["tutorial.md"].read_text("utf-8"))):
        shutil.copy(recordings.DATA / "eegmmidb" / name, "raw")
    for words in commands("tutorial.md"):
        assert main(words) == 0
    result = run_python("tutorial.md")
    erp = result["grand_average"].copy().pick(["PO7", "PO8"])
    before, after = (erp.copy().crop(*span).data.std() for span in [(-0.2, 0), (0.1, 0.5)])
    assert after > 2 * before
    assert sum(evoked.nave for evoked in result["averages"]) > 60
    assert "The 3 recordings" in Path("clean/methods.txt").read_text("utf-8")


@pytest.mark.parametrize("page", [page for page in SIMULATED if commands(page)])
def test_the_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for words in commands(page):
        # The README must work as pasted, so it gets no recordings but those that it makes.
        assert main(words if page == "README.md" else supply_inputs(words)) == 0, words
        for flag, output in pairwise(words):
            assert flag not in OUTPUT_FLAGS or Path(output).exists(), words


@pytest.mark.parametrize("page", PAGES)
def test_links_and_pictures_resolve(page):
    for file, anchor in links(PAGES[page]):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    linked = {Path(file).name for file, _ in links(PAGES["README.md"])}
    assert PAGES.keys() - linked == {"README.md"}


def test_the_api_reference_is_current():
    built = runpy.run_path(str(ROOT / "docs/build_api.py"))["build"]()
    assert PAGES["api.md"].read_text("utf-8") == built, "Run: python docs/build_api.py"
