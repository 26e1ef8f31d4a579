const portal = "https://portal.example.org/saml"
const cmdb = "https://cmdb.example.org/applications"

function fromCmdb(reply: unknown, entityId?: string) {
  return test.run("inventory.ts", entityId, { service: "Inventory", location: `inventory://${cmdb}`, replies: { [cmdb]: reply } })
}

export function testTakesOnlyItsOwnLocations() {
  assert.eq(test.supports("inventory.ts", "inventory://applications.json"), true)
  assert.eq(test.supports("inventory.ts", cmdb), false)
}

export function testOnlyLiveApplicationsAreServed() {
  const result = test.run("inventory.ts", { service: "Inventory" })
  assert.eq(result.entityIds, ["https://wiki.example.org/saml", portal])
  assert.eq(result.byEntity, false, "one run should serve every entity")
}

export function testValuesAreEscaped() {
  const result = test.run("inventory.ts", portal, { service: "Inventory" })
  assert.eq(result.displayName, "Research & Development portal")
  assert.eq(result.acs, ["https://portal.example.org/acs?site=1&lang=en", "https://portal2.example.org/acs"])
}

export function testAnIncompleteEntryCostsOnlyItself() {
  const applications = [
    { name: "Draft", status: "live", saml: { entityId: "urn:example:draft" } },
    { name: "Portal", status: "live", saml: { entityId: portal, acs: ["https://portal.example.org/acs"] } },
  ]
  const result = fromCmdb({ json: { applications } })
  assert.eq(result.entityIds, [portal])
  assert.contains(result.warnings[0], "urn:example:draft")
}

export function testABadReplyIsNotAnEmptyInventory() {
  assert.contains(fromCmdb(500, portal).error, "status 500")
  assert.contains(fromCmdb({ json: { message: "Please sign in" } }, portal).error, "no list of applications")
}
