"""Reads every document of the mongodb store's collection."""

def supports(registeredService):
    return registeredService.metadataLocation.strip().startswith("mongodb://")

def run(registeredService, config, properties, criteria, logger):
    documents = mongo.find(
        "mongodb",
        filter = {"value": {"$exists": True}},
        fields = ["name", "value", "signature"],
        bodies = ["value", "signature"],
    )

    # CAS does not keep names unique, so the id goes into each document's name.
    return [
        config.resolver(document.value or "", certificate = document.signature, name = "%s (id %s)" % (document.name, document["_id"]))
        for document in documents
    ]
