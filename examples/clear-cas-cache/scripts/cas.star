"""Clears CAS's metadata cache when what samlark serves has changed, so that CAS need not wait out its day."""

ENDPOINT = "/actuator/samlIdPRegisteredServiceMetadataCache"
KINDS = ["entityAdded", "entityChanged", "entityRemoved", "rolledBack"]

def onEvent(events, properties, logger):
    if not any([event.kind in KINDS for event in events]):
        return

    # One node that is down must not keep the others from being cleared.
    failures = [attempt(clear, node).error for node in properties.casNodes]
    if any(failures):
        fail("; ".join([failure for failure in failures if failure]))
    logger.info("cleared CAS's cache")

def clear(node):
    reply = http.delete(node + ENDPOINT, timeout = 10)

    # A 200 would be the login page.
    if reply.status != 204:
        fail("%s answered with status %d" % (node, reply.status))
