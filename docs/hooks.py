"""MkDocs hooks, which let the same Markdown serve both the repository and the site.

The README becomes the home page, the gallery is copied in, and equations become MathML, which
browsers draw without fetching a script or a font.
"""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Where each link's target has moved to, as seen from the README and from the other pages.
MOVED_FROM_README = {"docs/": "", "results/gallery/": "gallery/"}
MOVED_FROM_DOCS = {"../README.md": "index.md", "../results/gallery/": "gallery/"}


def on_files(files, config):
    gallery = {f"gallery/{path.name}": path for path in (ROOT / "results" / "gallery").iterdir()}
    for uri, path in {"index.md": ROOT / "README.md", **gallery}.items():
        files.append(File.generated(config, uri, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, page, **_):
    for old, new in (MOVED_FROM_README if page.is_homepage else MOVED_FROM_DOCS).items():
        markdown = markdown.replace(f"]({old}", f"]({new}")
    return markdown


def on_page_content(content, **_):
    def as_mathml(match):
        latex = html.unescape(match[2])
        return f"<p>{convert(latex, display='block')}</p>" if match[1] == "div" else convert(latex)

    return EQUATION.sub(as_mathml, content)
