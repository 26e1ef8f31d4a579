"""Merges the members' own files with a signed interfederation feed. The members come first."""

def run(registeredService, config, properties, criteria, logger):
    members = config.resolve(properties["members"], transform = "register")

    # For a real feed, add maxValidity = "28d", so that an old edition cannot be replayed for ever.
    upstream = config.resolve(properties["upstream"], certificate = fs.read("../upstream/interfederation.pem"))
    scopes = set(list(properties["scopes"]) + [scope for file in members for entity in file.entities() for scope in scopes_of(entity)])
    return members + [imported(feed, properties["authority"], scopes, logger) for feed in upstream]

def imported(feed, authority, our_scopes, logger):
    # The feed has our own entities too, and a withdrawn member must not come back that way.
    foreign = feed.filter(registrationAuthority = authority, exclude = True)
    usurpers = [entity.entityId for entity in foreign.filter(role = "IDPSSODescriptor").entities() if our_scopes.intersection(scopes_of(entity))]
    for entity_id in usurpers:
        logger.warn("not imported, as it claims a member's scope: " + entity_id)
    return foreign.filter(entityIds = usurpers, exclude = True)

def scopes_of(entity):
    return [scope.text.lower() for scope in entity.findAll("//shibmd:Scope")]

def register(entity, registeredService, logger, properties):
    """Says that we registered a member, whatever its own file claims."""
    for claimed in entity.findAll("Extensions/mdrpi:RegistrationInfo"):
        claimed.remove()
    info = entity.root.add("Extensions").add("mdrpi:RegistrationInfo", attributes = {"registrationAuthority": properties["authority"]})
    info.add("mdrpi:RegistrationPolicy", text = properties["policy"], attributes = {"xml:lang": "en"})
    return entity

def transform(entity, registeredService, logger, properties):
    if entity.entityId in properties["suspended"]:
        refuse("it is suspended")
    return entity
