"""A ThermoML file as a tree of elements, with its compounds and its citation."""

import re
from collections.abc import Callable
from contextlib import suppress
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from jaxeos.data.compounds import Compound
from jaxeos.data.measurement_set import MAX_SOURCE_LENGTH
from jaxeos.errors import FileError
from jaxeos.text.decoding import MAX_ROWS, too_many_rows

_DATA_SET = "<PureOrMixtureData>"
_UNREAD = "jaxeos-unread-values"


def parse(text: str, name: str, is_needed: Callable[[list[str]], bool] | None = None) -> Element:
    """Without namespaces, and with the number of its line on each element.

    A data set may come with its components alone, unless `is_needed` says otherwise of their numbers.
    """
    if text.count("NumValues>") > 2 * MAX_ROWS:
        raise too_many_rows(name)
    head, *data_sets = text.split(_DATA_SET)
    if is_needed and not any("<!" in own for own in data_sets):
        text = _DATA_SET.join([head, *(_hollowed(own, is_needed) for own in data_sets)])
    builder = TreeBuilder()
    parser = DefusedXMLParser(target=builder)
    expat = parser.parser
    # The parser's own handlers, which are in Python, take three times as long.
    expat.StartElementHandler = lambda tag, _: builder.start(
        tag.rpartition("}")[2], {"line": str(expat.CurrentLineNumber)}
    )
    expat.EndElementHandler = builder.end
    try:
        # The text is decoded already, and blank lines before the declaration would be a syntax error.
        parser.feed(re.sub(r"<\?xml\s[^>]*\?>", lambda found: _blank(found[0]), text, count=1))
        root = parser.close()
    except ParseError as error:
        raise FileError(f"{name}: not well-formed XML: {error}") from None
    except DefusedXmlException:
        raise FileError(f"{name}: declares XML entities, which ThermoML does not use and which are not read") from None
    if root.tag != "DataReport":
        raise FileError(f"{name}: not ThermoML, whose root element is <DataReport>, but <{root.tag}>")
    return root


def compounds_in(text: str, name: str) -> list[Compound]:
    """All that a file names. Of a file that is laid out as usual and is complete, nothing else is parsed."""
    start, end = text.find("<Compound>"), text.rfind("</Compound>", 0, max(text.find(_DATA_SET), 0))
    if 0 < start < end and text[-200:].rstrip().endswith("</DataReport>"):
        first, *samples = text[start:end].split("<Sample>")
        rest = (_blank(sample) + after for sample, _, after in (own.partition("</Sample>") for own in samples))
        with suppress(FileError):
            part = f"<DataReport>{_blank(text[:start])}{first}{''.join(rest)}</Compound></DataReport>"
            return list(dict.fromkeys(compounds_of(parse(part, name)).values()))
    return list(dict.fromkeys(compounds_of(parse(text, name)).values()))


def _hollowed(data_set: str, is_needed: Callable[[list[str]], bool]) -> str:
    start, end = data_set.find("<Property>"), data_set.find("</PureOrMixtureData>")
    if not 0 < start < end or "<Component" in data_set[start:end]:
        return data_set
    components = [re.search(r"<nOrgNum>(\d+)<", own) for own in data_set[:start].split("<Component>")[1:]]
    numbers = [found[1] for found in components if found]
    if not numbers or len(numbers) < len(components) or is_needed(numbers):
        return data_set
    count = data_set.count("<PropertyValue>", start, end)
    return f"{data_set[:start]}<{_UNREAD}>{count}</{_UNREAD}>{_blank(data_set[start:end])}{data_set[end:]}"


def _blank(text: str) -> str:
    """What keeps the numbers of the following lines."""
    return "\n" * text.count("\n")


def text_of(element: Element | None, path: str = ".") -> str:
    if element is None:
        return ""
    # `find` is many times slower for a path than for a tag, and these are asked for at every point.
    found: Element | None = element
    if path.startswith(".//"):
        found = next(element.iter(path[3:]), None)
    elif path != ".":
        first, _, rest = path.partition("/")
        found = _first_below(element, first, rest) if rest else element.find(path)
    return "" if found is None else " ".join((found.text or "").split())


def _first_below(element: Element, tag: str, inner: str) -> Element | None:
    for parent in element.findall(tag):
        if (found := next(iter(parent), None) if inner == "*" else parent.find(inner)) is not None:
            return found
    return None


def place_of(name: str, element: Element) -> str:
    return f"{name}, line {element.get('line')}"


def count_values(data_set: Element) -> int:
    return len(data_set.findall("NumValues/PropertyValue")) + sum(
        int(own.text or 0) for own in data_set.findall(_UNREAD)
    )


def identifiers(element: Element) -> list[tuple[str, str]]:
    paths = ("nCompIndex", "RegNum/nOrgNum", "RegNum/nCASRNum")
    return [(path, text_of(element, path)) for path in paths if text_of(element, path)]


def compounds_of(root: Element) -> dict[tuple[str, str], Compound]:
    compounds: dict[tuple[str, str], Compound] = {}
    paths = ("sCommonName", "sIUPACName", "sCASName", "RegNum/nCASRNum", "sStandardInChI", "sStandardInChIKey")
    for element in root.findall("Compound"):
        names = tuple(text_of(found) for path in paths for found in element.findall(path) if text_of(found))
        compound = Compound(names or (f"line {element.get('line')}",), text_of(element, "sFormulaMolec"))
        compounds |= dict.fromkeys(identifiers(element), compound)
    return compounds


def citation_of(root: Element) -> str:
    """Such as "Fedele et al. 2014 (10.1007/s10765-013-1553-5)": the DOI tells apart papers of one author and year."""
    authors = [re.split(r"[,\[]", text_of(author))[0].strip() for author in root.findall("Citation/sAuthor")]
    who = f"{authors[0]} et al." if len(authors) > 2 else " and ".join(authors)
    doi = text_of(root, "Citation/sDOI")
    parts = (who, text_of(root, "Citation/yrPubYr"), f"({doi})" if doi and who else doi)
    return " ".join(part for part in parts if part)[:MAX_SOURCE_LENGTH] if who or doi else ""
