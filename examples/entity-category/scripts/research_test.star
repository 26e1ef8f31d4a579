load("research.star", "CATEGORY", "RESEARCH")

FEED = "https://federation.example.org/metadata.xml"
LAB = "https://lab.example.edu/saml"

def test_only_unblocked_research_services_are_served():
    assert.eq(test.run("research.star", service = "Research").entityIds, [LAB])

def test_another_member_is_absent():
    result = test.run("research.star", "https://shop.example.com/saml", service = "Research")
    assert.eq((result.found, result.error), (False, ""))

def test_supporting_a_category_is_not_being_in_it():
    feed = test.aggregate([
        test.sp("urn:example:member", attributes = {CATEGORY: ["urn:example:other", RESEARCH]}),
        test.sp("urn:example:supporter", attributes = {CATEGORY + "-support": RESEARCH}),
    ])
    result = test.run("research.star", properties = {"federation": FEED, "blocked": []}, replies = {FEED: feed})
    assert.eq(result.entityIds, ["urn:example:member"])

def test_an_unsigned_feed_is_refused():
    result = test.run(
        "research.star",
        LAB,
        service = {"metadataSignatureLocation": "metadata/federation.pem"},
        properties = {"federation": FEED},
        replies = {FEED: test.aggregate([test.sp(LAB, attributes = {CATEGORY: RESEARCH})])},
    )
    assert.eq(result.found, False)
    assert.contains(result.error, "not signed")
