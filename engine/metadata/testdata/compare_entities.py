"""Checks extracted entities against their sources, and prints how many it compared.

Reads a JSON object: {source path: {entityID: extracted XML}}.
"""
import json
import re
import sys

from lxml import etree

ENTITY = "{urn:oasis:names:tc:SAML:2.0:metadata}EntityDescriptor"
SIGNATURE = "{http://www.w3.org/2000/09/xmldsig#}Signature"
EXPIRY = ("validUntil", "cacheDuration")


def canonical(entity, signed):
    # libxml2 canonicalises no relative namespace URI, and one sample has some.
    entity = etree.fromstring(re.sub(rb'(xmlns:\w+=")(\w+")', rb"\1urn:\2", etree.tostring(entity, with_tail=False)))
    for name in EXPIRY:
        entity.attrib.pop(name, None)
    if not signed:
        for signature in entity.findall(SIGNATURE):
            signature.tag = "dropped"
        etree.strip_elements(entity, "dropped", with_tail=False)
    return etree.tostring(entity, method="c14n", with_comments=False)


compared = 0
for path, extracted in json.load(sys.stdin).items():
    for source in etree.parse(path).iter(ENTITY):
        if (xml := extracted.pop(source.get("entityID"), None)) is None:
            continue
        ours = etree.fromstring(xml)
        signed = source.getparent() is not None and all(ours.get(name) == source.get(name) for name in EXPIRY)
        if canonical(ours, True) != canonical(source, signed):
            sys.exit(f"{path}: {source.get('entityID')} differs from its source")
        for name in EXPIRY:
            if ours.get(name) is None and source.xpath(f"ancestor-or-self::*/@{name}"):
                sys.exit(f"{path}: {source.get('entityID')} has lost its {name}")
        compared += 1
print(compared)
