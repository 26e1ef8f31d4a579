"""Posts events to a webhook: a digest that chat services show, and the events for programs."""

# Chat services refuse a request that is much larger.
MAX_EVENTS = 1000

def onEvent(events, properties, logger):
    payload = {"text": notice.escape(notice.digest(events).text), "events": events[:MAX_EVENTS]}
    if len(events) > MAX_EVENTS:
        payload["omitted"] = len(events) - MAX_EVENTS
    notice.post(payload)
