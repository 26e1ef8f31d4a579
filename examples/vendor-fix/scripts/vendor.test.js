const vendor = "https://app.vendor.example/saml"

export function testEndpointsAreMended() {
  const result = test.run("vendor.js", vendor, { service: "Vendor" })
  assert.eq(result.endpoints.map((endpoint) => endpoint.location), [`${vendor}/logout`, `${vendor}/acs`])
  assert.eq(result.logs, ['info: removed an endpoint on another host location="http://localhost:8080/saml/acs"'])
}

export function testWhatTheVendorLeavesOutIsAdded() {
  const result = test.run("vendor.js", vendor, { service: "Vendor" })
  assert.eq(result.nameIdFormats, ["urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"])
  assert.eq(result.requestedAttributes, ["urn:oid:0.9.2342.19200300.100.1.3"])
  assert.eq(result.displayName, "Expenses")
  assert.contains(result.xml, 'WantAssertionsSigned="true"')
}

export function testAMoveToAnotherHostIsNotFollowed() {
  const published = `${vendor}/metadata`
  const result = test.run("vendor.js", vendor, {
    properties: { vendor: published },
    replies: { [published]: test.sp(vendor, { acs: "https://app.vendor.example.net/acs" }) },
  })
  assert.eq(result.found, false)
  assert.contains(result.error, "no assertion consumer service")
}
