<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:mdrpi="urn:oasis:names:tc:SAML:metadata:rpi" entityID="https://library.example.org/saml">
  <Extensions>
    <mdrpi:RegistrationInfo registrationAuthority="https://elsewhere.example/"/>
  </Extensions>
  <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions>
      <mdui:UIInfo>
        <mdui:DisplayName xml:lang="en">Library</mdui:DisplayName>
      </mdui:UIInfo>
    </Extensions>
    <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://library.example.org/saml/acs" index="0"/>
  </SPSSODescriptor>
  <ContactPerson contactType="technical">
    <EmailAddress>mailto:saml@library.example.org</EmailAddress>
  </ContactPerson>
</EntityDescriptor>
