<m:EntityDescriptor xmlns:m="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:mdui="urn:example:not-ui" entityID="https://sp.example.org"
    validUntil="2100-01-01T00:00:00Z" cacheDuration="PT6H">
  <m:Extensions>
    <mdui:UIInfo><mdui:DisplayName>Decoy</mdui:DisplayName><Bare/></mdui:UIInfo>
  </m:Extensions>
  <m:IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <m:SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://sp.example.org/sso"/>
  </m:IDPSSODescriptor>
  <m:SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol" validUntil="2090-01-01T00:00:00Z" cacheDuration="PT1H" AuthnRequestsSigned="1">
    <m:NameIDFormat> urn:oasis:names:tc:SAML:2.0:nameid-format:transient </m:NameIDFormat>
    <m:AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="http://sp.example.org/acs" index="1" isDefault="true"/>
    <m:AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Artifact" Location="https://sp.example.org/artifact" index="4"/>
  </m:SPSSODescriptor>
  <m:ContactPerson contactType="technical">
    <m:EmailAddress>mailto:help@example.org</m:EmailAddress>
  </m:ContactPerson>
</m:EntityDescriptor>
