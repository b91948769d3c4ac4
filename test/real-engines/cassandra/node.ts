import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { condaPackage } from "../conda.ts";

const HERE = fileURLToPath(new URL(".", import.meta.url));
const CACHE = join(HERE, "../../../.cache/cassandra");
const JAVA_8 = condaPackage("openjdk=8", "LSMCTL_JDK8", "jdk8");

const OPENED = "io lang lang.reflect math net nio nio.file.attribute util util.concurrent util.concurrent.atomic"
  .split(" ")
  .map((name) => `java.base/java.${name}`)
  .concat(
    ["sun.nio.ch", "jdk.internal.misc", "jdk.internal.ref", "jdk.internal.loader"].map((name) => `java.base/${name}`),
  )
  .concat("java.rmi/sun.rmi.registry", "java.rmi/sun.rmi.server", "jdk.management/com.sun.management.internal");

const PROPERTIES = [
  "cassandra-foreground=yes",
  "cassandra.ring_delay_ms=0",
  "cassandra.skip_wait_for_gossip_to_settle=0",
  "cassandra.shutdown_announce_in_ms=0",
  "cassandra.test.flush_local_schema_changes=false",
  "cassandra.skip_default_role_setup=true",
  "org.apache.cassandra.disable_mbean_registration=true",
  "java.net.preferIPv4Stack=true",
  "file.encoding=UTF-8",
];

const LOGGING = `<configuration>
  <appender name="err" class="ch.qos.logback.core.ConsoleAppender">
    <target>System.err</target><encoder><pattern>%level %msg%n</pattern></encoder>
  </appender>
  <root level="WARN"><appender-ref ref="err"/></root>
</configuration>`;

/** One node with no client port and no JMX. Its one socket is on loopback, and it is its own only seed. */
const configuration = (home: string, port: number, release: string) => ({
  cluster_name: "lsmctl",
  num_tokens: 1,
  partitioner: "org.apache.cassandra.dht.Murmur3Partitioner",
  endpoint_snitch: "SimpleSnitch",
  listen_address: "127.0.0.1",
  rpc_address: "127.0.0.1",
  storage_port: port,
  start_native_transport: false,
  seed_provider: [
    {
      class_name: "org.apache.cassandra.locator.SimpleSeedProvider",
      parameters: [{ seeds: release < "4" ? "127.0.0.1" : `127.0.0.1:${port}` }],
    },
  ],
  commitlog_sync: "periodic",
  commitlog_sync_period_in_ms: 10_000,
  data_file_directories: [join(home, "data")],
  ...Object.fromEntries(
    ["commitlog", "hints", "saved_caches", "cdc_raw"].map((name) => [`${name}_directory`, join(home, name)]),
  ),
});

async function freePort() {
  const server = createServer();
  await new Promise<void>((done) => server.listen(0, "127.0.0.1", done));
  const { port } = server.address() as AddressInfo;
  await new Promise((done) => server.close(done));
  return port;
}

function jarsOf(release: string) {
  const jars = join(CACHE, release);
  if (existsSync(join(jars, "fetched"))) return jars;
  mkdirSync(jars, { recursive: true });
  const copy = ["dependency:copy-dependencies", `-Drelease=${release}`, `-DoutputDirectory=${jars}`];
  execFileSync("mvn", ["-B", "-q", "-f", join(HERE, "pom.xml"), ...copy]);
  // 3.11 needs this at its start, and does not say so.
  const thrift = ["dependency:copy", `-Dartifact=org.apache.cassandra:cassandra-thrift:${release}`, copy[2]];
  if (release < "4") execFileSync("mvn", ["-B", "-q", ...thrift], { cwd: jars });
  writeFileSync(join(jars, "fetched"), "");
  return jars;
}

export interface NodeOptions {
  release?: string;
  /** More of cassandra.yaml. */
  yaml?: object;
  /** In place of the options that make a small JVM start quickly. */
  jvm?: string[];
  sources?: string[];
}

/** A real Cassandra in the directory `home`. It runs only for the length of each call. */
export async function cassandra(home: string, { release = "5.0.5", yaml, jvm, sources = [] }: NodeOptions = {}) {
  const jars = jarsOf(release);
  const isOld = release < "5";
  const program = (name: string) => (isOld ? JAVA_8.install(`bin/${name}`) : name);
  const newestFormat = isOld ? {} : { storage_compatibility_mode: "NONE" };
  const settings = { ...configuration(home, await freePort(), release), ...newestFormat, ...yaml };
  writeFileSync(join(home, "cassandra.yaml"), JSON.stringify(settings));
  writeFileSync(join(home, "logback.xml"), LOGGING);
  const classes = `${jars}/*:${home}`;
  const own = ["Node.java", ...(release.startsWith("5") ? ["Picker.java"] : [])].map((name) => join(HERE, name));
  execFileSync(program("javac"), ["-proc:none", "-nowarn", "-cp", classes, "-d", home, ...own, ...sources], {
    stdio: "pipe",
  });
  const jamm = readdirSync(jars).find((name) => name.startsWith("jamm-")) ?? "";
  const options = [
    ...(jvm ?? ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]),
    ...[`-javaagent:${join(jars, jamm)}`, "-cp", classes],
    ...(isOld ? [] : OPENED.map((name) => `--add-opens=${name}=ALL-UNNAMED`)),
    ...[...PROPERTIES, `cassandra.config=file://${home}/cassandra.yaml`, `cassandra.storagedir=${home}`].map(
      (text) => `-D${text}`,
    ),
  ];
  function java(args: string[], input = "") {
    const run = spawnSync(program("java"), [...options, ...args], {
      input,
      cwd: home,
      encoding: "utf8",
      maxBuffer: 1 << 28,
      timeout: 900_000,
    });
    if (run.status !== 0)
      throw new Error(`${args[0]} exited with ${run.status}\n${run.stdout.slice(-2000)}\n${run.stderr.slice(-4000)}`);
    return run;
  }
  const keyspace = join(home, "data/lab");
  return {
    keyspace,
    directoryOf: (table: string) =>
      join(keyspace, readdirSync(keyspace).find((name) => name.startsWith(`${table}-`)) ?? table),
    tool: (name: string, ...args: string[]) => java([`org.apache.cassandra.tools.${name}`, ...args]).stdout,
    /** Starts, runs the lines, drains and stops. `answer("rows events")` has what `!rows events` printed, sorted. */
    run(lines: string[]) {
      const { stdout, stderr } = java(["Node"], lines.join("\n"));
      const printed = stdout.split("\n").map((line) => line.split("\t"));
      const inOrder = (label: string) => printed.flatMap(([first, text]) => (first === `@${label}` ? [text] : []));
      const answer = (label: string) => inOrder(label).sort();
      return {
        answer,
        inOrder,
        errors: stderr.split("\n").filter((line) => /^ERROR (?!cassandra.jmx.local.port)/.test(line)),
      };
    },
  };
}
