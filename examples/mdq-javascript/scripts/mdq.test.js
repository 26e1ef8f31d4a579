const wiki = "https://wiki.example.org/saml"
const first = "https://first.example.org/entities/"
const second = "https://second.example.org/entities/"

// Each test holds the rewrite and the built-in to the same result.
const both = ["mdq.js", "builtin:mdq"]

/**
 * @param {string} script
 * @param {unknown} firstReply
 * @param {unknown} secondReply
 */
function ask(script, firstReply, secondReply) {
  const replies = { [first + wiki]: firstReply, [second + wiki]: secondReply }
  return test.run(script, wiki, { location: `${first}{0}, ${second}{0}`, replies })
}

export function testTakesOnlyTemplates() {
  for (const script of both) {
    const locations = [`${first}{0}`, first, "metadata/{0}.xml"]
    assert.eq(locations.map((location) => test.supports(script, location)), [true, false, false], script)
  }
}

export function testTheFirstServerWithTheEntityAnswers() {
  for (const script of both) {
    const result = ask(script, test.sp(wiki), 500)
    assert.true(result.found, script)
    assert.eq(result.requests.map((request) => request.url), [`${first}https%3A%2F%2Fwiki.example.org%2Fsaml`], script)
  }
}

export function testTheSecondServerStandsIn() {
  for (const script of both) {
    for (const reply of [404, 503, { error: "connection refused" }, "<html/>", test.sp("urn:example:other")]) {
      assert.true(ask(script, reply, test.sp(wiki)).found, script)
    }
  }
}

export function testAbsentOnlyIfEveryServerSaysSo() {
  for (const script of both) {
    assert.eq(ask(script, 404, 404).error, "", script)
    assert.contains(ask(script, 404, 503).error, "status 503", script)
  }
}
