// Preloaded with --import, in every thread: makes the optional zstd-napi look as if it were not installed.
import Module from "node:module";

const { require } = Module.prototype;
Module.prototype.require = function (name) {
  if (name.startsWith("zstd-napi")) throw new Error("not installed");
  return require.call(this, name);
};
