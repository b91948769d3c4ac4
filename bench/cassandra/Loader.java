import java.nio.ByteBuffer;
import java.util.*;
import java.util.function.*;
import org.apache.cassandra.db.*;
import org.apache.cassandra.db.marshal.*;
import org.apache.cassandra.db.partitions.PartitionUpdate;
import org.apache.cassandra.db.rows.*;
import org.apache.cassandra.dht.Murmur3Partitioner.LongToken;
import org.apache.cassandra.io.sstable.*;
import org.apache.cassandra.schema.*;

/**
 * `!load table files partitions rows` writes SSTables with Cassandra 5.0's own writer, as flushes would, but without a
 * memtable. With one row, a partition is in one file, and one in four is overwritten in the next. With more, every file
 * has the next stretch of each partition's rows, and repeats a tenth of the last.
 */
public class Loader implements BiConsumer<ColumnFamilyStore, String[]> {
    static final long START = 1_700_000_000_000L;
    static final String[] WORDS = "order payment refund shipped delivered pending north south east west basic premium".split(" ");
    final SplittableRandom random = new SplittableRandom(1);

    public void accept(ColumnFamilyStore table, String[] words) {
        int files = Integer.parseInt(words[2]), partitions = Integer.parseInt(words[3]), rows = Integer.parseInt(words[4]);
        TableMetadata metadata = table.metadata();
        EncodingStats minima = new EncodingStats(1000 * START, Cell.NO_DELETION_TIME, 0);
        SerializationHeader header = new SerializationHeader(true, metadata, metadata.regularAndStaticColumns(), minima);
        for (int file = 0; file < files; file++) {
            Descriptor name = table.newSSTableDescriptor(table.getDirectories().getDirectoryForNewSSTables());
            long keys = rows > 1 ? partitions : partitions / files * 5L / 4;
            try (SSTableTxnWriter writer = SSTableTxnWriter.create(table, name, keys, 0, null, false, header)) {
                for (int partition = 0; partition < partitions; partition++) {
                    long dice = new SplittableRandom(partition).nextLong() >>> 1;
                    int home = (int) (dice % files);
                    if (rows == 1 && home != file && !((home + 1) % files == file && dice / files % 4 == 0)) continue;
                    long step = Long.divideUnsigned(-1, partitions);
                    ByteBuffer key = LongToken.keyForToken(Long.MIN_VALUE + 1 + partition * step + dice % step);
                    PartitionUpdate.Builder update = new PartitionUpdate.Builder(metadata, key, metadata.regularAndStaticColumns(), rows);
                    for (int row = 0; row < rows; row++) update.add(rowOf(metadata, file, file * (rows * 9L / 10) + row));
                    writer.append(update.build().unfilteredIterator());
                }
                table.addSSTables(writer.finish(true));
            }
        }
    }

    Row rowOf(TableMetadata metadata, int file, long second) {
        boolean isSeries = !metadata.clusteringColumns().isEmpty();
        long timestamp = 1000 * (START + 1000 * (isSeries ? second : 3600L * file)) + 1000 * file + random.nextInt(1000);
        Row.Builder row = BTreeRow.sortedBuilder();
        row.newRow(isSeries ? Clustering.make(LongType.instance.decompose(START + 1000 * second)) : Clustering.EMPTY);
        row.addPrimaryKeyLivenessInfo(LivenessInfo.create(timestamp, 0));
        for (ColumnMetadata column : metadata.regularColumns()) row.addCell(BufferCell.live(column, timestamp, valueOf(column.type)));
        return row.build();
    }

    ByteBuffer valueOf(AbstractType<?> type) {
        if (type == Int32Type.instance) return Int32Type.instance.decompose(random.nextInt(100));
        if (type == DoubleType.instance) return DoubleType.instance.decompose(random.nextInt(100_000) / 100.0);
        if (type == LongType.instance) return LongType.instance.decompose(random.nextLong(1L << 40));
        return UTF8Type.instance.decompose(WORDS[random.nextInt(WORDS.length)] + " " + Long.toHexString(random.nextLong()));
    }
}
