"""Results made to order, and a page read back by an HTML parser."""

import re
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import numpy as np

from sparsight import Result, Spectrum
from sparsight.report.view import page
from sparsight.space.domain import make_domain
from sparsight.spectrum.spectra import make_spectrum

AWKWARD = [
    "<script>alert(1)</script>",
    '"><img src=x>',
    "a & b's",
    "</style><b>",
    "$x$ 名前",
    "</title><body",
]


def result_of(spectrum, **fields):
    validation = {"points": 64, "r2": 1.0, "max_error": 0.0}
    usual = {"status": "exact", "stop_reason": "verified", "queries": 500, "rounds": 4, "seed": 0}
    return Result(
        **{**usual, "method": {"name": "auto"}, "validation": validation, **fields}, spectrum=spectrum
    )


def walsh(terms, n, labels=None, **fields):
    return result_of(Spectrum.from_dict(terms, n=n, labels=labels), **fields)


def many_terms(count, n=None, shape=None):
    domain, rng = make_domain(n, shape), np.random.default_rng(0)
    rows = np.unique(domain.random_rows(rng, count + count // 2), axis=0)
    return result_of(make_spectrum(domain, rng.permutation(rows)[:count], rng.normal(size=count)))


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()
        self.tree.start("document", {})

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        if tag == "meta":
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def parse(page):
    parser = _Parser()
    parser.feed(page)
    return parser.tree.end("document")


def view(result, **options):
    content = page(result, title="A title", **options)
    assert not re.search(r"\b(nan|inf|None)\b", content)
    return parse(content)


def text(element):
    return (
        "".join(element.itertext())
        .strip()
        .replace("\N{MINUS SIGN}", "-")
        .replace("\N{MULTIPLICATION SIGN}", "x")
    )


def sections(document):
    return {text(section.find("h3")): section for section in document.iter("section")}


def rows(section):
    return [[text(cell) for cell in row] for body in section.iter("tbody") for row in body]


def marks(section, kind):
    return [each for each in section.iter() if set(kind.split(".")) <= set(each.get("class", "").split())]
