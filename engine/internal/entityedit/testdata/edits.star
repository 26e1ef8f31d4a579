# Each test_ function gets sp.xml and a certificate. What it leaves must be valid by the schemas.

def eq(got, want):
    if got != want:
        fail("got %r, want %r" % (got, want))

def refused(want, function, *args, **kwargs):
    error = attempt(function, *args, **kwargs).error
    if want not in (error or ""):
        fail("got error %r, want %r" % (error, want))

def names(elements):
    return [element.name for element in elements]

def test_facts(entity, pem):
    eq([entity.entityId, entity.validUntil, entity.registrationAuthority], ["https://sp.example.org", "2100-01-01T00:00:00Z", None])
    entity.find("Extensions").add("mdrpi:RegistrationInfo", attributes = {"registrationAuthority": "urn:fed"})
    eq(entity.registrationAuthority, "urn:fed")
    eq(entity.roles, ["IDPSSODescriptor", "SPSSODescriptor"])
    refused("want one of SPSSODescriptor", entity.removeRole, "")
    eq(entity.removeRole("IDPSSODescriptor").roles, ["SPSSODescriptor"])
    refused("has no IDPSSODescriptor", entity.setFlag, "WantAuthnRequestsSigned", True)

def test_endpoints(entity, pem):
    for endpoint in entity.endpoints("AssertionConsumerService", binding = "HTTP-POST"):
        endpoint.update(location = endpoint.location.replace("http:", "https:"))
    for _ in range(2):
        entity.addEndpoint("AssertionConsumerService", "https://sp.example.org/new?a=1&b=<2>", isDefault = True)
    entity.removeEndpoints(binding = "HTTP-Artifact")
    eq([(e.location, e.index, e.isDefault) for e in entity.endpoints(role = "SPSSODescriptor")],
       [("https://sp.example.org/acs", 1, False), ("https://sp.example.org/new?a=1&b=<2>", 5, True)])
    for kind in ["SingleLogoutService", "DiscoveryResponse", "RequestInitiator", "ManageNameIDService", "ArtifactResolutionService", "NameIDMappingService"]:
        entity.addEndpoint(kind, "https://sp.example.org/x")
    eq([(e.kind, e.role[:2]) for e in entity.endpoints(location = "https://sp.example.org/x")][:3],
       [("NameIDMappingService", "ID"), ("DiscoveryResponse", "SP"), ("RequestInitiator", "SP")])

def test_a_refused_edit_leaves_nothing(entity, pem):
    before = entity.xml()
    refused("want an absolute URL", entity.addEndpoint, "AssertionConsumerService", "/acs")
    refused("that no other", entity.addEndpoint, "AssertionConsumerService", "https://x", index = 4)
    refused("neither index nor isDefault", entity.addEndpoint, "SingleLogoutService", "https://x", index = 0)
    refused("no role that can take AttributeService", entity.addEndpoint, "AttributeService", "https://x")
    refused('got binding "POST"', entity.removeEndpoints, binding = "POST")
    refused('got kind "ACS"', entity.removeEndpoints, "ACS")
    refused("want a SHA-256", entity.removeCertificates, fingerprint = "")
    refused("want PEM or base64", entity.addCertificate, "MIIB")
    refused("one PEM certificate", entity.addCertificate, pem + pem)
    refused("no key for encryption", entity.setAlgorithms, "encryption", "aes128-gcm")
    refused("needs logoWidth", entity.setUiInfo, displayName = "x", logo = "https://x")
    refused("XML cannot hold", entity.addAttribute, "a", ["fine", "\x00"])
    refused("declared as needed", entity.root.add, "ContactPerson", attributes = {"xmlns": "urn:x"})
    eq(entity.xml(), before)
    entity.setFlag("WantAssertionsSigned", True)

