"""LaTeX as MathML, which browsers show with no script and no network."""

import html
import re
from xml.etree.ElementTree import Element, tostring

from latex2mathml.converter import convert_to_element

# What MathJax reads and the converter does not, in terms that it does.
REWRITES = {
    r"\\(begin|end)\{(?:aligned|split|align)\}": r"\\\1{align*}",
    r"\\(begin|end)\{gather(?:ed|\*)?\}": r"\\\1{matrix}",
    r"\\(begin|end)\{equation\*?\}|\\nonumber|\\notag": "",
    r"(?<=\d)\{,\}(?=\d)": r"\\text{,}",
}


def mathml(latex: str, block: bool = False) -> str:
    """The formula as a ``<math>`` element, or its source if it cannot be converted."""
    tags = re.findall(pattern := r"\\tag\*?\{([^{}]*)\}", latex)
    source = re.sub(pattern, "", latex)
    for old, new in REWRITES.items():
        source = re.sub(old, new, source)
    try:
        root = convert_to_element(source.strip(), display="block" if block else "inline")
        for element in root.iter():
            _adapt(element)
    except Exception:  # The converter's errors share no base class.
        return f'<code class="latex">{html.escape(latex)}</code>'
    formula = tostring(root, encoding="unicode")
    if not block:
        return formula
    number = f"<span>({html.escape(', '.join(tags))})</span>" if tags else ""
    return f'<span class="equation"><span>{formula}</span>{number}</span>'


def _adapt(element: Element) -> None:
    """Mend an element for browsers, which know only the core of MathML."""
    # The converter leaves character references as text.
    element.text = text = html.unescape(element.text or "")
    if element.tag == "mi" and re.match(r"\\[a-zA-Z]|&", text):
        raise ValueError(f"{text} was not understood")
    if element.tag in ("mi", "mo") and len(text) > 1 and text.isalpha():
        # The name of a function, such as log: a thin space on either side.
        element.tag = "mo"
        element.attrib |= {"lspace": "0.12em", "rspace": "0.12em"}
    elif element.tag == "mo" and text in ("|", "‖", "/") and "fence" not in element.attrib:
        element.attrib |= {"lspace": "0", "rspace": "0", "stretchy": "false"}
