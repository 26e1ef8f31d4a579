const wiki = "https://wiki.example.org/saml"

const properties = {
  tenants: {
    north: { server: "https://north.example.org/mdq", token: "north-token" },
    south: { server: "https://south.example.org/mdq" },
    signed: { server: "https://signed.example.org/mdq", certificate: "testdata/tenant.pem" },
  },
}

function ask(tenant: string, reply: unknown, identifier = wiki) {
  const replies = { [`https://${tenant}.example.org/mdq/entities/${identifier}`]: reply }
  return test.run("tenants.ts", identifier, { location: `tenant://${tenant}`, properties, replies })
}

export function testEachTenantGetsOnlyItsOwnToken() {
  assert.eq(ask("north", test.sp(wiki)).requests[0].headers.authorization, "Bearer north-token")
  assert.eq(ask("south", test.sp(wiki)).requests[0].headers.authorization, undefined)
}

export function testByHash() {
  assert.eq(ask("north", test.sp(wiki), `{sha1}${hash.sha1(wiki)}`).entityIds, [wiki])
}

export function testOnlyA404IsAnAbsence() {
  const absent = ask("north", 404)
  assert.eq([absent.found, absent.error], [false, ""])
  assert.contains(ask("north", 401).error, "tenant north answered with status 401")
  assert.contains(ask("north", test.sp("urn:example:other")).error, "another entity")
}

export function testATenantWithACertificateMustSign() {
  const result = ask("signed", test.sp(wiki))
  assert.eq(result.found, false)
  assert.contains(result.error, "not signed")
}

export function testAnUnknownTenantIsNamed() {
  assert.contains(ask("west", 404).error, "there is no tenant west")
}

export function testTheConfigGrantsItsOwnTenants() {
  const result = test.run("tenants.ts", wiki, { service: "Campus", replies: { "*/services/Example/entities/*": test.sp(wiki) } })
  assert.true(result.found)
}