def test_certificates(entity, pem):
    entity.addCertificate(pem).addCertificate(pem, use = "signing").setAlgorithms("encryption", ["aes256-gcm", "rsa-oaep"])
    (certificate,) = entity.certificates(use = "encryption")
    eq([certificate.pem, certificate.use, certificate.role, certificate.keyType, certificate.keySize], [pem, None, "SPSSODescriptor", "RSA", 2048])
    eq(entity.algorithms("encryption"), ["http://www.w3.org/2009/xmlenc11#aes256-gcm", "http://www.w3.org/2009/xmlenc11#rsa-oaep"])
    entity.removeCertificates(fingerprint = "0" * 64).removeCertificates(use = "encryption", fingerprint = certificate.fingerprint.upper())
    eq([(c.use, entity.algorithms("encryption")) for c in entity.certificates()], [("signing", [])])
    entity.addCertificate("".join(pem.split("\n")[1:-2]), use = "encryption", role = "IDPSSODescriptor").setAlgorithms("encryption", "aes128-cbc")
    certificate.remove()
    eq([c.role for c in entity.certificates()], ["IDPSSODescriptor"])
    refused("has been removed", certificate.element.set, "use", "signing")

def test_formats_flags_and_algorithms(entity, pem):
    eq(entity.nameIdFormats(), ["urn:oasis:names:tc:SAML:2.0:nameid-format:transient"])
    entity.setNameIdFormats(["emailAddress", "urn:example:own"])
    eq(entity.nameIdFormats(role = "SPSSODescriptor"), ["urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress", "urn:example:own"])
    eq([entity.flag("AuthnRequestsSigned"), entity.flag("WantAssertionsSigned")], [True, False])
    eq(entity.setFlag("WantAssertionsSigned", True).flag("WantAssertionsSigned"), True)
    entity.find("SPSSODescriptor").add("Extensions").add("alg:DigestMethod", attributes = {"Algorithm": "urn:old"})
    entity.setAlgorithms("signing", "rsa-sha256").setAlgorithms("digest", "sha512")
    eq(entity.algorithms("signing") + entity.algorithms("digest"), ["http://www.w3.org/2001/04/xmldsig-more#rsa-sha256", "http://www.w3.org/2001/04/xmlenc#sha512"])

def test_entity_attributes(entity, pem):
    entity.addAttribute("urn:category", "a").addAttribute("urn:category", ["a", "b", "c"]).addAttribute("tier", "gold")
    entity.removeAttribute("urn:category", "b").removeAttribute("tier", ["gold"])
    eq(entity.attributes, {"urn:category": ["a", "c"]})
    eq([entity.attribute("urn:category"), entity.attribute("tier")], [["a", "c"], []])
    entity.find("//saml:AttributeValue").set("xsi:type", "xs:string")

def test_emptied_containers_go(entity, pem):
    entity.find("Extensions/*").remove()
    entity.addAttribute("a", "b").removeAttribute("a")
    entity.addRequestedAttribute("urn:oid:1", friendlyName = "one").removeRequestedAttribute("one")

def test_requested_attributes(entity, pem):
    entity.addRequestedAttribute("urn:oid:1", friendlyName = "one").addRequestedAttribute("mail").addRequestedAttribute("urn:oid:1", required = True)
    eq([(a.name, a.friendlyName, a.nameFormat.split(":")[-1], a.required, a.values) for a in entity.requestedAttributes()],
       [("urn:oid:1", "one", "uri", True, []), ("mail", None, "basic", False, [])])

def test_ui_info_goes_by_namespace(entity, pem):
    eq([entity.uiInfo().displayName, entity.find("//mdui:DisplayName")], [None, None])
    entity.setUiInfo(displayName = "Old", description = "Gone", logo = "https://x/logo.png", logoWidth = 80, logoHeight = 60)
    entity.setUiInfo(displayName = "Neu", lang = "de").setUiInfo(displayName = "New", description = "")
    eq([entity.uiInfo().displayName, entity.uiInfo(lang = "de").displayName, entity.uiInfo().description], ["New", "Neu", None])
    eq(entity.uiInfo(lang = "fr").logo, "https://x/logo.png")
    eq(entity.find("//mdui:DisplayName[.='Neu']").attributes, {"xml:lang": "de"})
    eq(entity.find("//{urn:example:not-ui}DisplayName").text, "Decoy")

