import java.io.BufferedReader;
import java.io.File;
import java.io.InputStreamReader;
import java.util.HexFormat;
import java.util.StringJoiner;
import org.iq80.leveldb.DB;
import org.iq80.leveldb.DBIterator;
import org.iq80.leveldb.Options;
import org.iq80.leveldb.impl.DbImpl;
import org.iq80.leveldb.impl.Iq80DBFactory;

/** Serves a directory of Java's LevelDB to the tests, with the commands of main.go. */
public class Server {
  static final HexFormat HEX = HexFormat.of();

  static DB open(String path) throws Exception {
    return Iq80DBFactory.factory.open(new File(path), new Options().blockSize(256).verifyChecksums(true));
  }

  public static void main(String[] args) throws Exception {
    DB db = open(args[0]);
    System.out.println("ok");
    BufferedReader lines = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = lines.readLine()) != null; ) {
      String[] words = line.split(" ", -1);
      StringJoiner reply = new StringJoiner(" ").add("ok");
      switch (words[0]) {
        case "put" -> db.put(HEX.parseHex(words[1]), HEX.parseHex(words[2]));
        case "delete" -> db.delete(HEX.parseHex(words[1]));
        case "get" -> {
          byte[] value = db.get(HEX.parseHex(words[1]));
          if (value != null) reply.add(HEX.formatHex(value));
        }
        case "scan" -> {
          try (DBIterator rows = db.iterator()) {
            rows.seekToFirst();
            rows.forEachRemaining(row -> reply.add(HEX.formatHex(row.getKey())).add(HEX.formatHex(row.getValue())));
          }
        }
        // Its own manual compaction is unfinished. It merges by itself once level 0 has four tables.
        case "compact" -> ((DbImpl) db).flushMemTable();
        case "restart" -> {
          db.close();
          db = open(args[0]);
        }
        default -> throw new IllegalArgumentException(line);
      }
      System.out.println(reply);
    }
    db.close();
  }
}
