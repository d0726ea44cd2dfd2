"""The manual's code runs, each page from top to bottom, and its links lead somewhere."""

import pkgutil
import re
import shlex
import shutil
from glob import glob
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import mne
import pytest

import ajdc_sklearn
from ajdc_sklearn._cli.main import main

from .simulated_files import as_text, blinking, table

ROOT = Path(__file__).parents[1]
TOP_PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md"]
PAGES = {page.name: page for page in [*TOP_PAGES, *sorted(ROOT.glob("docs/*.md"))]}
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
    """Its table is also the site's sidebar."""
    table = prose(PAGES["README.md"]).partition("\n## Manual\n")[2]
    linked = {Path(file).name for file in re.findall(r"\]\((\S+)\) \|$", table, re.M)}
    assert PAGES.keys() - linked == {"README.md"}


def referenced_objects():
    """What the API page has Sphinx describe, by name."""
    found = {}
    for block in blocks("api.md", "{eval-rst}"):
        if current := re.search(r"currentmodule:: (\S+)", block):
            module = current[1]
        for entry in re.findall(r"^(?:   ~?|\.\. data:: )([\w.]+)$", block, re.M):
            *folders, name = entry.split(".")
            found[name] = getattr(import_module(".".join([module, *folders])), name)
    return found


def test_the_api_reference_has_every_public_name():
    inner = [found.name for found in pkgutil.iter_modules(ajdc_sklearn.__path__)]
    modules = [import_module(f"ajdc_sklearn.{name}") for name in inner if not name.startswith("_")]
    public = {
        name: getattr(module, name)
        for module in [ajdc_sklearn, *modules]
        for name in module.__all__
    }
    assert referenced_objects() == public
    assert [name for name, member in public.items() if not member.__doc__] == []
    page = PAGES["api.md"].read_text("utf-8")
    assert [name for name in ajdc_sklearn.ajd.SOLVERS if f'``"{name}"``' not in page] == []


def test_the_citation_the_changelog_and_the_wheel_name_this_version():
    version = ajdc_sklearn.__version__
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^## (.*)", prose(PAGES["CHANGELOG.md"]), re.M)[0] == version
    assert f"ajdc_sklearn-{version}-py3-none-any.whl" in prose(PAGES["installation.md"])
