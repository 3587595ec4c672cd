package example;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import org.springframework.security.core.authority.AuthorityUtils;
import org.springframework.security.oauth2.common.exceptions.InvalidTokenException;
import org.springframework.security.oauth2.provider.OAuth2Authentication;
import org.springframework.security.oauth2.provider.token.RemoteTokenServices;

/** Checks the token on standard input as a resource server on Spring Security OAuth 2.x does. */
@SuppressWarnings("deprecation") // The whole library is deprecated; apps that still use it are the point.
public final class CheckToken {
  private CheckToken() {}

  public static void main(String[] args) throws IOException {
    RemoteTokenServices services = new RemoteTokenServices();
    services.setCheckTokenEndpointUrl(System.getenv("ISSUER") + "/oauth/check_token");
    services.setClientId(System.getenv("CLIENT_ID"));
    services.setClientSecret(System.getenv("CLIENT_SECRET"));

    String token = new String(System.in.readAllBytes(), StandardCharsets.UTF_8).strip();
    Map<String, Object> result;
    try {
      OAuth2Authentication authentication = services.loadAuthentication(token);
      result =
          Map.of(
              "name", authentication.getName(),
              "clientOnly", authentication.isClientOnly(),
              "clientId", authentication.getOAuth2Request().getClientId(),
              "scope", authentication.getOAuth2Request().getScope(),
              "authorities", AuthorityUtils.authorityListToSet(authentication.getAuthorities()));
    } catch (InvalidTokenException refusal) {
      result = Map.of("error", refusal.getOAuth2ErrorCode());
    }
    System.out.println(new ObjectMapper().writeValueAsString(result));
  }
}
