"""Builds metadata for the partners listed in samlark.yaml."""

def run(registeredService, config, properties, criteria, logger):
    return [
        config.entity(entityId = entity_id, acs = partner["acs"], certificates = partner.get("certificate"))
        for entity_id, partner in properties["partners"].items()
    ]