def test_paths(entity, pem):
    for path, want in {
        "*": ["Extensions", "IDPSSODescriptor", "SPSSODescriptor", "ContactPerson"],
        "*[2]": ["IDPSSODescriptor"],
        "*[9]": [],
        "*[@validUntil]/md:*[1]": ["NameIDFormat"],
        "//*[@Location='https://sp.example.org/sso']/..": ["IDPSSODescriptor"],
        "//AssertionConsumerService/..": ["SPSSODescriptor"],
        '*[EmailAddress="mailto:help@example.org"]': ["ContactPerson"],
        ".//{}Bare": ["Bare"],
        "//Bare": [],
        "..": [],
        "../*": [],
        "/EntityDescriptor": ["EntityDescriptor"],
        "//md:EntityDescriptor[SPSSODescriptor and not(PDPDescriptor)]": ["EntityDescriptor"],
        "ContactPerson | *[contains(local-name(), 'SSO')][last()]": ["SPSSODescriptor", "ContactPerson"],
        "*[NameIDFormat='urn:oasis:names:tc:SAML:2.0:nameid-format:transient' or SingleSignOnService]": ["IDPSSODescriptor", "SPSSODescriptor"],
        "//{urn:oasis:names:tc:SAML:2.0:metadata}UIInfo": [],
        "IDPSSODescriptor/AssertionConsumerService": [],
    }.items():
        eq((path, names(entity.findAll(path))), (path, want))
    for path in ["", "a[", "a[0]", "a/", "nope:a", "a[@b=c]", "a b"]:
        refused("path", entity.findAll, path)
    for path, hint in {
        "SPSSODescriptr": "did you mean md:SPSSODescriptor?",
        "//UIInfo": "did you mean mdui:UIInfo?",
        "*[not(@protocolSuportEnumeration)]": "did you mean protocolSupportEnumeration?",
        "//*[@lang='en']": "did you mean xml:lang?",
        "AssertionConsumerService": "write //md:AssertionConsumerService",
        "EntityDescriptor/SPSSODescriptor": "leave that step out",
        "ContactPerson[@contactType=technical]": "put text in quotes",
        "count(*)": "use evaluate",
    }.items():
        refused(hint, entity.findAll, path)
    entity.find("ContactPerson").add("Logo")
    eq(names(entity.findAll("//Logo")), ["Logo"])
    eq(entity.findAll("//AssertionConsumerService/@index"), ["1", "4"])
    eq(entity.find("//*[@Location = $at]/@index", variables = {"at": "http://sp.example.org/acs"}), "1")
    eq([entity.evaluate(path) for path in ["count(*)", "1 div 2", "not(*)", "string(@entityID)", "//EmailAddress"]], [4, 0.5, False, entity.entityId, ["mailto:help@example.org"]])
    entity.find("ContactPerson").remove()

def test_elements_go_in_schema_order(entity, pem):
    person = entity.find("ContactPerson")
    for name in ["TelephoneNumber", "SurName", "Company", "GivenName"]:
        person.add(name, text = "x")
    person.set("remd:contactType", "urn:security").set("contactType", "other")
    eq([person.get("remd:contactType"), person.get("contactType"), person.get("absent")], ["urn:security", "other", None])
    for name in ["OrganizationURL", "OrganizationDisplayName", "OrganizationName"]:
        entity.root.add("Organization").add(name, text = "urn:x", attributes = {"xml:lang": "en"})
    entity.root.add("AdditionalMetadataLocation", text = "urn:x", attributes = {"namespace": "urn:y"})
    role = entity.root.add("AttributeAuthorityDescriptor", attributes = {"protocolSupportEnumeration": "urn:p"})
    role.add("saml:Attribute", attributes = {"Name": "a"})
    entity.setNameIdFormats("transient", role = role.name).addEndpoint("AttributeService", "https://x").addCertificate(pem, role = role.name)
    own = entity.find("Extensions").add("{urn:example:own}Thing", attributes = {"{urn:example:other}n": 1, "on": True})
    eq([own.namespace, own.attributes, own.add("{}Plain").namespace], ["urn:example:own", {"{urn:example:other}n": "1", "on": "true"}, ""])

