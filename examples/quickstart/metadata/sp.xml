<?xml version="1.0" encoding="UTF-8"?>
<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="http://www.w3.org/2000/09/xmldsig#" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui" entityID="https://sp.example.org/shibboleth">
  <md:SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <md:Extensions>
      <mdui:UIInfo>
        <mdui:DisplayName xml:lang="en">Example service</mdui:DisplayName>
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
    <md:AssertionConsumerService index="0" Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://sp.example.org/Shibboleth.sso/SAML2/POST"/>
  </md:SPSSODescriptor>
</md:EntityDescriptor>
