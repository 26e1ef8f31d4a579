<?xml version="1.0" encoding="UTF-8"?>
<md:EntitiesDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" ID="federation" Name="urn:example:federation">
<ds:Signature><ds:SignedInfo><ds:CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
<ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
<ds:Reference URI="#federation"><ds:Transforms><ds:Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/><ds:Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/></ds:Transforms>
<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue>ki0rGY+fQEXI0jf7+BCpkuA3xna+Pr397KQFpmdsaIc=</ds:DigestValue></ds:Reference></ds:SignedInfo>
<ds:SignatureValue>ttwWL8iT1PGZoqrOk+4AjeG4N+4gFUKlCDZSV9RUB8eX9iYr6MZMSIjNQJ5P0sgd
Y8oJA24ZBK50PSHLbCQgdJt3kvPnAOgc1Ui+O5fFlyBSZb6ILURbCzvTTj9cH2Hd
t0aNqhq5UB1S65XbYjH4dP9iJDxn2PY4ed/3vKgeBnYBzah6XSCHcUnw+1PFrhvV
ubfWntJTqaJCD0aUcaJzzDq/9cH2+dpX3NxXg15P9SBhQYvmlXTF+ABz9qcH1V3X
38lB3AMK3nbvFCKHFNa0I+KNyVtGBqJ1jEIpfkqhh9gnDgpjoUbW9dcijGWIhTcz
UFJJdvSWv+MVOdORiy3/DSZ2Pr51XkkZm1543lNlaOVRA+K3FI8/Ok+1XfipQe8K
i6E+PQS7MIWkbg0mYPHdFrs2pOiT4/dE5UR3UykpYEIzdkBMATjCYRRdlcb692sF
4haKh4aj/s7SeoH2oYaJk5nSJESOuyCL9x/+tEBvL2lgiL554JJ4rCEthS0DFQ7l</ds:SignatureValue></ds:Signature>
<md:EntityDescriptor entityID="https://library.example.edu/shibboleth">
  <md:SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <md:Extensions>
      <mdui:UIInfo>
        <mdui:DisplayName xml:lang="en">Library</mdui:DisplayName>
      </mdui:UIInfo>
    </md:Extensions>
    <md:KeyDescriptor>
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>
MIIEFTCCAn2gAwIBAgIUTo5+fglHwjhLswVuKGTj6zAEBVkwDQYJKoZIhvcNAQELBQAwGTEXMBUG
A1UEAwwOc3AuZXhhbXBsZS5vcmcwIBcNMjYxMjIxMTI1MzEyWhgPMjEyNjExMjcxMjUzMTJaMBkx
FzAVBgNVBAMMDnNwLmV4YW1wbGUub3JnMIIBojANBgkqhkiG9w0BAQEFAAOCAY8AMIIBigKCAYEA
6ei0xlaQquphb7v2tNnVf5QAjiS7MHQxwjnUOTy/NEgfNnXf+M66/YNI6J0aBPyfhMR1+YkHjKAh
9pQsl5V2OP2RkqJ4CxVwBOqc2dOFoQT9//Kh78X8UUW7O/QhPU+w5RfRpLO5g6VDj/bv7bn7Wyzt
WB79+ywNfdPT2lco1LZyN3glrq72tAkTYjVjWZ+hzzlIA5gguKDsxykMybBSNq8zmAPi4p+05Z0J
v+o7VcMvox2gg07kvnOS/oV0tpRTC2Kh7VEPSP6isHcmrLceoOCLVNqtv5TSMYX5RWkkxgakTKaY
cTofo97xH70JZuaxHsNwdJv3kVIUsI2QKqzTooZ+MmeS0kc+7vOI3YgbmgnDMkw+J8c236s/LrhD
3uAi4WfkroR3uNnu5oKNCCskFtYTP8A9d4h8ZvxIZ+Kmh6XvsW1uIyn7ge6H/QLU/mP6PDCIvete
jFChsQHEuDxvmHWp+AEho5g4OexMTY2r2Z+slNsl1pxQ9e1oO+GQvR8dAgMBAAGjUzBRMB0GA1Ud
DgQWBBR8/Ycl+PueTWXjTFkVkN6GFHYWKDAfBgNVHSMEGDAWgBR8/Ycl+PueTWXjTFkVkN6GFHYW
KDAPBgNVHRMBAf8EBTADAQH/MA0GCSqGSIb3DQEBCwUAA4IBgQBvYqhQyQyOJ3YoEaX1JIUYG2gm
OuhOAb8N1qRpUrEapJBwwosLGmzuEkiamycsuXXqrtTKKHIColLMJIx81G6FgxXHmGU05uD7JiM+
RGk47QxoTxsGdLAp1fEKOUg/LQ5jFKoAejJ8xpJJ3OnPAjmiDQZIIqFeZAmq2JB3tMueELuTRrVm
Al0SDk3YVsXa+pb/t2UJgAxx9+Z/FA2D8+VqgX4VOl4wiVQHw9xBqTujNPueKp7sT8cH8zTjGkgx
RlqOSMDqpU352KuWmRwcrpnhf1EmvB78sRWYpEja/XaonqRj0maK6UvDOrUnaj9XAteuZgQT7QxQ
+D3KRinm3O7rZfVtCVB5TT25b/grUbNmRyM1LU6ctNpzotVVT/Dnq45inKdhco+QbyVqrcpqQrXf
iH63pRyZVpdRUJXbhjNhR/o0uPDTuzTKTQBjonygzyxzZ5F/tj3uN+/gVVU82T+mb+WkrOTFtNS2
kka6AqBEI8evLqpsway3pp4Z1psyWlI=
      </ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    </md:KeyDescriptor>
    <md:AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://library.example.edu/Shibboleth.sso/SAML2/POST"/>
  </md:SPSSODescriptor>
