"""XML as a stream of elements, so that no tree of a large file is ever held."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from xml.parsers import expat

from bisectnet.scenario.graph.document import Document

_CHUNK = 1 << 16
_DEEPEST = 1000


@dataclass(slots=True)
class Element:
    tag: str  # without its namespace
    foreign: bool  # of another namespace than the document's own
    attributes: dict[str, str]
    parent: "Element | None"
    line: int
    text: str = ""  # known when the element closes

    def within(self, *tags: str) -> "Element | None":
        """The nearest element around this one that has one of the tags."""
        around = self.parent
        while around and around.tag not in tags:
            around = around.parent
        return around


def walk(document: Document, root: str) -> Iterator[tuple[bool, Element]]:
    """Each element as it opens (True), and again as it closes (False)."""
    parser = expat.ParserCreate(namespace_separator=" ")
    events: list[tuple[bool, Element]] = []
    opened: list[Element] = []
    own = {""}  # the root's namespace, or none
    text = document.source.text
    start = len(text) - len(text.lstrip())  # nothing may stand before an XML declaration
    skipped = text.count("\n", 0, start)

    def on_open(name: str, attributes: dict[str, str]) -> None:
        (space, _, tag), line = name.rpartition(" "), parser.CurrentLineNumber + skipped
        if not opened and tag != root:
            raise document.invalid(f"it begins with <{tag}>, not <{root}>", line)
        if len(opened) > _DEEPEST:
            raise document.invalid("its elements are nested too deeply", line)
        if not opened:
            own.add(space)
        foreign = space not in own and root not in space.lower()
        opened.append(Element(tag, foreign, attributes, opened[-1] if opened else None, line))
        events.append((True, opened[-1]))

    def on_text(data: str) -> None:
        if len(opened[-1].text) < 1000:
            opened[-1].text += data

    def on_entity(*declaration: object) -> None:
        raise document.invalid("it defines XML entities, which are not read")

    parser.StartElementHandler, parser.CharacterDataHandler = on_open, on_text
    parser.EndElementHandler = lambda name: events.append((False, opened.pop()))
    parser.EntityDeclHandler, parser.buffer_text = on_entity, True
    try:
        for at in range(start, len(text) + 1, _CHUNK):
            parser.Parse(text[at : at + _CHUNK], at + _CHUNK > len(text))
            yield from events
            events.clear()
    except expat.ExpatError as error:
        raise document.invalid(expat.ErrorString(error.code), error.lineno + skipped) from None
    except UnicodeError:
        raise document.invalid("it holds a character that XML forbids") from None


def required(document: Document, element: Element, attribute: str) -> str:
    if attribute not in element.attributes:
        raise document.invalid(f'<{element.tag}> has no "{attribute}"', element.line)
    return element.attributes[attribute]


def choice(
    document: Document, element: Element, attribute: str, meanings: dict[str, bool]
) -> bool | None:
    """What the attribute's value means; None if it is absent."""
    value = element.attributes.get(attribute)
    if value is not None and value.strip().lower() not in meanings:
        problem = f'{attribute}="{value[:40]}" is none of {", ".join(meanings)}'
        raise document.invalid(problem, element.line)
    return None if value is None else meanings[value.strip().lower()]


def root_tag(text: str) -> str:
    """The name of the first element, or "" if the text is no XML up to there."""
    parser, found = expat.ParserCreate(), []

    def stop(name: str, *rest: object) -> None:
        found.append(name)
        raise StopIteration

    parser.StartElementHandler = stop
    parser.EntityDeclHandler = lambda *entity: stop("graphml")  # whose reader refuses entities
    with suppress(StopIteration, expat.ExpatError, UnicodeError):
        parser.Parse(text.lstrip())
    return found[0].rpartition(":")[2] if found else ""
