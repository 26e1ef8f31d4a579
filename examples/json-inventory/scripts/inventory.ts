// Builds a service provider for each live application in an inventory: inventory://FILE or inventory://URL.

interface Application {
  name: string
  status: string
  saml?: { entityId: string; acs: string[]; logout?: string; certificates?: string[] }
}

const scheme = "inventory://"

export const supports: samlark.Supports = (service) => service.metadataLocation.startsWith(scheme)

export const run: samlark.Run = (service, config) => {
  const body = read(service.metadataLocation.slice(scheme.length))
  const applications: Application[] | undefined = body.json()?.applications
  // Taking this for an empty inventory would lock everyone out. A failure keeps the last good copy.
  if (!Array.isArray(applications)) throw new Error(`${body.origin} has no list of applications`)

  return applications.map(({ name, status, saml }) => {
    if (!saml || status !== "live") return null
    return config.entity({
      entityId: saml.entityId ?? "",
      acs: saml.acs ?? [],
      logout: saml.logout,
      certificates: saml.certificates,
      displayName: name,
    })
  })
}

function read(source: string): samlark.Body {
  if (!source.startsWith("https://")) return fs.read(source)
  const reply = http.get(source, { headers: { Accept: "application/json" } })
  if (!reply.ok) throw new Error(`${reply.url} answered with status ${reply.status}`)
  return reply.body
}
