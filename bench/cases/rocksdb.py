"""RocksDB through rocksdict: writes the benchmark's inputs, and judges the results.

rocksdb.py write DIRECTORY OPERATIONS FLUSHES random|ordered
rocksdb.py documents DIRECTORY zstd|dictionary|ranges
rocksdb.py families DIRECTORY COUNT
rocksdb.py values DIRECTORY MEGABYTES
rocksdb.py digest DIRECTORY
"""

import sys

from rocksdict import AccessType, BlockBasedOptions, DBCompressionType, Options, Rdict, WriteBatch, WriteOptions

BATCH = 500
POINT_READ_STRIDE = 97
DEFAULT_LEVEL = 32767
DICTIONARY_BYTES = 16384


def options(setting=None):
    table = BlockBasedOptions()
    table.set_bloom_filter(10, False)
    chosen = Options(raw_mode=True)
    chosen.create_if_missing(True)
    chosen.set_block_based_table_factory(table)
    codec = {None: DBCompressionType.snappy, "ranges": DBCompressionType.lz4}.get(setting, DBCompressionType.zstd)
    chosen.set_compression_type(codec())
    if setting == "dictionary":
        chosen.set_compression_options(-14, DEFAULT_LEVEL, 0, DICTIONARY_BYTES)
        chosen.set_zstd_max_train_bytes(100 * DICTIONARY_BYTES)
    chosen.set_disable_auto_compactions(True)
    chosen.set_level_compaction_dynamic_level_bytes(True)
    chosen.set_write_buffer_size(1 << 30)
    chosen.set_max_subcompactions(2)
    chosen.set_max_background_jobs(4)
    return chosen


def write(path, operations, flushes, shape):
    """Keys of 16 bytes, and values of 100 that compress to half, as db_bench makes them.

    random: a tenth of the operations are deletes, and about a third meet a key again.
    ordered: each flush continues where the last one ended, but for a hundredth of its keys.
    """
    import random

    per_flush = operations // flushes
    source = random.Random(1)
    db = Rdict(path, options())
    unlogged = WriteOptions()
    unlogged.disable_wal = True
    for start in range(0, operations, BATCH):
        batch, noise = WriteBatch(raw_mode=True), source.randbytes(50 * BATCH)
        for i in range(BATCH):
            if shape == "random":
                number = source.randrange(operations) * 0x9E3779B97F4A7C15F39CC0605CEDC835 % (1 << 128)
            else:
                number = start + i - start // per_flush * (per_flush // 100)
            if shape == "random" and i % 10 == 0:
                batch.delete(number.to_bytes(16, "big"))
            else:
                batch.put(number.to_bytes(16, "big"), noise[50 * i : 50 * i + 50] * 2)
        db.write(batch, unlogged)
        if (start + BATCH) % per_flush == 0:
            db.flush()
    db.flush()
    db.close()


def documents(path, setting):
    """2 million small JSON values in 8 tables. `ranges` adds 40,000 range deletes of a few keys each."""
    import json
    import random

    count, source = 2_000_000, random.Random(1)
    cities = ["Lagos", "Lima", "Oslo", "Osaka", "Perth", "Pune", "Quito", "Riga"]
    bios = [" ".join(source.choices(cities + ["likes", "visited", "works in", "and", "moved to"], k=9)) for _ in range(60)]
    db = Rdict(path, options(setting))
    unlogged = WriteOptions()
    unlogged.disable_wal = True
    for start in range(0, count, BATCH):
        batch = WriteBatch(raw_mode=True)
        for _ in range(BATCH):
            user = source.randrange(2 * count)
            value = {"id": user, "city": source.choice(cities), "bio": source.choice(bios), "visits": source.randrange(500)}
            batch.put(b"user:%010d" % user, json.dumps(value).encode())
        for user in source.sample(range(2 * count), 10 if setting == "ranges" else 0):
            batch.delete_range(b"user:%010d" % user, b"user:%010d" % (user + 8))
        db.write(batch, unlogged)
        if (start + BATCH) % (count // 8) == 0:
            db.flush()
    db.close()


def families(path, count):
    """Three overlapping tables of ten rows in each column family."""
    db = Rdict(path, options())
    members = [db] + [db.create_column_family(f"family-{i}", options()) for i in range(1, count)]
    for i, family in enumerate(members):
        for table in range(3):
            for key in range(table, table + 10):
                family[b"key-%02d" % key] = b"value-%d-%d" % (i, table)
            family.flush()
    for family in reversed(members):
        family.close()


def values(path, megabytes):
    """Three overlapping tables, each with values of a third, nine tenths and all of that size. They compress to half."""
    import random

    source = random.Random(1)
    db = Rdict(path, options())
    for table in range(3):
        for key, share in ((0, 1 / 3), (3 + table, 0.9), (6 + table, 1)):
            db[b"key-%d" % key] = b"".join(source.randbytes(500) * 2 for _ in range(int(megabytes * share * 1000)))
        db.flush()
    db.close()


def digest(path):
    """Prints the row count and a checksum of a full scan. Some rows are read again through the filters."""
    import zlib

    names = Rdict.list_cf(path, options())
    db = Rdict(path, options(), {name: options() for name in names}, AccessType.read_only())
    rows = checksum = 0
    for family in map(db.get_column_family, names):
        for key, value in family.items():
            checksum = zlib.crc32(key + value, checksum)
            rows += 1
            if rows % POINT_READ_STRIDE == 0 and family.get(key) != value:
                sys.exit(f"a point read misses {key.hex()}")
    print(rows, checksum)


command, directory, *rest = sys.argv[1:]
if command == "write":
    write(directory, int(rest[0]), int(rest[1]), rest[2])
elif command in ("families", "values"):
    {"families": families, "values": values}[command](directory, int(rest[0]))
else:
    {"documents": documents, "digest": digest}[command](directory, *rest)
