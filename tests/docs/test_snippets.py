"""Every `python` and `sh` block of the README and the pages. The site's build runs `code-cell`s."""

import argparse
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pytest

import xpofd
from xpofd.cli import main

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def blocks(page):
    return re.findall(r"^ *```(python|sh)\n(.*?)^ *```$", page.read_text("utf-8"), re.M | re.S)


def commands(block):
    for line, name, value in re.findall(r'^((\w+)="(.*)")$', block, re.M):
        block = block.replace(line, "").replace(f"${name}", value)
    parts = re.split(r"\n|&&", block.replace("\\\n", " "))
    return [words for part in parts if (words := shlex.split(part, comments=True))]


class Parsed(Exception):
    """A script has accepted its arguments."""


def check_script(script, arguments, monkeypatch):
    """A benchmark takes minutes or hours, so it is stopped once it has read its arguments."""
    path, parse = ROOT / script, argparse.ArgumentParser.parse_args

    def parse_and_stop(parser):
        raise Parsed(parse(parser, arguments))

    source = path.read_text("utf-8")
    if "parse_args" not in source:
        assert all(f'"{argument}"' in source for argument in arguments)
        return
    with monkeypatch.context() as patch:
        patch.syspath_prepend(path.parent)
        patch.setattr(argparse.ArgumentParser, "parse_args", parse_and_stop)
        patch.setattr(sys, "argv", [script, *arguments])
        with pytest.raises(Parsed):
            runpy.run_path(str(path), run_name="__main__")


def run(words, monkeypatch):
    match words:
        case ["xpofd", *arguments]:
            assert main(arguments) == 0, words
        case ["python", script, *arguments]:
            check_script(script, arguments, monkeypatch)
        case ["pip", "install", *_, target]:
            extras = re.fullmatch(r"\.(?:\[(.+)\])?", target)[1]
            assert not extras or set(extras.split(",")) <= PROJECT["optional-dependencies"].keys()
        case ["mkdir", "-p", folder]:
            Path(folder).mkdir(parents=True)
        case ["export", setting]:
            assert setting.startswith("XPOFD_DATA_DIR=")
        case _:  # the checks themselves, which cannot run inside one of them
            assert " ".join(words) in (ROOT / ".ci/run").read_text("utf-8") or words == [".ci/run"]


@pytest.mark.end_to_end
@pytest.mark.usefixtures("brief_auto")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_the_snippets_of_a_page_run_in_order(page, given, monkeypatch):
    names = given(" ".join(text for _, text in blocks(page)))
    for language, text in blocks(page):
        if language == "python":
            exec(compile(text, f"a snippet of {page.name}", "exec"), names)
        else:
            for words in commands(text):
                run(words, monkeypatch)


def test_code_is_in_a_language_that_is_run_or_is_plainly_not_ours():
    fences = {
        language
        for page in PAGES
        for language in re.findall(r"^ *```(\w+)$", page.read_text("utf-8"), re.M)
    }
    assert {"python", "sh"} <= fences <= {"python", "sh", "text", "yaml", "r"}


def test_the_links_of_the_readme_lead_to_files():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_citation_and_the_changelog_are_of_this_version():
    assert f"\nversion: {PROJECT['version']}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {PROJECT['version']}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"\.\. auto\w+:: xpofd\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"))
    assert {*xpofd.__all__, "plot"} <= set(listed)
