// What the sweeper and its node's admin listener say to each other.
//
//   POST /v1/sweep/start   SweepStart -> { pass?: SweepPass }; no pass when there is nothing to do
//   POST /v1/sweep/files   SweepBatch -> {}
//   POST /v1/sweep/finish  SweepPass  -> {}
//
// The last two answer 409 when nginx has restarted since the pass began.

export interface SweepStart {
  /** Whether the interval between passes is over. */
  due: boolean;
}

export interface SweepPass {
  /** Names this run of nginx. */
  run: string;
  /** The pass deals with every mark up to this clock. */
  clock: number;
  /** The last generation that began before the pass. */
  generation: number;
  rebuilding: boolean;
}

export interface SweepBatch {
  pass: SweepPass;
  disk: string;
  names: string[];
}
