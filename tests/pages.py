"""What can be wrong with a page, as a browser sees it."""

import json
import os
import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

PHONE = {"width": 375, "height": 700}
FAULTS = """() => {
  const all = query => [...document.querySelectorAll(query)], faults = [];
  const prose = document.body.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .katex, .cell-output").forEach(node => node.remove());
  const raw = prose.textContent.match(/.{0,30}(\\$[^ 0-9]|\\\\[a-z(\\[]).{0,30}/);
  if (raw && !document.querySelector("#answer")) faults.push("unrendered maths: " + raw[0]);
  faults.push(...all(".katex-error").map(node => "bad maths: " + node.title));
  faults.push(...all("img").filter(image => !image.naturalWidth).map(image => "no picture: " + image.src));
  faults.push(...all("main img").filter(image => !image.alt).map(() => "no alt text"));
  if (document.documentElement.scrollWidth > innerWidth + 1) faults.push("too wide for a phone");
  const paragraph = all("main p, #answer p")[0] || document.body;
  if (parseFloat(getComputedStyle(paragraph).fontSize) < 14) faults.push("small text");
  return {faults, maths: all(".katex").length, pictures: all("main img, figure img").length};
}"""


STRUCTURE = """() => {
  const all = query => [...document.querySelectorAll(query)].filter(node => !node.closest("nav"));
  return {
    headings: all("main :is(h1, h2, h3, h4)").map(node => Number(node.tagName[1])),
    tables: all("main table").map(table => table.rows.length),
    code: all("main .cell-code pre").map(node => node.textContent),
  };
}"""


def visitor(browser):
    """Opens a file or an address at a phone's width. Gives the page, its faults, and counts of its parts."""
    page, heard = browser.new_page(viewport=PHONE), []
    page.on("console", lambda message: message.type == "error" and heard.append(message.text))
    page.on("pageerror", lambda error: heard.append(str(error)))
    page.on("request", lambda sent: foreign(sent.url) and heard.append(f"fetches {sent.url}"))

    def visit(place):
        heard.clear()
        page.goto(place.as_uri() if isinstance(place, Path) else place)
        found = page.evaluate(FAULTS)
        if folder := os.environ.get("BIOACGP_SCREENSHOTS"):
            name = "-".join(Path(place).with_suffix(".png").parts[-2:])
            page.screenshot(path=Path(folder, name), full_page=True)
        return found | {"faults": found["faults"] + heard, "page": page}

    return visit


def foreign(url):
    return url.startswith("http") and urlsplit(url).hostname != "127.0.0.1"


def expected_of(source):
    """The levels of a source's headings, its tables' lengths, its visible code, and its count of figures."""
    text = source.read_text("utf-8")
    cells = (
        json.loads(text)["cells"]
        if source.suffix == ".ipynb"
        else [{"cell_type": "markdown", "source": text}]
    )
    parts = {"headings": [], "tables": [], "code": [], "pictures": 0}
    for cell in cells:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            text = re.sub(r"(?ms)^ *```.*?^ *```", "", text) + "\n"
            parts["headings"] += map(len, re.findall(r"(?m)^(#+) ", text))
            tables = re.findall(r"(?m)^ *\|[-:| ]+\|\n((?: *\|.*\n)+)", text)
            parts["tables"] += [rows.count("\n") + 1 for rows in tables]
        elif not re.search(r"(?m)^# ?\| *(export|hide|default_exp)\b", text):
            parts["code"].append(re.sub(r"(?m)^# ?\|.*\n?", "", text))
            for data in (output.get("data", {}) for output in cell["outputs"]):
                parts["pictures"] += "image/png" in data
                tables = "".join(data.get("text/html", "")).split("<table")[1:]
                parts["tables"] += [table.count("<tr") for table in tables]
    return parts


def mangled(page, expected):
    """How a page's headings, tables and code cells differ from those of its source."""
    found, expected = page.evaluate(STRUCTURE), dict(expected)
    for parts in (found, expected):
        parts["code"] = [code.strip().rstrip(";") for code in parts["code"] if code.strip()]
    return [
        f"mangled {part}: {[own for own in found[part] if own not in expected[part]] or found[part]!r:.200}"
        for part in found
        if found[part] != expected[part]
    ]


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.anchors = set(), {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        values = dict(attributes)
        self.anchors.add(values.get("id"))
        self.targets |= {values[name] for name in ("href", "src") if values.get(name)}


def broken_links(folder):
    pages, broken, exists = {path: Links(path) for path in folder.rglob("*.html")}, [], {}
    for path, page in pages.items():
        for link in map(urlsplit, page.targets):
            if not link.scheme and not link.netloc:
                target = Path(os.path.normpath(path.parent / unquote(link.path))) if link.path else path
                there = exists.setdefault(target, target in pages or target.exists())
                if not there or (target in pages and unquote(link.fragment) not in pages[target].anchors):
                    broken.append(f"{path.relative_to(folder)}: {link.geturl()}")
    return broken
