def moved_to(acs, service):
    payroll = "https://payroll.example.com/sp"
    before = test.sp(payroll, acs = "https://payroll.example.com/acs")
    return test.review("guard.star", before, test.sp(payroll, acs = acs), service = service)

def test_a_new_host_is_held():
    assert.contains(moved_to("https://payroll.example.net/acs", "Payroll"), "payroll.example.net")

def test_a_new_path_on_the_same_host_passes():
    assert.eq(moved_to("https://payroll.example.com/saml/acs", "Payroll"), "")

def test_other_services_are_left_alone():
    assert.eq(moved_to("https://payroll.example.net/acs", {"name": "Wiki"}), "")
