"""Narrows a federation to its Research and Scholarship services, less those that are blocked."""

CATEGORY = "http://macedir.org/entity-category"
RESEARCH = "http://refeds.org/category/research-and-scholarship"

def run(registeredService, config, properties, criteria, logger):
    # The service's metadataSignatureLocation is checked whatever the script does.
    return [
        feed.filter(attributes = {CATEGORY: RESEARCH}).filter(entityIds = properties.get("blocked") or [], exclude = True)
        for feed in config.resolve(properties["federation"])
    ]
