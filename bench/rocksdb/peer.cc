// RocksDB as the benchmark's peer, with the options that the directory stores.
//   peer compact|verify|scan|flush|log DIRECTORY
#include <rocksdb/convenience.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>
#include <rocksdb/utilities/options_util.h>

#include <cstdio>
#include <cstdlib>
#include <random>

using namespace rocksdb;

static void check(const Status& status) {
  if (status.ok()) return;
  fprintf(stderr, "%s\n", status.ToString().c_str());
  exit(1);
}

static Options storedOptions(const std::string& path) {
  DBOptions database;
  std::vector<ColumnFamilyDescriptor> families;
  ConfigOptions config;
  config.ignore_unknown_options = true;
  check(LoadLatestOptions(config, path, &database, &families));
  // The C interface, through which the inputs are written, stores the filter's name without its bits.
  auto table = *families[0].options.table_factory->GetOptions<BlockBasedTableOptions>();
  table.filter_policy.reset(NewBloomFilterPolicy(10));
  families[0].options.table_factory.reset(NewBlockBasedTableFactory(table));
  return Options(database, families[0].options);
}

// Reads every live row and checks every block, as `lsmctl verify` does. `prints`: a line for each row.
static void readAll(DB& db, bool prints) {
  ReadOptions options;
  options.fill_cache = false;
  std::unique_ptr<Iterator> row(db.NewIterator(options));
  size_t rows = 0;
  for (row->SeekToFirst(); row->Valid(); row->Next(), rows++) {
    if (!prints) continue;
    fwrite(row->key().data(), 1, row->key().size(), stdout);
    putchar('\t');
    fwrite(row->value().data(), 1, row->value().size(), stdout);
    putchar('\n');
  }
  check(row->status());
  if (!prints) printf("%zu\n", rows);
}

// Leaves a million puts in the write-ahead log.
static void fillLog(DB& db) {
  std::mt19937_64 random(1);
  for (int batches = 0; batches < 10000; batches++) {
    WriteBatch batch;
    for (int puts = 0; puts < 100; puts++) {
      const std::string id = std::to_string(1000000000 + random() % 4000000);
      check(batch.Put("user:" + id, "{\"id\": " + id + ", \"city\": \"Oslo\", \"token\": " + std::to_string(random()) + "}"));
    }
    check(db.Write(WriteOptions(), &batch));
  }
}

int main(int, char** args) {
  const std::string command = args[1], path = args[2];
  const Options options = storedOptions(path);
  const bool reads = command == "verify" || command == "scan";
  std::unique_ptr<DB> db;
  // Opening for writes flushes the log.
  check(reads ? DB::OpenForReadOnly(options, path, &db) : DB::Open(options, path, &db));
  if (reads) readAll(*db, command == "scan");
  if (command == "compact") check(db->CompactRange(CompactRangeOptions(), nullptr, nullptr));
  if (command == "log") fillLog(*db);
  check(db->Close());
}
