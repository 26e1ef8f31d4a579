<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:ds="http://www.w3.org/2000/09/xmldsig#"
    entityID="https://wiki.example.org/saml" validUntil="2099-01-01T00:00:00Z">
  <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <KeyDescriptor use="signing">
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>MIIEHTCCAoWgAwIBAgIUG9ZP/NlnAaexlt0tvS0JfU6rsPMwDQYJKoZIhvcNAQELBQAwHTEbMBkGA1UEAwwSRXhhbXBsZSBGZWRlcmF0aW9uMCAXDTI2MTIyMTEyNTMxMFoYDzIxMjYxMTI3MTI1MzEwWjAdMRswGQYDVQQDDBJFeGFtcGxlIEZlZGVyYXRpb24wggGiMA0GCSqGSIb3DQEBAQUAA4IBjwAwggGKAoIBgQDQliwyatDWpHGBZupQKKtjqJPsC9K+xhF74fDFU8Qds5OAaN8f7yehbr5RCt4DsbuPsYF3zYRtucWpaPPEXy7tvEDyIoLLxAXWWcLTEEIwv7OVLwovAFlk+WNraUNXxX0GqC1Npcz9/SWfFkrA1gU7IyYP/hT1wKHUkIvSlPyI7LLBuNTgwQZbZ9nLB6ZuDVgzOcK750Dlw74QGvHIqqFXax7VZ4kTWZ0NdtScdHK5UEZWUdB5+hCEuKGAXR7p0ALZ2NgiokSJd3XXxxQzP8tVaCFm+regBA2uWmN0GMf5PYb6eC1uFNpR9eszLGmzYoFhbu0YhRVmnMueLK30Wwtu5765+K1DHzvbuCIce173wRE2zXkPziOvqrLJFIxhTDSmoDrmatiun3oAmuA4FOufMC4SzT7Q2RcTUmPWQelmI++xF7h3z7qhGCcxbxxGp7Xp8eJ7TsWUvR4blbl57p1ZF8guLBylCd+0nx1UVBqR1pmBj0crSqbBZf+L4yL0LQsCAwEAAaNTMFEwHQYDVR0OBBYEFE+snng/a8/vk0tZVmug36WuklslMB8GA1UdIwQYMBaAFE+snng/a8/vk0tZVmug36WuklslMA8GA1UdEwEB/wQFMAMBAf8wDQYJKoZIhvcNAQELBQADggGBADnuZMWjDDoMgOYMAZq1whzHhuNFKTPMwfH8VzYlhC7kCI9DpYQ8iPsm7w5ItZ5V4xRpPv9+5ka0tnPXNm6uyJz5Oc5vPlqskUwdGi34kr/fk5lm0FmcXjOQ/+KZxRxuNgCJ+r554PyLV35iMj74ewodtGW3pa8fGlgaTvRoeUMdZ5NTNBUfwiiyUCJtW46w2bJhQz4gxOtgqExvNL6MiRr/LVMZvX3gOsq59e6i01DMdTuHEi0VTQwdov3ILPyjbmCgGCIkGXy44LX+IzmMBcf6tzQFLnCeD2n0inCbffHQmloQDAQ2dKOnXxO+hETtfLJ9YtnkQeUKxBMR45tx+po+fWHxEDSqfuOQ2p4Q3iB2DK0q84vy6BLqZ+K9lxCXdm2HDi44vXQlpNvlLdxot/Vix1RHr/ikbm/SjJ4pBeEuFbqwycQXW0p/SC26Sm7X5v/+3em7hvPciYz0MgsyUGjo0I5ervJWMM2ZnPu5HERIHHUcxBo8FBGW38smJJGPuw==</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    </KeyDescriptor>
    <NameIDFormat>urn:oasis:names:tc:SAML:2.0:nameid-format:persistent</NameIDFormat>
    <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://wiki.example.org/acs" index="0"/>
    <AttributeConsumingService index="0">
      <ServiceName xml:lang="en">Wiki</ServiceName>
      <RequestedAttribute Name="urn:oid:0.9.2342.19200300.100.1.3" FriendlyName="mail" isRequired="true"/>
    </AttributeConsumingService>
  </SPSSODescriptor>
  <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <Extensions>
      <ui:UIInfo>
        <ui:DisplayName xml:lang="en">Wiki</ui:DisplayName>
        <ui:Logo height="16" width="16">https://wiki.example.org/logo.png</ui:Logo>
      </ui:UIInfo>
    </Extensions>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://wiki.example.org/sso"/>
  </IDPSSODescriptor>
  <ContactPerson contactType="technical"><EmailAddress>mailto:wiki@example.org</EmailAddress></ContactPerson>
</EntityDescriptor>
