"""The MkDocs hook that adds the README, the reference and the linked source files to the site."""

import importlib
import inspect
import os
import pkgutil
import re
from collections import defaultdict
from pathlib import Path

from mkdocs.structure.files import File

import bassframe

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
LINK = re.compile(r"\]\((?!http)([^)#\s]+)")
CHAPTERS = {
    "Functions and models": ("api", "views", "errors"),
    "Payoffs": ("payoffs",),
    "Results": ("pricing", "model", "stochastic"),
}
"""The top-level names go by the subpackage that defines them. The rest are data and components."""


def reference():
    """The Markdown of each page of the reference, by its title."""
    pages, seen = defaultdict(str, dict.fromkeys(CHAPTERS, "")), set()
    found = pkgutil.walk_packages(bassframe.__path__, "bassframe.")
    for package in [bassframe, *(importlib.import_module(m.name) for m in found if m.ispkg)]:
        for name in getattr(package, "__all__", ()):
            item = getattr(package, name)
            if (inspect.isclass(item) or inspect.isfunction(item)) and item not in seen:
                seen.add(item)
                title = chapter(item) if package is bassframe else package.__name__
                if not pages[title] and package is not bassframe:
                    pages[title] = directive(title, "members: false, show_root_heading: false")
                inherits = item.__module__.split(".")[1] in ("api", "views")
                options = f"heading: {name}, inherited_members: {inherits}"
                pages[title] += directive(f"{item.__module__}.{item.__name__}", options)
    return pages


def chapter(item):
    owners = (title for title, names in CHAPTERS.items() if item.__module__.split(".")[1] in names)
    return next(owners, "Data and components")


def directive(path, options):
    return f"::: {path}\n    options: {{{options}}}\n\n"


def address(path):
    """Where a file or a folder of the repository stands in the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    path = path / "README.md" if path.is_dir() else path
    name = path.relative_to(ROOT).as_posix()
    return "index.md" if name == "README.md" else f"source/{name.removesuffix('.md')}.md"


def relinked(markdown, source):
    """The page at ``source``, with links that lead to the site's own pages."""
    folder = Path(address(source)).parent

    def link(match):
        target = address((source.parent / match[1]).resolve())
        return "](" + Path(os.path.relpath(target, folder)).as_posix()

    return LINK.sub(link, markdown)


def outside_pages():
    """The README, and each file outside the manual that a page links to."""
    waiting, pages = [ROOT / "README.md", *DOCS.glob("*.md")], {}
    while waiting:
        path = waiting.pop()
        path = path / "README.md" if path.is_dir() else path
        if path in pages or not path.exists() or path.suffix == ".png":
            continue
        text = path.read_text("utf-8")
        if path.suffix == ".md":
            pages[path] = relinked(text, path)
            waiting += [(path.parent / target).resolve() for target in LINK.findall(text)]
        else:
            pages[path] = f"# {path.name}\n\n````{path.suffix[1:]}\n{text}````\n"
    return {address(path): text for path, text in pages.items() if path.parent != DOCS}


def reference_address(title):
    return f"reference/{title.lower().replace(' ', '-')}.md"


def on_config(config):
    config.nav.append({"Reference": [{title: reference_address(title)} for title in reference()]})


def on_files(files, config):
    chapters = {reference_address(t): f"# {t}\n\n{text}" for t, text in reference().items()}
    for name, text in (outside_pages() | chapters).items():
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown, page, **_):
    return markdown if page.file.generated_by else relinked(markdown, DOCS / page.file.src_uri)
