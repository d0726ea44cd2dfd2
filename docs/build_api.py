"""Write docs/api.md from the docstrings: ``python docs/build_api.py``."""

import importlib
import inspect
import re
import textwrap
from itertools import groupby
from pathlib import Path

PACKAGE = "ajdc_sklearn"
MODULES = [PACKAGE, *(f"{PACKAGE}.{name}" for name in ("ajd", "plot", "datasets", "metrics"))]
PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """\
# API reference

<!-- Built from the docstrings by docs/build_api.py. Edit those, not this page. -->

The estimators also have scikit-learn's own methods, such as `get_params`, `set_params`,
`fit_transform` and `set_output`. The examples take `np` to be NumPy, and the name that they
describe to be imported."""
_TABLES = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
# The steps call these on each other; they are no part of the interface.
_INTERNAL = {
    "Cospectra": ("clustered_by", "labelled", "pool", "whitener"),
    "DiagonalizationSet": ("band_means", "select"),
}


def public_names():
    """For each module, its public objects by name, less those that an earlier module has."""
    seen, found = set(), {}
    for module in map(importlib.import_module, MODULES):
        members = {name: getattr(module, name) for name in sorted(set(module.__all__) - seen)}
        seen.update(members)
        if members:
            found[module.__name__] = members
    return found


def build():
    modules = public_names()
    parts = [INTRODUCTION]
    rows = [
        (f"[`{name}`](#{name.lower()})", f"`{module}`", summary(member))
        for module, members in modules.items()
        for name, member in members.items()
    ]
    parts.append(table(("Name", "Import from", "Purpose"), rows))
    described = {}
    for members in modules.values():
        for name, member in members.items():
            parts += [f"## {name}", *describe(name, member)]
            if inspect.isclass(member):
                parts += describe_methods(member, described)
    return "\n\n".join(parts) + "\n"


def summary(member):
    if not callable(member):
        return "A constant."
    return inline(inspect.getdoc(member).split("\n\n")[0])


def describe(name, member):
    if not callable(member):
        values = tuple(member) if isinstance(member, dict) else member
        return [f"Holds `{values!r}`."]
    if inspect.isclass(member) and issubclass(member, BaseException):
        return markdown(inspect.getdoc(member))
    call = textwrap.fill(name + signature(member), 96, subsequent_indent="    ")
    return [f"```text\n{call}\n```", *markdown(inspect.getdoc(member))]


def describe_methods(cls, described):
    """An inherited method is described at its first class, and linked from the others."""
    parts, links = [], []
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        is_property = isinstance(member, property) or hasattr(member, "attrname")
        for holder in ("fget", "func", "__func__"):
            member = getattr(member, holder, member)
        member = inspect.unwrap(member)
        if name.startswith("_") or not inspect.isfunction(member):
            continue
        if not member.__module__.startswith(PACKAGE) or name in _INTERNAL.get(cls.__name__, ()):
            continue
        if is_property and not member.__doc__:
            continue  # the class lists it among its attributes
        if member in described:
            links.append(f"[`{name}`](#{described[member]})")
            continue
        described[member] = f"{cls.__name__}{name}".lower()
        parts.append(f"### {cls.__name__}.{name}")
        if not is_property:
            parts.append(f"`{name}{signature(member)}`")
        # Not getdoc, which would borrow text from the installed version of scikit-learn.
        parts += markdown(inspect.cleandoc(member.__doc__ or ""))
    return [f"Shared methods: {', '.join(links)}.", *parts] if links else parts


def signature(function):
    """Without annotations, whose spelling changes between versions of Python and NumPy."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def markdown(docstring):
    """The blocks of a NumPy-style docstring."""
    opening, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.M)
    blocks = prose(opening)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in _TABLES:
            blocks.append(table((title, "Type", "Meaning"), entries(body)))
        else:
            blocks += [f"**{title}**", *prose(body)]
    return blocks


def prose(text):
    blocks = []
    paragraphs = filter(None, text.strip("\n").split("\n\n"))
    for is_example, group in groupby(paragraphs, lambda paragraph: paragraph.startswith(">>>")):
        joined = "\n\n".join(group)
        # "pycon" keeps the manual's test from running what doctest has run.
        blocks.append(f"```pycon\n{joined}\n```" if is_example else markup(joined))
    return blocks


def entries(body):
    for entry in re.split(r"\n(?=\S)", body.strip()):
        head, _, meaning = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        yield f"`{names}`", inline(kind), inline(meaning)


def markup(text):
    text = re.sub(r":\w+:`~?(?:[\w.]+\.)?(\w+)`", r"`\1`", text)
    return text.replace("``", "`")


def inline(text):
    return " ".join(markup(text).split()).replace("|", r"\|")


def table(header, rows):
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(build(), "utf-8")
