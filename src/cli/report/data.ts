// What the command hands to the page's script. Files are named by their place in `TreeData.files`.

export type Fact = readonly [label: string, value: string];

/** What is wrong with a file. It outranks what the plan does to it. */
export type Plight = "missing" | "held" | "blocker";

/** What a plan or an event does to a file, or what is wrong with it. */
export type Role = "kept" | "merge" | "move" | "drop" | "new" | Plight;

export interface Trouble {
  /** Rows cannot be read, or the engine is not taking writes. */
  readonly grave: boolean;
  readonly text: string;
}

/** One kind of file, as `du` has it. */
export interface UsageData {
  readonly kind: string;
  readonly files: number;
  readonly bytes: number;
  readonly reclaimableBytes: number;
  readonly advice: readonly string[];
}

export interface FileData {
  readonly id: string;
  readonly level: number;
  readonly bytes: number;
  readonly rows?: number;
  readonly tombstones?: number;
  /** The places of its ends in `AxisData`. */
  readonly from: number;
  readonly to: number;
  readonly openEnd?: boolean;
}

/** Every end of a file, in order. */
export interface AxisData {
  readonly title: string;
  /** From 0 to 1. */
  readonly positions: readonly number[];
  readonly labels: readonly string[];
  /** The width of one point, such as one version. */
  readonly step: number;
  /** On a time axis: the seconds since 1970 at positions 0 and 1. */
  readonly seconds?: readonly [number, number];
}

export interface GroupData {
  readonly label: string;
  /** Files in a lane do not overlap. */
  readonly lanes: readonly (readonly number[])[];
}

export interface TaskData {
  readonly kind: Exclude<Role, "kept" | "new" | Plight>;
  readonly summary: string;
  readonly reason: string;
  readonly inputs: readonly number[];
  readonly outputs: readonly number[];
  readonly command?: string;
}

export interface EventData {
  readonly kind: string;
  readonly when: string;
  readonly added: readonly number[];
  readonly removed: readonly number[];
}

export interface Figure {
  readonly label: string;
  readonly meaning: string;
  readonly value: number;
  readonly text: string;
  /** What the plan makes of it, where that differs. */
  readonly after?: string;
}

export interface GaugeData {
  readonly label: string;
  readonly text: string;
  readonly fullness: number;
}

export interface CurveData {
  readonly title: string;
  /** For each strategy, a value at each of `SimulationData.flushes`. */
  readonly lines: readonly (readonly number[])[];
}

export interface SimulationData {
  readonly advice: string;
  readonly setting?: { readonly place: string; readonly lines: readonly string[] };
  readonly workload: readonly Fact[];
  readonly headings: readonly string[];
  /** For each strategy: its label, then its figures. */
  readonly rows: readonly (readonly string[])[];
  readonly flushes: readonly number[];
  readonly curves: readonly CurveData[];
}

export interface TreeData {
  readonly name: string;
  readonly engine: string;
  readonly strategy: string;
  readonly figures: readonly Figure[];
  readonly facts: readonly Fact[];
  readonly options: readonly Fact[];
  readonly troubles: readonly Trouble[];
  readonly plights: readonly (readonly [file: number, plight: Plight, detail: string])[];
  readonly notes: readonly string[];
  readonly gauges: readonly GaugeData[];
  readonly axis: AxisData;
  /** The live files, then the planned outputs and the files of the past. */
  readonly files: readonly FileData[];
  readonly before: readonly GroupData[];
  readonly after: readonly GroupData[];
  readonly tasks: readonly TaskData[];
  readonly history?: { readonly summary: string; readonly events: readonly EventData[] };
  /** A string says why there is none. */
  readonly simulation?: SimulationData | string;
}

export interface ReportData {
  readonly madeAt: string;
  /** Worst first. */
  readonly trees: readonly TreeData[];
  readonly errors: readonly string[];
  /** Largest first. Absent where there are only listings. */
  readonly disk?: { readonly usage: readonly UsageData[]; readonly freeBytes: number };
}
