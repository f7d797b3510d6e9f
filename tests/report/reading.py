"""Reads a page without a browser."""

import base64
import html
import re
from xml.etree import ElementTree


def words(path, section):
    """Return the text that a reader sees of one section."""
    (markup,) = re.findall(rf'<section id="{section}">(.*?)</section>', path.read_text("utf-8"), re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def picture_texts(path):
    """Return the texts of each picture. Parsing also shows that each is well-formed XML."""
    pictures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', path.read_text("utf-8"))
    roots = [ElementTree.fromstring(base64.b64decode(picture)) for picture in pictures]
    return [{node.text for node in root.findall(".//{*}text")} for root in roots]
