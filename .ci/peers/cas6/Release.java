import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.util.Map;
import org.apereo.cas.configuration.CasConfigurationProperties;
import org.apereo.cas.hibernate.CasHibernatePhysicalNamingStrategy;
import org.apereo.cas.util.serialization.JacksonObjectMapperFactory;
import org.apereo.cas.util.spring.ApplicationContextProvider;
import org.hibernate.boot.model.naming.PhysicalNamingStrategy;

/** What is particular to CAS 6. */
final class Release {
  static final int VERSION = 6;

  private static final ObjectMapper MAPPER = JacksonObjectMapperFactory.builder().defaultTypingEnabled(false).build().toObjectMapper();

  private Release() {}

  static void addCommands(Map<String, Peer.Command> commands) {
    Definitions.addCommands(commands);
    commands.put("resolve", Resolvers::fromStore);
    commands.put("opensaml", Resolvers::overMdq);
    commands.put("opensamlFeed", Resolvers::fromFeed);
    commands.put("start", Server::start);
    commands.put("register", Server::register);
  }

  static Store otherStore(JsonNode settings) throws IOException {
    return new CouchStore(settings);
  }

  static PhysicalNamingStrategy naming() {
    // The strategy looks for CAS's settings in the server, or else here.
    if (ApplicationContextProvider.getApplicationContext() == null) {
      Keys.CONTEXT.getBeanFactory().registerSingleton("casProperties", new CasConfigurationProperties());
      ApplicationContextProvider.holdApplicationContext(Keys.CONTEXT);
    }
    return new CasHibernatePhysicalNamingStrategy();
  }

  static <T> T fromJson(String text, Class<T> type) throws IOException {
    return MAPPER.readValue(text, type);
  }

  static String toJson(Object value) throws IOException {
    return MAPPER.writeValueAsString(value);
  }
}
