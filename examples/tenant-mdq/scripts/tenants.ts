// tenant://NAME asks that tenant's own MDQ server, with that tenant's token and certificate.

interface Tenant {
  server: string
  token?: string
  certificate?: string
}

const scheme = "tenant://"

export const supports: samlark.Supports = (service) => service.metadataLocation.startsWith(scheme)

export const run: samlark.Run = (service, config, properties, criteria) => {
  const name = service.metadataLocation.slice(scheme.length)
  const tenant: Tenant | undefined = properties.tenants[name]
  if (!tenant?.server) throw new Error(`there is no tenant ${name}: add it to properties.tenants`)

  const headers: Record<string, string> = { Accept: "application/samlmetadata+xml" }
  if (tenant.token) headers.Authorization = `Bearer ${tenant.token}`
  const identifier = criteria.byHash ? `{sha1}${criteria.sha1}` : criteria.entityId
  const reply = http.get(`${tenant.server}/entities/${url.pathEscape(identifier)}`, { headers })
  if (reply.status === 404) return null
  if (!reply.ok) throw new Error(`tenant ${name} answered with status ${reply.status}`)

  const resolver = config.resolver(reply.body, { certificate: tenant.certificate ? fs.read(tenant.certificate) : null })
  if (!resolver.error && !resolver.holds(identifier)) throw new Error(`tenant ${name} answered with another entity`)
  return resolver
}
