import java.io.*;
import java.util.*;
import java.util.function.*;
import org.apache.cassandra.db.*;
import org.apache.cassandra.db.compaction.*;
import org.apache.cassandra.io.sstable.format.SSTableReader;
import org.apache.cassandra.utils.TimeUUID;

/** The verbs that drive a table's compaction strategy, in Cassandra 5.0. The tables have automatic compaction off. */
public class Picker implements BiConsumer<ColumnFamilyStore, String[]> {
    /** Never run. The node logs an error if one is garbage-collected. */
    static final List<AbstractCompactionTask> PICKED = new ArrayList<>();

    public void accept(ColumnFamilyStore table, String[] words) {
        switch (words[0]) {
            case "repaired" -> markNewest(table, 1000, null);
            case "pending" -> markNewest(table, 0, TimeUUID.Generator.nextTimeUUID());
            case "settle" -> {
                for (AbstractCompactionTask task; (task = nextTask(table)) != null; ) task.execute(ActiveCompactionsTracker.NOOP);
                print(words, table.getLiveSSTables());
            }
            case "pick" -> {
                PICKED.add(nextTask(table));
                print(words, table.getTracker().getCompacting());
            }
            default -> throw new IllegalArgumentException(words[0]);
        }
    }

    static void print(String[] words, Set<SSTableReader> files) {
        files.forEach(file -> Node.OUT.println("@" + words[0] + " " + words[1] + "\t" + Node.idOf(file.getFilename())));
    }

    static AbstractCompactionTask nextTask(ColumnFamilyStore table) {
        SSTableReader any = table.getLiveSSTables().iterator().next();
        long gcBefore = table.gcBefore(System.currentTimeMillis() / 1000);
        return table.getCompactionStrategyManager().getCompactionStrategyFor(any).getNextBackgroundTask(gcBefore);
    }

    static void markNewest(ColumnFamilyStore table, long repairedAt, TimeUUID session) {
        SSTableReader newest = Collections.max(table.getLiveSSTables(), SSTableReader.idComparator);
        try {
            table.getCompactionStrategyManager().mutateRepaired(List.of(newest), repairedAt, session, false);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
