// Takes a vendor's metadata as it is published, so that new keys arrive by themselves, and mends it on the way.

const vendorHost = "app.vendor.example"
const mail = "urn:oid:0.9.2342.19200300.100.1.3"

/** @type {samlark.Run} */
export const run = (service, config, properties) => config.resolve(properties.vendor)

/** @type {samlark.Transform} */
export const transform = (entity, service, logger) => {
  for (const endpoint of entity.endpoints()) {
    if (url.parse(endpoint.location).host !== vendorHost) {
      logger.info("removed an endpoint on another host", { location: endpoint.location })
      endpoint.remove()
    } else if (endpoint.location.startsWith("http:")) {
      // The vendor's proxy ends TLS, and its application does not know.
      endpoint.update({ location: endpoint.location.replace("http:", "https:") })
    }
  }
  if (entity.endpoints("AssertionConsumerService").length === 0) {
    throw new Error(`the vendor has no assertion consumer service on ${vendorHost}`)
  }
  return entity
    .setNameIdFormats("emailAddress")
    .setFlag("WantAssertionsSigned", true)
    .addRequestedAttribute(mail, { friendlyName: "mail", required: true })
    .setUiInfo({ displayName: "Expenses" })
}
