import com.fasterxml.jackson.databind.JsonNode;
import java.io.File;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;
import net.shibboleth.utilities.java.support.resolver.CriteriaSet;
import net.shibboleth.utilities.java.support.xml.BasicParserPool;
import org.apache.http.impl.client.HttpClients;
import org.apereo.cas.configuration.model.support.saml.idp.SamlIdPProperties;
import org.apereo.cas.support.saml.DefaultOpenSamlConfigBean;
import org.apereo.cas.support.saml.OpenSamlConfigBean;
import org.apereo.cas.support.saml.services.SamlRegisteredService;
import org.apereo.cas.support.saml.services.idp.metadata.cache.resolver.BaseSamlRegisteredServiceMetadataResolver;
import org.opensaml.core.criterion.EntityIdCriterion;
import org.opensaml.saml.common.xml.SAMLConstants;
import org.opensaml.saml.common.xml.SAMLSchemaBuilder;
import org.opensaml.saml.metadata.resolver.MetadataResolver;
import org.opensaml.saml.metadata.resolver.filter.MetadataFilter;
import org.opensaml.saml.metadata.resolver.filter.MetadataFilterChain;
import org.opensaml.saml.metadata.resolver.filter.impl.RequiredValidUntilFilter;
import org.opensaml.saml.metadata.resolver.filter.impl.SchemaValidationFilter;
import org.opensaml.saml.metadata.resolver.filter.impl.SignatureValidationFilter;
import org.opensaml.saml.metadata.resolver.impl.FilesystemMetadataResolver;
import org.opensaml.saml.metadata.resolver.impl.FunctionDrivenDynamicHTTPMetadataResolver;
import org.opensaml.saml.metadata.resolver.impl.MetadataQueryProtocolRequestURLBuilder;
import org.opensaml.security.credential.impl.StaticCredentialResolver;
import org.opensaml.security.x509.BasicX509Credential;
import org.opensaml.security.x509.X509Support;
import org.opensaml.xmlsec.config.impl.DefaultSecurityConfigurationBootstrap;
import org.opensaml.xmlsec.signature.support.impl.ExplicitKeySignatureTrustEngine;

/** Looks a partner up through OpenSAML. The result is its assertion consumer services: none if it is unknown or refused. */
final class Resolvers {
  private static final OpenSamlConfigBean OPEN_SAML = startOpenSaml();

  private Resolvers() {}

  private static OpenSamlConfigBean startOpenSaml() {
    try {
      var parsers = new BasicParserPool();
      parsers.initialize();
      return new DefaultOpenSamlConfigBean(parsers);
    } catch (Exception failure) {
      throw new IllegalStateException(failure);
    }
  }

  /** Gives a store's documents to the base class of CAS's resolvers, which checks and filters them for a service. */
  static Object fromStore(JsonNode request) throws Exception {
    var documents = Store.of(request).documents();
    var resolver = new BaseSamlRegisteredServiceMetadataResolver(new SamlIdPProperties(), OPEN_SAML) {
      @Override
      public Collection<? extends MetadataResolver> resolve(SamlRegisteredService service, CriteriaSet criteria) {
        return documents.stream().map(document -> buildMetadataResolverFrom(service, document)).filter(Objects::nonNull).toList();
      }

      @Override
      public boolean supports(SamlRegisteredService service) {
        return true;
      }

      @Override
      public boolean isAvailable(SamlRegisteredService service) {
        return true;
      }
    };
    return endpoints(resolver.resolve(Definitions.of(request), new CriteriaSet()), request);
  }

  private static MetadataFilterChain filters(JsonNode request, MetadataFilter... further) throws Exception {
    var certificate = new BasicX509Credential(X509Support.decodeCertificate(new File(request.path("certificate").asText())));
    var signature = new SignatureValidationFilter(new ExplicitKeySignatureTrustEngine(
        new StaticCredentialResolver(certificate), DefaultSecurityConfigurationBootstrap.buildBasicInlineKeyInfoCredentialResolver()));
    signature.setRequireSignedRoot(true);
    var validity = new RequiredValidUntilFilter();
    validity.setMaxValidityInterval(Duration.parse(request.path("maxValidityInterval").asText()));
    var filters = new MetadataFilterChain();
    filters.setFilters(Stream.concat(Stream.of(signature, validity), Stream.of(further)).toList());
    return filters;
  }

  /** Counts the entities of an aggregate, loaded as by the Shibboleth IdP with its SchemaValidation filter: none if it is refused. */
  static Object fromFeed(JsonNode request) throws Exception {
    var resolver = new FilesystemMetadataResolver(new File(request.path("file").asText()));
    resolver.setId("feed");
    resolver.setParserPool(OPEN_SAML.getParserPool());
    resolver.setFailFastInitialization(false);
    resolver.setMetadataFilter(filters(request, new SchemaValidationFilter(new SAMLSchemaBuilder(SAMLSchemaBuilder.SAML1Version.SAML_11))));
    resolver.initialize();
    try {
      return StreamSupport.stream(resolver.spliterator(), false).count();
    } finally {
      resolver.destroy();
    }
  }

  /** Builds what the Shibboleth IdP makes of the DynamicHTTPMetadataProvider in docs/shibboleth-idp.md. */
  static Object overMdq(JsonNode request) throws Exception {
    try (var client = HttpClients.createDefault()) {
      var resolver = new FunctionDrivenDynamicHTTPMetadataResolver(client);
      resolver.setId("samlark");
      resolver.setParserPool(OPEN_SAML.getParserPool());
      resolver.setRequestURLBuilder(new MetadataQueryProtocolRequestURLBuilder(request.path("url").asText()));
      resolver.setMetadataFilter(filters(request));
      resolver.initialize();
      try {
        return endpoints(List.of(resolver), request);
      } finally {
        resolver.destroy();
      }
    }
  }

  private static List<String> endpoints(Collection<? extends MetadataResolver> resolvers, JsonNode request) throws Exception {
    var found = new ArrayList<String>();
    for (var resolver : resolvers) {
      var entity = resolver.resolveSingle(new CriteriaSet(new EntityIdCriterion(request.path("entityId").asText())));
      if (entity != null) {
        entity.getSPSSODescriptor(SAMLConstants.SAML20P_NS).getAssertionConsumerServices().forEach(each -> found.add(each.getLocation()));
      }
    }
    return found;
  }
}
