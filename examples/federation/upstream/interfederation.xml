<?xml version="1.0"?>
<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:mdrpi="urn:oasis:names:tc:SAML:metadata:rpi" xmlns:shibmd="urn:mace:shibboleth:metadata:1.0" ID="interfederation" Name="https://interfederation.example.net/">
  <ds:Signature>
    <ds:SignedInfo>
      <ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
      <ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
      <ds:Reference URI="#interfederation">
        <ds:Transforms>
          <ds:Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
          <ds:Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
        </ds:Transforms>
        <ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
        <ds:DigestValue>YAP9B48KNcvcRmvSjRYCR76RyueYM9GmvXS4zEp37iQ=</ds:DigestValue>
      </ds:Reference>
    </ds:SignedInfo>
    <ds:SignatureValue>Tm4A6NS/dW6bJxoHP7PMyez64EbpeprQWfjb9rqsUPGufRE2t+wO+ELAvujbXxG6
cIzQge6W4pFgWsTiRuSZGVcOld7tMMP2i5TCcnr2pwfcu0FrDnu4n9nZ6g+dDxxZ
4nNjPlYH/s5y3wgmUfAKHqjE42urDdFNkOK91WTWgYYEaZAGFBtX8BCDQfBWXR5w
vns6/2VLgvQ6c9K1VZSmYS0o+9lLYyzIzd+Cwbap4l1VX9BkRYQ+6KQ5Q1COburz
go/YlKzQF66aTjFUNnZnv3FKMONDRPUsgIkHdyDQG4hem/rote474Z6I9W/1xbTh
/lOMI393uKYh9WDEIdFNsA==</ds:SignatureValue>
  </ds:Signature>
  <EntityDescriptor entityID="https://idp.college.example/idp">
    <Extensions>
      <mdrpi:RegistrationInfo registrationAuthority="https://other-fed.example.net/"/>
    </Extensions>
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <Extensions>
        <shibmd:Scope regexp="false">college.example</shibmd:Scope>
        <mdui:UIInfo>
          <mdui:DisplayName xml:lang="en">Example College</mdui:DisplayName>
        </mdui:UIInfo>
      </Extensions>
      <KeyDescriptor use="signing">
        <ds:KeyInfo><ds:X509Data><ds:X509Certificate>MIIDHzCCAgegAwIBAgIUHkq3auSGQcRt/iz5Hu09XJBLbhgwDQYJKoZIhvcNAQELBQAwHjEcMBoGA1UEAwwTaWRwLmNvbGxlZ2UuZXhhbXBsZTAgFw0yNjEyMjQyMjAzMzRaGA8yMDU2MTIxNjIyMDMzNFowHjEcMBoGA1UEAwwTaWRwLmNvbGxlZ2UuZXhhbXBsZTCCASIwDQYJKoZIhvcNAQEBBQADggEPADCCAQoCggEBALaOtGlKekqEtWYJLt16BJBkRXu3jPuS+NK6A4IkCJLrZvARP6NXB2S+awa0ekZVLp4fhiApTzl87vP5dfH8HGxfIVwIFgblwEVNQfGRF/Hnl52Z18s+kCQXuNryGZtHFTe6G85tivK9cggB8bsVH4q1RSxFJllfBd6BOuxcn8PUFmql9hhNWObxjYsSipMBaJzwtMJ2MV2T/iRVJR44/TTHuQvPjYJiJmrAuPF6ZfLC+oh6sljp3oR3HpDS1245XKQxRiv+li1PEawb5mUrtPYBY5Z+pgm6wkcdk0fNTzIidmAeAvUY4pykjZQTdLTtfAJipNUZxI0sgZsQJ0BuuJMCAwEAAaNTMFEwHQYDVR0OBBYEFMKLvSyrWSSJGgyCcvc+lNU4lv2IMB8GA1UdIwQYMBaAFMKLvSyrWSSJGgyCcvc+lNU4lv2IMA8GA1UdEwEB/wQFMAMBAf8wDQYJKoZIhvcNAQELBQADggEBAG2ACp1XygU+Y2qf5uXKCxrGUI+gNJpislS/PlDvKt/z6S7AKDwcZVZozvkmNZtjqZmGBLuIY78bBasJI1ykfraUJPwTePLep3Biw34oFYXyTVAmHCi5pkdCz14YDe7wYOpn2DHTT2kunOrHmyIEBGQUGZYxm/HZp6zR/ohgmxfoZiQHIbTOJ8unRrB/+RU3//MenRbYKE4TG/AfhIbuIkCsNMYHNHTfBA9NkVsE8dSHKk7DwVb3Xku7nGYfUKJ7h2Np2uc1kDKSRwYhy4NGi/VpHfEwv9W5mdgHBeWoyxOEmp0uL66ogpaxQ+CGY9Bv9Y2tXjxlFatjJDeH1GmHnvs=</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
      </KeyDescriptor>
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.college.example/idp/sso"/>
    </IDPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="https://journal.example.net/saml">
    <Extensions>
      <mdrpi:RegistrationInfo registrationAuthority="https://other-fed.example.net/"/>
    </Extensions>
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <Extensions>
        <mdui:UIInfo>
          <mdui:DisplayName xml:lang="en">Journal</mdui:DisplayName>
        </mdui:UIInfo>
      </Extensions>
      <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://journal.example.net/saml/acs" index="0"/>
    </SPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="https://former.example.org/saml">
    <Extensions>
      <mdrpi:RegistrationInfo registrationAuthority="https://fed.example.org/"/>
    </Extensions>
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <Extensions>
        <mdui:UIInfo>
          <mdui:DisplayName xml:lang="en">A former member</mdui:DisplayName>
        </mdui:UIInfo>
      </Extensions>
      <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://former.example.org/saml/acs" index="0"/>
    </SPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="https://idp.lookalike.example/idp">
    <Extensions>
      <mdrpi:RegistrationInfo registrationAuthority="https://other-fed.example.net/"/>
    </Extensions>
    <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <Extensions>
        <shibmd:Scope regexp="false">university.example</shibmd:Scope>
        <mdui:UIInfo>
          <mdui:DisplayName xml:lang="en">Not the university</mdui:DisplayName>
        </mdui:UIInfo>
      </Extensions>
      <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.lookalike.example/idp/sso"/>
    </IDPSSODescriptor>
  </EntityDescriptor>
</EntitiesDescriptor>
