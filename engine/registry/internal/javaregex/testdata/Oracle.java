import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;

/**
 * Reads lines of an ignore-case flag, a pattern and inputs, each in base64 and with commas between.
 * Answers each with "invalid", or with a 1 or a 0 for each input.
 */
public class Oracle {
    public static void main(String[] args) throws Exception {
        var lines = new BufferedReader(new InputStreamReader(System.in));
        var out = new StringBuilder();
        for (String line; (line = lines.readLine()) != null; out.append('\n')) {
            var fields = line.split(",", -1);
            try {
                var pattern = Pattern.compile(decode(fields[1]), fields[0].equals("true") ? Pattern.CASE_INSENSITIVE : 0);
                for (int i = 2; i < fields.length; i++) {
                    out.append(pattern.matcher(decode(fields[i])).matches() ? '1' : '0');
                }
            } catch (PatternSyntaxException e) {
                out.append("invalid");
            }
        }
        System.out.print(out);
    }

    static String decode(String field) {
        return new String(Base64.getDecoder().decode(field), StandardCharsets.UTF_8);
    }
}
