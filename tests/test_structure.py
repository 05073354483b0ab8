"""What the import contracts in pyproject.toml cannot say."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

import grimp


def test_no_files_import_each_other():
    """Imports within functions, and those only for type checking, count too."""
    graph = grimp.build_graph("mpc", "plant_sim", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


def test_every_link_in_the_manual_leads_somewhere():
    root = Path(__file__).parents[1]
    pages = [root / "README.md", root / "cases/README.md", *root.glob("docs/*.md")]
    links = [(p, link) for p in pages for link in re.findall(r"\]\((?!http)(.+?)\)", p.read_text())]
    assert len(links) > 100
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), (page.name, link)
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text()) if anchor else [""]
        slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        assert anchor in slugs, (page.name, link)
