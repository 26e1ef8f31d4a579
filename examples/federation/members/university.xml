<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:shibmd="urn:mace:shibboleth:metadata:1.0" entityID="https://idp.university.example/idp">
  <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions>
      <shibmd:Scope regexp="false">university.example</shibmd:Scope>
      <mdui:UIInfo>
        <mdui:DisplayName xml:lang="en">Example University</mdui:DisplayName>
        <mdui:PrivacyStatementURL xml:lang="en">https://idp.university.example/privacy</mdui:PrivacyStatementURL>
      </mdui:UIInfo>
    </Extensions>
    <KeyDescriptor use="signing">
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>MIIDJTCCAg2gAwIBAgIUEEDB4480j2B/BqiT00bSAfsz2G8wDQYJKoZIhvcNAQELBQAwITEfMB0GA1UEAwwWaWRwLnVuaXZlcnNpdHkuZXhhbXBsZTAgFw0yNjEyMjQyMjAzMzRaGA8yMDU2MTIxNjIyMDMzNFowITEfMB0GA1UEAwwWaWRwLnVuaXZlcnNpdHkuZXhhbXBsZTCCASIwDQYJKoZIhvcNAQEBBQADggEPADCCAQoCggEBAOZ+bDRZ2esGKa3DUUi/NwzfvweE7itGHrz5WTKHyAq/tizlWVZFnEADKcmh1kKxmLDKHsIebkAyqrflm0L6tpGoF9dJbDiULeIq94zs4mSGBYPtMwgbIUUElfofoOo6yC1KCFiKCm+frwcIFtbKBF4CSBPyZpPPbYSqSiBGBPSkRD+cFyf7dvDC/lN+bLxcB9Hm/UTsJPuoUQkB4Khf3o3vrlB8ogmn/CJRJeQ+yiuGx5grXjkYIwjV6j1twELvwwjsUT8x7oQIfFDPLcPvG/ixO45WU0Syj+1ThkRGS1fVTHEKHHIDWgmjgrrHr5s+4OzOUxap36LXDCs0Y86n2YUCAwEAAaNTMFEwHQYDVR0OBBYEFBpJPr1SexSuOtPecAWcK6z4kOAHMB8GA1UdIwQYMBaAFBpJPr1SexSuOtPecAWcK6z4kOAHMA8GA1UdEwEB/wQFMAMBAf8wDQYJKoZIhvcNAQELBQADggEBACKcq4QULEfvIWO4QJEfcduS0M2FktkSaRLGxfsHpBhDPWs8d8PsicEO8oZPMPlqf4piuD9LdZH3tbZ12+UaEaMhFSsXHuOdT7fG8l/ABFLRor9hxt4dyFXl1JEMbxjqLPUantEbIRfA4bGsXM80ujEpwsEuZ84FCKXjGNDHcDWZJY+c8bq1o8Soxl756uSPGnHEPBgo/8b127kRwW4xIvJ2qVq95+vssRgSMPH7WkWQsU2XFfjne7mhw+p+e0cPHsjhCxKcxsiOyZxjvE1K0MDk/J3irx6orWxdv6N6WKjyBU6d8kKdUj2+9kYxGa+8EACWLCujogTE06ZnxCKi094=</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    </KeyDescriptor>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://idp.university.example/idp/sso"/>
  </IDPSSODescriptor>
  <ContactPerson contactType="technical">
    <EmailAddress>mailto:saml@idp.university.example</EmailAddress>
  </ContactPerson>
</EntityDescriptor>
