"""The docs say what the code does."""

import re

import pytest
from support.manual import PAGES, ROOT, blocks, read

from kalman_ros import problems
from kalman_ros.config.file import flatten
from kalman_ros.config.parse import parse_config
from kalman_ros.config.reference import markdown_table
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.yaml_file import parse_yaml
from kalman_ros.tools.simulation.faults import FAULTS


def test_the_parameter_table_is_current():
    assert markdown_table() in read(ROOT / "docs/parameters.md"), "run: make docs"


def test_troubleshooting_quotes_every_warning_and_no_other():
    quotes = re.findall('"(.*?)"', read(ROOT / "docs/troubleshooting.md").partition("## By warning")[2])
    faults = [text for code, text in problems._WORDING.items() if code not in problems._NOTES]
    assert [text for text in faults if not any(quote in text for quote in quotes)] == []
    assert [quote for quote in quotes if not any(quote in text for text in problems._WORDING.values())] == []


def test_every_fault_is_listed():
    assert [name for name in FAULTS if f"`{name}`" not in read(ROOT / "docs/command-line.md")] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_snippets_print_what_they_say(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code) != []
    assert {picture.name for picture in tmp_path.glob("*.png")} <= set(re.findall(r"\]\((.*?)\)", read(page)))


def test_the_parameter_snippets_are_accepted():
    files = [parse_yaml(text, page.name) for page in PAGES for text in blocks(page, "yaml")]
    assert files
    for file in files:
        Estimator(parse_config(flatten(file["/**"]["ros__parameters"])))


def test_every_link_to_a_section_finds_its_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", read(page), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", read(page))]
    assert links
    assert [link for link in links if link[2] not in anchors(link[0].parent / link[1] if link[1] else link[0])] == []


def test_every_link_leads_somewhere_and_every_page_is_linked():
    links = {
        (page.parent / link).resolve() for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", read(page))
    }
    assert [link for link in links if not link.exists()] == []
    assert set(PAGES[1:]) <= links
