AUTHORITY = "https://fed.example.org/"
UNIVERSITY = "https://idp.university.example/idp"
LIBRARY = "https://library.example.org/saml"
SHOP = "https://shop.example.com/saml"
JOURNAL = "https://journal.example.net/saml"
COLLEGE = "https://idp.college.example/idp"

def look_up(entity_id, **properties):
    return test.run("federation.star", entity_id, service = "Federation", properties = properties)

def test_members_and_the_upstream_are_merged():
    assert.eq(sorted(test.run("federation.star", service = "Federation").entityIds), [COLLEGE, UNIVERSITY, JOURNAL, LIBRARY, SHOP])

def test_only_members_get_our_registration():
    assert.contains(look_up(UNIVERSITY).xml, 'registrationAuthority="%s"' % AUTHORITY)
    assert.eq(AUTHORITY in look_up(JOURNAL).xml, False)

def test_a_member_cannot_name_its_own_registrar():
    assert.eq("https://elsewhere.example/" in look_up(LIBRARY).xml, False)

def test_a_withdrawn_member_does_not_come_back_from_upstream():
    assert.eq(look_up("https://former.example.org/saml").found, False)

def test_nobody_else_gets_a_members_scope():
    assert.eq(look_up("https://idp.lookalike.example/idp").found, False)

def test_a_suspended_entity_is_refused():
    assert.eq(look_up(LIBRARY, suspended = [LIBRARY]).found, False)

def test_an_unsigned_upstream_is_not_used():
    address = "https://interfederation.example.net/metadata.xml"
    result = test.run("federation.star", JOURNAL, properties = {"upstream": address, "members": "https://members.example.org/all.xml"}, replies = {
        address: test.aggregate([test.sp(JOURNAL), test.sp(COLLEGE)]),
        "https://members.example.org/all.xml": test.sp(LIBRARY),
    })
    assert.eq(result.found, False)
    assert.contains(result.error, "not signed")

def breaches(entity_id):
    return [finding.rule for finding in test.lint("rules.star", look_up(entity_id).xml)]

def test_the_rules_bind_members_alone():
    assert.eq(breaches(UNIVERSITY), [])
    assert.eq(breaches(SHOP), ["contact", "privacy"])
    assert.eq(breaches(JOURNAL), [])
