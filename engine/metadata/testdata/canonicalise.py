"""Prints libxml2's canonical forms of documents, or why it refuses them.

Reads a JSON list of {"XML": base64, "Prefixes": [...]}.
"""
import base64
import json
import sys

from lxml import etree


def forms(case):
    parser = etree.XMLParser(resolve_entities=False, no_network=True, collect_ids=False)
    try:
        tree = etree.fromstring(base64.b64decode(case["XML"]), parser).getroottree()
    except etree.XMLSyntaxError as error:
        return {"Refused": str(error)}

    def form(**options):
        return etree.tostring(tree, method="c14n", **options).decode()

    try:
        return {"Forms": [
            form(with_comments=False),
            form(with_comments=True),
            form(with_comments=False, exclusive=True),
            form(with_comments=True, exclusive=True, inclusive_ns_prefixes=case["Prefixes"]),
        ]}
    except etree.C14NError:
        return {}  # well-formed, but with a relative namespace URI


json.dump([forms(case) for case in json.load(sys.stdin)], sys.stdout)
