"""Local overrides first, then an MDQ server, and a snapshot only while that server fails."""

def run(registeredService, config, properties, criteria, logger):
    # The hash is known whether a client asks by entityID or by hash.
    wanted = "{sha1}" + criteria.sha1

    override = find(config, properties["overrides"], wanted)
    if override:
        return override

    # A 404 is an answer too: the snapshot must not bring back an entity that was withdrawn.
    asked = attempt(config.resolve, properties["mdq"])
    if not asked.error:
        return asked.value

    saved = find(config, properties["snapshot"], wanted)
    if not saved:
        # Returning None would say "no such entity", and drop its last good copy.
        fail(asked.error)
    logger.warn("using the snapshot", {"cause": asked.error})
    return saved

def find(config, location, wanted):
    for resolver in config.resolve(location):
        if resolver.error:
            fail(resolver.error)
        if resolver.holds(wanted):
            return resolver
    return None
