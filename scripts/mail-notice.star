"""Mails a digest of events, as plain text."""

def onEvent(events, properties, logger):
    digest = notice.digest(events)
    notice.mail("[samlark] " + digest.subject, digest.text)
