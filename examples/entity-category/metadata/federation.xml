<?xml version="1.0"?>
<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:mdattr="urn:oasis:names:tc:SAML:metadata:attribute" xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion" ID="federation">
  <Signature xmlns="http://www.w3.org/2000/09/xmldsig#">
    <SignedInfo>
      <CanonicalizationMethod Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
      <SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
      <Reference URI="#federation">
        <Transforms>
          <Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
          <Transform Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"/>
        </Transforms>
        <DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
        <DigestValue>YkZ7UyRuvJHDmPUbIkA70YZ7/pTs2vT/+Cmew+8ZQ/A=</DigestValue>
      </Reference>
    </SignedInfo>
    <SignatureValue>Hunms6rcN8e62CCDk1KcXw2ZUaeXJXll/MNHiFjG0ArOC4RovSrOe5UjwkcUEp6X
nydqjYqQhTaaqwS1Dr8uthKPI2deiwbt+sbGccBxnGQ4sP1EgPJp9hrgLkYcEaKA
jZADUpSjial6YU1IBUqrvR/IAinPhW7s7TaubJeD/P+BKTlo7mqmE1U+0QUfOehf
NqRHsMbNpL72WOJJelhyxwem5PdgCw14WUiNMa07UINa2UmXypzR3wTSV1E1y+gP
EHHhIo4YqbtsMw2HdQFa2lOV0vulbHcdxlpu1qTlQD8Srh0PTKjjxyNrerFsvF3f
H0dX6WRrDpltl0OpCbf7aw==</SignatureValue>
  </Signature>
  <EntityDescriptor entityID="https://lab.example.edu/saml">
    <Extensions>
      <mdattr:EntityAttributes>
        <saml:Attribute Name="http://macedir.org/entity-category" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri">
          <saml:AttributeValue>http://refeds.org/category/research-and-scholarship</saml:AttributeValue>
        </saml:Attribute>
      </mdattr:EntityAttributes>
    </Extensions>
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://lab.example.edu/saml/acs" index="0"/>
    </SPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="https://survey.example.net/saml">
    <Extensions>
      <mdattr:EntityAttributes>
        <saml:Attribute Name="http://macedir.org/entity-category" NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri">
          <saml:AttributeValue>http://refeds.org/category/research-and-scholarship</saml:AttributeValue>
        </saml:Attribute>
      </mdattr:EntityAttributes>
    </Extensions>
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://survey.example.net/saml/acs" index="0"/>
    </SPSSODescriptor>
  </EntityDescriptor>
  <EntityDescriptor entityID="https://shop.example.com/saml">
    <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
      <AssertionConsumerService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST" Location="https://shop.example.com/saml/acs" index="0"/>
    </SPSSODescriptor>
  </EntityDescriptor>
</EntitiesDescriptor>
