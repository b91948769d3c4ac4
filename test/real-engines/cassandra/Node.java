import java.io.*;
import java.util.*;
import java.util.function.*;
import org.apache.cassandra.cql3.*;
import org.apache.cassandra.db.*;
import org.apache.cassandra.service.*;

/**
 * Starts a real node of any release from 3.11, runs the lines of standard input, then drains and stops. A line is CQL,
 * `?label SELECT JSON ...`, or `!verb table` for what nodetool would ask. Each answer is printed as `@label tab text`.
 */
public class Node {
    static final String KEYSPACE = "lab";
    static final PrintStream OUT = System.out;

    public static void main(String[] args) {
        try {
            CassandraDaemon daemon = new CassandraDaemon(true);
            try {
                CassandraDaemon.class.getMethod("activate").invoke(daemon);
            } catch (NoSuchMethodException from6) {
                CassandraDaemon.class.getMethod("activate", boolean.class).invoke(daemon, false);
            }
            BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, "UTF-8"));
            for (String line; (line = lines.readLine()) != null; ) run(line);
            StorageService.instance.drain();
            Runtime.getRuntime().halt(0);
        } catch (Throwable error) {
            error.printStackTrace();
            Runtime.getRuntime().halt(1);
        }
    }

    static void run(String line) throws Exception {
        if (line.startsWith("!")) operate(line.substring(1).split(" "));
        else if (line.startsWith("?")) select("@" + line.substring(1, line.indexOf(' ')) + "\t", line.substring(line.indexOf(' ')));
        else if (line.startsWith("CREATE") || line.startsWith("ALTER")) QueryProcessor.process(line, ConsistencyLevel.ONE);
        else QueryProcessor.executeOnceInternal(line);
    }

    static void select(String label, String query) {
        for (UntypedResultSet.Row row : QueryProcessor.executeOnceInternal(query)) OUT.println(label + row.getString("[json]"));
    }

    @SuppressWarnings("unchecked")
    static void operate(String[] words) throws Exception {
        ColumnFamilyStore table = Keyspace.open(KEYSPACE).getColumnFamilyStore(words[1]);
        String label = "@" + words[0] + " " + words[1] + "\t";
        long start = System.nanoTime();
        switch (words[0]) {
            case "flush": StorageService.instance.forceKeyspaceFlush(KEYSPACE, words[1]); break;
            case "snapshot": StorageService.instance.takeTableSnapshot(KEYSPACE, words[1], "test"); break;
            case "sleep": Thread.sleep(Long.parseLong(words[2])); break;
            case "files": table.getLiveSSTables().forEach(file -> OUT.println(label + idOf(file.getFilename()))); break;
            case "rows": select(label, "SELECT JSON * FROM " + KEYSPACE + "." + words[1]); break;
            case "compact":
                table.forceMajorCompaction();
                OUT.println(label + (System.nanoTime() - start) / 1e9);
                break;
            default: // A class of that name, which needs one release's own interfaces.
                String name = words[0].equals("load") ? "Loader" : "Picker";
                ((BiConsumer<ColumnFamilyStore, String[]>) Class.forName(name).getConstructor().newInstance()).accept(table, words);
        }
    }

    static String idOf(String dataFile) {
        return new File(dataFile).getName().replace("-Data.db", "");
    }
}
