WIKI = "https://wiki.example.org/saml"
SP = "https://sp.example.org/shibboleth"

def look_up(entity_id, reply):
    return test.run("chain.star", entity_id, service = "Chain", replies = {"*/entities/*": reply})

def test_an_override_wins_and_nobody_is_asked():
    result = look_up(WIKI, test.sp(WIKI))
    assert.eq(result.acs, ["https://wiki.example.org/new/acs"])
    assert.eq(result.requests, [])

def test_the_server_comes_before_the_snapshot():
    result = look_up(SP, test.sp(SP, acs = "https://sp.example.org/current"))
    assert.eq(result.acs, ["https://sp.example.org/current"])

def test_the_snapshot_answers_in_an_outage():
    for reply in [503, {"error": "connection refused"}, "<html>Down for maintenance</html>"]:
        result = look_up(SP, reply)
        assert.eq(result.acs, ["https://sp.example.org/Shibboleth.sso/SAML2/POST"])
        assert.contains(result.logs[0], "warn: using the snapshot")

def test_a_withdrawn_entity_stays_withdrawn():
    result = look_up(SP, 404)
    assert.eq((result.found, result.error), (False, ""))

def test_an_outage_is_not_an_absence():
    assert.contains(look_up("https://new.example.org/saml", 503).error, "status 503")
