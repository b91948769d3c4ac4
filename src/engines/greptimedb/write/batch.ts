import { gzipSync } from "node:zlib";
import { type JsonObject, parseJson, stringifyJson } from "../../../formats/json.ts";
import { writeSynced } from "../../../storage/disk.ts";
import type { EditBatch, EditContext } from "../../session.ts";
import { applyDelta } from "../metadata/region-state.ts";
import type { Editor, RegionEdit } from "./editor.ts";

/** A delta is a list of actions, which the server applies in order. So several edits fit in one. */
export class DeltaBatch implements EditBatch<RegionEdit> {
  readonly #editor: Editor;
  readonly #held: RegionEdit[] = [];

  constructor(editor: Editor) {
    this.#editor = editor;
  }

  get version(): number {
    return this.#editor.region.version;
  }

  hold(edit: RegionEdit): void {
    const { state, shared, path } = this.#editor.region;
    applyDelta(state, parseJson(edit.delta));
    shared.store.forget?.(path);
    this.#held.push(edit);
  }

  combine({ disk, scratchPath }: Pick<EditContext, "disk" | "scratchPath">): RegionEdit {
    const text = Buffer.from(stringifyJson({ actions: this.#actions() }));
    const held = this.#held.splice(0);
    // The name is the one that the server would give, so that its delta of this version would replace ours, not join it.
    const compresses = this.#editor.region.newestFile.endsWith(".gz");
    const record = { from: scratchPath(), key: held[0].record.key + (compresses ? ".gz" : "") };
    writeSynced(disk, record.from, held[0].record.from, compresses ? gzipSync(text) : text);
    // The state has the actions already.
    return { ...held[0], record, delta: stringifyJson({ actions: [] }) };
  }

  #actions(): JsonObject[] {
    return this.#held.flatMap(({ delta }) => (parseJson(delta) as { actions: JsonObject[] }).actions);
  }
}
