"""Parsing XML without resolving an entity or fetching anything."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from ecgnet.records.limits import MOST_XML_TAGS
from ecgnet.records.readers.packed import Allowance
from ecgnet.records.readers.signals import Request
from ecgnet.records.readers.text.decoding import open_text


def parse_xml(request: Request, kind: str) -> Element:
    """The document, with no namespaces in its tags."""
    allowance, blocks, tags = Allowance(request.path), [], 0
    # We decode it ourselves: expat knows few encodings, and files often declare the wrong one.
    with open_text(request.path) as file:
        while block := file.read(2**20):
            allowance.spend(len(block), len(block))
            if (tags := tags + block.count("<")) > MOST_XML_TAGS:
                raise request.error(f"is over the limit of {MOST_XML_TAGS:,} XML tags; split it")
            blocks.append(re.sub(r"[\0-\x08\x0b\x0c\x0e-\x1f]", "", block))
    # Exports copy control characters and bare ampersands from what was typed at the machine.
    text = re.sub(r"&(?!#?\w+;)", "&amp;", "".join(blocks).lstrip())
    blocks.clear()
    try:
        root = fromstring(text)
    except DefusedXmlException as error:
        raise request.error(
            "declares XML entities, which are never resolved; export it without them"
        ) from error
    except ParseError as error:
        problem = f"its XML is damaged or cut short at line {error.position[0]}"
        raise request.invalid(kind, problem) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def decimal(text: str | None, default: float | None = None) -> float:
    """A finite number with a decimal point or comma. Raises ValueError for anything else."""
    if default is not None and not (text or "").strip():
        return default
    value = float((text or "").replace(",", "."))
    if not abs(value) < 1e15:
        raise ValueError("not a finite number")
    return value
