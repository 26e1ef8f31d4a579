"""Builds metadata for the partners listed in samlark.yaml. Edit it while the server runs."""

def supports(registeredService):
    return registeredService.metadataLocation == "partners://"

def run(registeredService, config, properties, criteria, logger):
    return [
        config.entity(entityId = entity_id, acs = acs)
        for entity_id, acs in properties["partners"].items()
    ]
