"""The federation's rules. `samlark lint` reports them, and `samlark publish` leaves out an entity with an error."""

def lintEntity(entity, report, properties):
    if entity.find("//shibmd:Scope[@regexp = 'true' or @regexp = '1']"):
        report.error("it has a scope that is a pattern", rule = "literal-scope", fix = "list each domain")

    # The other federations answer for their own members.
    if entity.registrationAuthority != properties["authority"]:
        return
    if not entity.find("ContactPerson[@contactType = 'technical']/EmailAddress"):
        report.error("it has no technical contact", rule = "contact", fix = "add one with an e-mail address")
    if not entity.find("//mdui:PrivacyStatementURL"):
        report.warning("it has no privacy statement", rule = "privacy", fix = "add its address to the UIInfo")
