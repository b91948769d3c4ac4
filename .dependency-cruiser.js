// What each folder of src/ may import. Data flows the other way: store, engine, tree, strategy, plan, executor.
const MAY_IMPORT = {
  model: [],
  strategies: ["model"],
  simulation: ["model", "strategies"],
  storage: ["model"],
  runtime: ["model", "storage"],
  kernels: [],
  formats: ["model", "storage", "runtime", "kernels"],
  engines: ["model", "strategies", "storage", "runtime", "formats", "kernels"],
  compaction: ["model", "strategies", "storage", "runtime", "formats", "engines"],
};

const forbid = (name, from, to) => ({ name, severity: "error", from, to });

export default {
  forbidden: [
    forbid("no-cycle", {}, { circular: true }),
    ...Object.entries(MAY_IMPORT).map(([folder, allowed]) =>
      forbid(
        `direction-of-${folder}`,
        { path: `^src/${folder}/` },
        { path: "^src/", pathNot: `^src/(${[folder, ...allowed].join("|")})/` },
      ),
    ),
    forbid("cli-is-a-user", { pathNot: "^src/(cli/|main|start)" }, { path: "^src/cli/" }),
    forbid(
      "engines-stand-alone",
      { path: "^src/engines/([^/]+)/" },
      { path: "^src/engines/[^/]+/", pathNot: "^src/engines/$1/" },
    ),
    forbid(
      "reading-needs-no-writer",
      { path: "^src/engines/[^/]+/(metadata|read)/" },
      { path: "^src/engines/[^/]+/write/" },
    ),
    forbid("pure", { path: "^src/(model|strategies|simulation)/" }, { dependencyTypes: ["core"] }),
    forbid("files-through-storage", { path: "^src/(engines|formats|compaction)/" }, { path: "^(node:)?fs(/|$)" }),
  ],
  options: { parser: "swc", doNotFollow: { path: "node_modules" } },
};
