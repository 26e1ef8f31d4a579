"""Holds the changes by which someone else could receive a guarded partner's logins."""

def reviewChange(change, registeredService, properties, logger):
    if registeredService.name not in properties.guarded:
        return
    if change.newKeys:
        hold("it has a new key, SHA-256 %s: confirm that with the vendor by phone" % change.newKeys[0])
    if change.newHosts:
        hold("it has a new host, %s: confirm that with the vendor by phone" % ", ".join(change.newHosts))
    logger.info("a change was let through", fields = {"entity": change.entityId, "kinds": ", ".join(change.kinds)})
