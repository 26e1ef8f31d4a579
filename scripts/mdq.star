"""Asks a Metadata Query server for one entity. Comma-separated servers are asked in turn."""

HEADERS = {"Accept": "application/samlmetadata+xml", "Accept-Charset": "utf-8"}

def supports(registeredService):
    location = registeredService.metadataLocation.strip()
    return is_url(location) and "{0}" in location and not location.endswith((".git", ".groovy"))

def checkService(registeredService, report):
    report.location(registeredService.metadataLocation)
    report.shared()

def run(registeredService, config, properties, criteria, logger):
    identifier = "{sha1}" + criteria.sha1 if criteria.byHash else criteria.entityId

    # This spelling is safe in a path and in a query alike.
    escaped = url.queryEscape(identifier).replace("+", "%20")

    failures = []
    for template in split(registeredService.metadataLocation):
        fetched = attempt(http.get, template.replace("{0}", escaped), headers = HEADERS)
        reply = fetched.value
        if fetched.error:
            failures.append(fetched.error)
        elif reply.ok:
            resolver = config.resolver(reply.body)
            if resolver.error:
                failures.append(resolver.error)
            elif resolver.holds(identifier):
                return resolver
            elif not is_empty_group(reply.body):
                failures.append("%s answered with another entity than %s" % (reply.url, identifier))
        elif reply.status != 404:
            failures.append(refusal(reply))

    # The entity is absent only if every server says so.
    if failures:
        fail("; ".join(failures))
    return None

def probeSource(registeredService, logger):
    """Names no entity, so any answer will do that is neither a refusal nor the server's own failure."""
    failures = []
    for template in split(registeredService.metadataLocation):
        fetched = attempt(http.head, template.replace("{0}", ""), headers = HEADERS)
        if fetched.error:
            failures.append(fetched.error)
        elif fetched.value.status in (401, 403, 407) or (fetched.value.status >= 500 and fetched.value.status != 501):
            failures.append(refusal(fetched.value))
        else:
            return
    fail("; ".join(failures))

def is_empty_group(body):
    """Knows pyFF's way of saying that it has no such entity."""
    text = attempt(body.text).value if body.size < 65536 else None
    return bool(text) and "EntitiesDescriptor" in text and "EntityDescriptor" not in text

def refusal(reply):
    return "%s answered with status %d%s" % (reply.url, reply.status, ": " + reply.advice if reply.advice else "")

def is_url(text):
    return text.strip().lower().startswith(("http://", "https://"))

def split(location):
    """Splits only at the commas that start another URL."""
    templates = []
    for part in location.strip().rstrip(",").split(","):
        if is_url(part) or not templates:
            templates.append(part)
        else:
            templates[-1] += "," + part
    return templates
