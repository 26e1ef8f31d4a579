CHANGED = {"kind": "entityChanged", "entityId": "https://wiki.example.org/saml"}

def test_a_feed_of_changes_clears_each_node_once():
    result = test.onEvent("cas.star", [CHANGED] * 50, replies = {"DELETE https://cas1.example.org/*": 204, "DELETE https://cas2.example.org/*": 204})
    assert.eq(result.error, "")
    assert.eq([request.url for request in result.requests], [
        "https://cas1.example.org/cas/actuator/samlIdPRegisteredServiceMetadataCache",
        "https://cas2.example.org/cas/actuator/samlIdPRegisteredServiceMetadataCache",
    ])

def test_other_events_leave_the_cache_alone():
    assert.eq(test.onEvent("cas.star", [{"kind": "sourceFailed"}]).requests, [])

def test_a_node_that_is_down_is_tried_again_and_holds_up_no_other():
    result = test.onEvent("cas.star", [CHANGED], replies = {"https://cas1.example.org/*": 503, "https://cas2.example.org/*": 204})
    assert.contains(result.error, "cas1.example.org/cas answered with status 503")
    assert.eq(len(result.requests), 2)