</md:EntityDescriptor>
<md:EntityDescriptor entityID="https://wiki.example.edu/shibboleth">
  <md:SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <md:Extensions>
      <mdui:UIInfo>
        <mdui:DisplayName xml:lang="en">Wiki</mdui:DisplayName>
      </mdui:UIInfo>
    </md:Extensions>
    <md:KeyDescriptor>
      <ds:KeyInfo><ds:X509Data><ds:X509Certificate>
MIIEFTCCAn2gAwIBAgIUTo5+fglHwjhLswVuKGTj6zAEBVkwDQYJKoZIhvcNAQELBQAwGTEXMBUG
A1UEAwwOc3AuZXhhbXBsZS5vcmcwIBcNMjYxMjIxMTI1MzEyWhgPMjEyNjExMjcxMjUzMTJaMBkx
FzAVBgNVBAMMDnNwLmV4YW1wbGUub3JnMIIBojANBgkqhkiG9w0BAQEFAAOCAY8AMIIBigKCAYEA
6ei0xlaQquphb7v2tNnVf5QAjiS7MHQxwjnUOTy/NEgfNnXf+M66/YNI6J0aBPyfhMR1+YkHjKAh
9pQsl5V2OP2RkqJ4CxVwBOqc2dOFoQT9//Kh78X8UUW7O/QhPU+w5RfRpLO5g6VDj/bv7bn7Wyzt
WB79+ywNfdPT2lco1LZyN3glrq72tAkTYjVjWZ+hzzlIA5gguKDsxykMybBSNq8zmAPi4p+05Z0J
v+o7VcMvox2gg07kvnOS/oV0tpRTC2Kh7VEPSP6isHcmrLceoOCLVNqtv5TSMYX5RWkkxgakTKaY
cTofo97xH70JZuaxHsNwdJv3kVIUsI2QKqzTooZ+MmeS0kc+7vOI3YgbmgnDMkw+J8c236s/LrhD
3uAi4WfkroR3uNnu5oKNCCskFtYTP8A9d4h8ZvxIZ+Kmh6XvsW1uIyn7ge6H/QLU/mP6PDCIvete
jFChsQHEuDxvmHWp+AEho5g4OexMTY2r2Z+slNsl1pxQ9e1oO+GQvR8dAgMBAAGjUzBRMB0GA1Ud
DgQWBBR8/Ycl+PueTWXjTFkVkN6GFHYWKDAfBgNVHSMEGDAWgBR8/Ycl+PueTWXjTFkVkN6GFHYW
KDAPBgNVHRMBAf8EBTADAQH/MA0GCSqGSIb3DQEBCwUAA4IBgQBvYqhQyQyOJ3YoEaX1JIUYG2gm
OuhOAb8N1qRpUrEapJBwwosLGmzuEkiamycsuXXqrtTKKHIColLMJIx81G6FgxXHmGU05uD7JiM+
RGk47QxoTxsGdLAp1fEKOUg/LQ5jFKoAejJ8xpJJ3OnPAjmiDQZIIqFeZAmq2JB3tMueELuTRrVm
Al0SDk3YVsXa+pb/t2UJgAxx9+Z/FA2D8+VqgX4VOl4wiVQHw9xBqTujNPueKp7sT8cH8zTjGkgx
RlqOSMDqpU352KuWmRwcrpnhf1EmvB78sRWYpEja/XaonqRj0maK6UvDOrUnaj9XAteuZgQT7QxQ
+D3KRinm3O7rZfVtCVB5TT25b/grUbNmRyM1LU6ctNpzotVVT/Dnq45inKdhco+QbyVqrcpqQrXf
iH63pRyZVpdRUJXbhjNhR/o0uPDTuzTKTQBjonygzyxzZ5F/tj3uN+/gVVU82T+mb+WkrOTFtNS2
kka6AqBEI8evLqpsway3pp4Z1psyWlI=
      </ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    </md:KeyDescriptor>
    <md:AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://wiki.example.edu/Shibboleth.sso/SAML2/POST"/>
  </md:SPSSODescriptor>
</md:EntityDescriptor>
</md:EntitiesDescriptor>
