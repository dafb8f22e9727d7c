// The data that html.rs and graph.rs write into the page.

interface Trace {
  name: string;
  source: string;
  /** How the run ended: a label and a text for each line. */
  summary: [string, string][];
  steps: Step[];
  terms: Piece[][][];
  lanes: Lane[];
}

/** A configuration, and the rules that lead from it to the next. */
interface Step {
  syntactic: Side | null;
  conventional: Side | null;
  matching: { holds: boolean; text: string } | null;
  /** Indices into `Trace.lanes`. */
  lanes: number[];
}

interface Side {
  rows: Row[];
  rules: { name: string; summary: string; schema: string | null }[];
  printed: string | null;
  failure: string | null;
}

interface Row {
  key: string;
  kind: "thread" | "channel" | "frozen" | "conventional";
  label: string;
  status: "ready" | "waiting" | "finished" | "failed" | "cancelled" | "joined" | null;
  active: boolean;
  /** An index into `Trace.terms`. */
  term: number;
}

/** Text, its CSS classes, and the object that it names. */
type Piece = [string, string, number | null];

interface Lane {
  key: string;
  kind: "thread" | "channel" | "frozen";
  /** In pre-order. The first is the lane itself. */
  boxes: Box[];
  omitted: number;
}

interface Box {
  kind: "lane" | "scope" | "capsule" | "block" | "message";
  label: string;
  depth: number;
  cards: Card[];
  failed: boolean;
}

interface Card {
  id: number;
  name: string;
  type: string;
  fields: Field[];
  traits: string[];
}

interface Field {
  name: string;
  value: string;
  target: number | null;
  fault: "path" | "culprit" | null;
}