def test_identity_and_expiry_hold(entity, pem):
    refused("entityID cannot be changed", entity.root.set, "entityID", "https://other.example.org")
    refused("entityID cannot be changed", entity.root.set, "{}entityID", None)
    refused("cannot be removed", entity.root.remove)
    for name in ["EntityDescriptor", "ds:Signature", "*"]:
        refused("cannot be added", entity.root.add, name)
    for element in [entity.root, entity.find("SPSSODescriptor")]:
        for name, value in [("validUntil", "2100-01-01T00:00:00-01:00"), ("validUntil", None), ("validUntil", ""), ("cacheDuration", "P1D"), ("cacheDuration", "PT0S")]:
            refused("can only be shortened", element.set, name, value)
        refused("not a date", element.set, "validUntil", "never")
        element.set("validUntil", "2080-01-01T00:00:00Z").set("cacheDuration", "PT5M")
    entity.find("IDPSSODescriptor").set("validUntil", "2200-01-01T00:00:00Z")

def test_copies(entity, pem):
    role = entity.find("SPSSODescriptor")
    eq(role.find("NameIDFormat").rawText, " urn:oasis:names:tc:SAML:2.0:nameid-format:transient ")
    role.addCopy(entity.find("ContactPerson")).set("contactType", "support")
    eq(entity.evaluate("//ContactPerson/@contactType"), ["support", "technical"])
    eq(names(role.findAll("*"))[:2], ["ContactPerson", "NameIDFormat"])

    # Here mdui and xs are declared on ancestors of what is copied.
    entity.setUiInfo(displayName = "Own").addAttribute("tier", "gold")
    entity.find("//saml:Attribute").set("xs:ignored", "x").set("xs:ignored", None).find("*").set("xsi:type", "xs:string")
    other = entity.find("IDPSSODescriptor")
    other.add("Extensions").add("mdui:UIInfo").addCopy(role.find("//mdui:DisplayName"))
    other.add("saml:Attribute", attributes = {"Name": "tier"}).addCopy(entity.find("//saml:AttributeValue"))
    eq(entity.uiInfo(role = "IDPSSODescriptor").displayName, "Own")
    refused("cannot be added", role.addCopy, entity.root)
    refused("has its one", role.addCopy, entity.find("Extensions"))
    refused("before you remove it", role.addCopy, entity.find("ContactPerson").remove())

def test_algorithms_keep_their_parameters(entity, pem):
    oaep, gcm = "http://www.w3.org/2009/xmlenc11#rsa-oaep", "http://www.w3.org/2009/xmlenc11#aes128-gcm"
    key = entity.addCertificate(pem).find("//KeyDescriptor")
    for digest in ["urn:first", "urn:second", "urn:first"]:
        key.add("EncryptionMethod", attributes = {"Algorithm": oaep}).add("ds:DigestMethod", attributes = {"Algorithm": digest})
    entity.setAlgorithms("encryption", ["aes128-gcm", gcm] + entity.algorithms("encryption") + ["rsa-oaep"])
    eq(key.evaluate("EncryptionMethod//@Algorithm"), [gcm, oaep, "urn:first", oaep, "urn:second"])
    for role in entity.findAll("SPSSODescriptor | IDPSSODescriptor"):
        role.add("Extensions").add("alg:SigningMethod", attributes = {"Algorithm": "urn:sign", "MinKeySize": 3072})
    entity.setAlgorithms("signing", ["urn:sign", "urn:sign"])
    eq(entity.evaluate("//alg:SigningMethod/@*"), ["urn:sign", "3072"])
