PAYROLL = "https://payroll.example.com/sp"
BEFORE = test.sp(PAYROLL, acs = "https://payroll.example.com/acs")

def test_a_new_host_is_held():
    after = test.sp(PAYROLL, acs = "https://payroll.example.net/acs")
    assert.contains(test.review("guard.star", BEFORE, after, service = "Payroll"), "payroll.example.net")

def test_a_new_path_on_the_same_host_passes():
    after = test.sp(PAYROLL, acs = "https://payroll.example.com/saml/acs")
    assert.eq(test.review("guard.star", BEFORE, after, service = "Payroll"), "")

def test_other_services_are_left_alone():
    after = test.sp(PAYROLL, acs = "https://payroll.example.net/acs")
    assert.eq(test.review("guard.star", BEFORE, after, service = {"name": "Wiki"}), "")
